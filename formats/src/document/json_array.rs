//! One JSON array, whose items are the rows: objects, or arrays of cells.

use std::fmt;
use std::io::{self, BufRead};

use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde_json::value::RawValue;
use wendb_storage::{Error, Meter, Result};

use super::extract_writer::{ExtractRow, ExtractValue, ExtractWriter};
use super::limits::{Bounded, ParserPosition, unreadable};
use super::{Document, DocumentFormat};
use crate::input::Input;
use crate::options::Hints;
use crate::text::{Extract, Object, json_cause};

pub(super) fn is_start(text: &str) -> bool {
    let inside = |text: &'_ str| {
        text.strip_prefix('[').map(|rest| rest.trim_ascii_start().chars().take(200).collect::<String>())
    };
    inside(text).is_some_and(|rest| match inside(&rest) {
        // A wiki's [[link]] is a key.
        Some(cells) => {
            cells.starts_with('"')
                || cells.split_once(',').is_some_and(|(first, _)| first.trim().parse::<f64>().is_ok())
        }
        None => rest.starts_with('{') || matches!(rest.trim_ascii_end(), "" | "]"),
    })
}

pub(super) fn read(input: &Input, hints: &Hints<'_>) -> Result<Document> {
    let (progress, mut writer, mut failure, mut comments) =
        (ParserPosition::default(), ExtractWriter::new(input, &[])?, None, 0);
    let mut source = Bounded::new(input.reader(&Meter::default())?, &progress);
    skip_comments(&mut source, &mut comments).map_err(|cause| unreadable(&cause))?;
    let mut parser = serde_json::Deserializer::from_reader(source);
    let take = |item: &str| {
        let line = progress.last_line() - item.matches('\n').count() as u64;
        progress.begin();
        row(item, line, &mut writer, hints).and_then(|row| writer.push(row)).map_err(|error| failure = Some(error))
    };
    parser.deserialize_seq(Items(take)).and_then(|()| parser.end()).map_err(|cause| match failure {
        Some(failure) => failure,
        None if cause.is_io() => unreadable(&cause.into()),
        None => Error::invalid(format!(
            "line {}: the JSON array is not well-formed: {}",
            progress.line(),
            json_cause(&cause)
        )),
    })?;
    let mut description = vec![DocumentFormat::JsonArray.name().to_owned()];
    description.extend((comments > 0).then(|| format!("comments above the rows: {comments}")));
    let table = (!writer.names.is_empty()).then(|| writer.finish(Extract { description, ..Extract::default() }, hints));
    Ok(Document { table: table.transpose()?, vertices: None })
}

fn skip_comments(source: &mut impl BufRead, count: &mut u64) -> io::Result<()> {
    loop {
        match source.fill_buf()?.first() {
            Some(b'#' | b'%' | b'/' | b'`') => *count += source.skip_until(b'\n').map(|_| 1)?,
            Some(blank) if blank.is_ascii_whitespace() => source.consume(1),
            _ => return Ok(()),
        }
    }
}

/// Hands on each item as it was written, and keeps none.
struct Items<F>(F);

impl<'de, F: FnMut(&str) -> Result<(), ()>> Visitor<'de> for Items<F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element::<Box<RawValue>>()? {
            self.0(item.get()).map_err(|()| de::Error::custom("stopped"))?;
        }
        Ok(())
    }
}

fn row(item: &str, line: u64, writer: &mut ExtractWriter, hints: &Hints<'_>) -> Result<ExtractRow> {
    let name =
        |nth: usize| hints.defaults.get(nth).map_or_else(|| format!("column{}", nth + 1), |name| (*name).to_owned());
    let fields = match item.starts_with('[') {
        true => serde_json::from_str::<Vec<&RawValue>>(item)
            .map(|cells| (0..).map(name).zip(cells).take(wendb_storage::MAX_COLUMNS + 1).collect()),
        false => serde_json::from_str::<Object<'_>>(item).map(|object| object.0),
    };
    let Ok(fields) = fields else { return Ok(ExtractRow::bad(line, item, "it is not a JSON object")) };
    let mut row = ExtractRow::new(line);
    for (name, value) in fields {
        let column = writer.column(&name, line)?;
        match value.get() {
            "null" => {}
            string if string.starts_with('"') => match serde_json::from_str::<String>(string) {
                Ok(text) => row.cells.push((column, ExtractValue::string(text))),
                Err(_) => return Ok(ExtractRow::bad(line, item, "a string has half of a surrogate pair")),
            },
            other => row.cells.push((column, ExtractValue::bare(other))),
        }
    }
    Ok(row)
}
