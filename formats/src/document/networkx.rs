//! The edge lists of NetworkX, where a dictionary in Python's spelling follows the ends: `1 2 {'weight': 5}`.

use wendb_storage::Result;

use super::extract_writer::{ExtractRow, ExtractValue, ExtractWriter};
use super::limits::check_depth;
use super::lines::{WESTERN, each_line};
use super::{Document, DocumentFormat};
use crate::input::Input;
use crate::names::EDGE_NAMES;
use crate::options::Hints;
use crate::report::Counts;
use crate::text::{COMMENTS, Extract};

pub(super) fn is_row(line: &str) -> bool {
    // Keys with blanks make a bad row of this format, and not a row of another.
    let has_blanks =
        |(ends, rest): (&str, &str)| !ends.contains([',', ';', '|', '\t']) && (rest == "}" || rest.starts_with('\''));
    !line.starts_with(['{', '"'])
        && (parse(line.trim()).is_ok() || line.trim().split_once(" {").is_some_and(has_blanks))
}

pub(super) fn read(input: &Input, hints: &Hints<'_>) -> Result<Document> {
    let (mut writer, counts) = (ExtractWriter::new(input, &EDGE_NAMES[..2])?, Counts::default());
    let western = each_line(input, hints, |number, line| {
        let line = line.trim();
        // A comment has no dictionary, so this is a key such as `#rust`.
        let is_comment =
            |is_row: bool| line.starts_with(['#', '%']) && (!is_row || line[1..].starts_with(char::is_whitespace));
        match parse(line) {
            _ if line.is_empty() => Ok(()),
            parsed if is_comment(parsed.is_ok()) => {
                counts.add(COMMENTS, 1);
                Ok(())
            }
            Ok((ends, pairs)) => {
                let mut row = ExtractRow {
                    cells: ends.map(ExtractValue::key).into_iter().enumerate().collect(),
                    ..ExtractRow::new(number)
                };
                for (name, value) in pairs {
                    let column = writer.column(&name, number)?;
                    row.cells.extend(value.map(|value| (column, value)));
                }
                writer.push(row)
            }
            Err(fault) => writer.push(ExtractRow::bad(number, line, fault)),
        }
    })?;
    counts.add(WESTERN, western);
    let description = [vec![DocumentFormat::NetworkX.name().to_owned()], counts.lines()].concat();
    let extract = Extract { description, has_default_weight: true, ..Extract::default() };
    Ok(Document { table: Some(writer.finish(extract, hints)?), vertices: None })
}

type Attributes = Vec<(String, Option<ExtractValue>)>;

fn parse(line: &str) -> Result<([&str; 2], Attributes), &'static str> {
    let (ends, dictionary) = line.split_once('{').ok_or("the row has no dictionary after its ends")?;
    let ends =
        two_ends(ends).ok_or("two keys must come before the dictionary; if they have blanks, part them with tabs")?;
    let pairs = dictionary.strip_suffix('}').and_then(pairs).ok_or("the dictionary is not one that Python wrote")?;
    Ok((ends, pairs))
}

/// What parts the two is what follows the second.
fn two_ends(text: &str) -> Option<[&str; 2]> {
    let separator = text.chars().next_back().filter(|last| " \t,;|".contains(*last))?;
    let text = text[..text.len() - 1].trim();
    let (source, target) = match text.split_once(&format!("){separator}(")) {
        // The vertices of a grid are tuples.
        Some((source, _)) => (&text[..=source.len()], &text[source.len() + 2..]),
        None => text.split_once(separator).filter(|(_, target)| !target.trim().contains(separator))?,
    };
    Some([source.trim(), target.trim()])
}

fn pairs(mut text: &str) -> Option<Attributes> {
    let mut pairs = Vec::new();
    while !text.trim().is_empty() {
        let (name, rest) = until(text, ':')?;
        let (written, rest) = until(rest, ',')?;
        if written.is_empty() {
            return None;
        }
        pairs.push((value(name)?.text, value(written)));
        text = rest;
    }
    Some(pairs)
}

/// The text before and after the first `end` that is outside quotes and brackets. All of it, if there is none.
fn until(text: &str, end: char) -> Option<(&str, &str)> {
    let (mut depth, mut quote, mut letters) = (0_usize, None, text.char_indices());
    while let Some((at, letter)) = letters.next() {
        match (quote, letter) {
            (Some(_), '\\') => drop(letters.next()),
            (Some(open), _) => quote = (letter != open).then_some(open),
            (None, '\'' | '"') => quote = Some(letter),
            (None, '(' | '[' | '{') => depth = check_depth(depth + 1, 0).map(|()| depth + 1).ok()?,
            (None, ')' | ']' | '}') => depth = depth.checked_sub(1)?,
            (None, _) if letter == end && depth == 0 => return Some((text[..at].trim(), &text[at + 1..])),
            _ => {}
        }
    }
    (depth == 0 && quote.is_none()).then_some((text.trim(), ""))
}

/// `None` is NULL. A list or any other object is kept as it was written.
fn value(written: &str) -> Option<ExtractValue> {
    let call = written.strip_suffix(')').and_then(|call| call.split_once('('));
    Some(match (written, call) {
        ("None" | "null" | "NaT" | "<NA>", _) => return None,
        ("np.True_", _) => ExtractValue::bare("true"),
        ("np.False_", _) => ExtractValue::bare("false"),
        _ if let Some(text) = string(written) => ExtractValue::string(text),
        (_, Some(("np.str_" | "np.datetime64" | "Timestamp", inside)))
            if let Some(text) = until(inside, ',').and_then(|(first, _)| string(first)) =>
        {
            ExtractValue::string(text)
        }
        (_, Some(("Decimal", inside))) if let Some(number) = string(inside) => ExtractValue::bare(number),
        (_, Some((name, inside))) if ["np.int", "np.uint", "np.float"].iter().any(|kind| name.starts_with(kind)) => {
            ExtractValue::bare(inside)
        }
        (_, Some(("datetime.date" | "datetime.datetime", inside))) if let Some(time) = time(inside) => {
            ExtractValue::string(time)
        }
        _ => ExtractValue::bare(written),
    })
}

/// From the arguments of a `datetime` that has no zone.
fn time(arguments: &str) -> Option<String> {
    let numbers = arguments.split(',').map(|number| number.trim().parse().ok()).collect::<Option<Vec<u32>>>()?;
    let [year, month, day, hour, minute, second, micros] =
        std::array::from_fn(|nth| numbers.get(nth).copied().unwrap_or(0));
    let time =
        if numbers.len() > 3 { format!(" {hour:02}:{minute:02}:{second:02}.{micros:06}") } else { String::new() };
    Some(format!("{year:04}-{month:02}-{day:02}{time}"))
}

fn string(written: &str) -> Option<String> {
    let quote = written.chars().next().filter(|first| ['\'', '"'].contains(first))?;
    let inside = written[1..].strip_suffix(quote)?;
    if quote == '"'
        && let Ok(text) = serde_json::from_str(written)
    {
        return Some(text);
    }
    let (mut text, mut letters) = (String::new(), inside.chars());
    while let Some(letter) = letters.next() {
        let escaped = (letter == '\\').then(|| letters.next()).flatten();
        let mut code =
            |digits| char::from_u32(u32::from_str_radix(&letters.by_ref().take(digits).collect::<String>(), 16).ok()?);
        text.push(match escaped {
            None => letter,
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some('x') => code(2)?,
            Some('u') => code(4)?,
            Some('U') => code(8)?,
            Some(other) => other,
        });
    }
    Some(text)
}
