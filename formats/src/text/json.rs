//! JSON Lines as cells: one object a line, whose fields are the columns.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::cells::{BadRow, COMMENTS, Cells, RowLocation};
use super::lines::lines;
use super::scanner::Span;
use crate::names::column_name;

/// An object's fields in their order, with each value as it was written, so that no number loses a digit.
pub(crate) struct Object<'a>(pub(crate) Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields;

        impl<'de> Visitor<'de> for Fields {
            type Value = Object<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Object<'de>, A::Error> {
                let field = || map.next_entry::<Cow<'_, str>, _>().transpose();
                std::iter::from_fn(field)
                    .map(|field| field.map(|(name, value)| (column_name(&name), value)))
                    .collect::<Result<_, _>>()
                    .map(Object)
            }
        }

        deserializer.deserialize_map(Fields)
    }
}

/// JSON has no comments, but people write them, or leave the fence of Markdown around it.
pub(crate) fn is_json_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'#' | b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..])
}

/// What the parser says, and the usual reason for it.
pub(crate) fn json_cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
    let reason = if cause == "expected value" {
        " (JSON has no NaN or Infinity, and its strings have double quotes)"
    } else {
        ""
    };
    format!("{cause} at column {}{reason}", error.column())
}

pub(super) fn is_object(line: &[u8]) -> bool {
    serde_json::from_slice::<Object<'_>>(line).is_ok_and(|object| !object.0.is_empty())
}

/// What one object may be that is a whole table or graph, and no row.
pub(super) enum WholeObject {
    NodesAndLinks,
    Columns,
}

pub(super) fn whole_object(text: &[u8]) -> Option<WholeObject> {
    let Object(fields) = serde_json::from_slice(text).ok()?;
    let has_list = |wanted: &str| fields.iter().any(|(name, value)| name == wanted && value.get().starts_with('['));
    // pandas numbers the cells of a column from 0.
    let is_column = |value: &str| {
        value.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with("\"0\":")) || value.starts_with('[')
    };
    match has_list("nodes") && (has_list("links") || has_list("edges")) {
        true => Some(WholeObject::NodesAndLinks),
        false => {
            (fields.len() > 1 && fields.iter().all(|(_, value)| is_column(value.get()))).then_some(WholeObject::Columns)
        }
    }
}

/// The names of the fields in some lines, in the order that they first appear.
pub(super) fn field_names(text: &str) -> Vec<String> {
    let (objects, mut seen) = (lines(text.as_bytes()).flat_map(serde_json::from_slice::<Object<'_>>), HashSet::new());
    objects.flat_map(|object| object.0).map(|(name, _)| name).filter(|name| seen.insert(name.clone())).collect()
}

/// A string is a quoted cell. A field that is missing or `null` is empty, and anything else is its own text.
pub(super) fn split(text: &str, first_line: u64, names: &[String]) -> Cells {
    let (mut cells, mut end) = (Cells { width: names.len(), ..Cells::default() }, 0);
    let columns: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
    for (line, number) in lines(text.as_bytes()).zip(first_line..) {
        let place = RowLocation { line: number, bytes: end as u32..(end + line.len()) as u32 };
        end += line.len();
        if is_json_comment(line) {
            cells.counts.add(COMMENTS, 1);
        } else if !line.trim_ascii().is_empty() {
            match row(line, (names, &columns), text.len(), &mut cells.text) {
                Ok(spans) => {
                    cells.spans.extend(spans);
                    cells.places.push(place);
                }
                Err(cause) => cells.bad.push(BadRow { place, cause }),
            }
        }
    }
    cells
}

/// Appends the values of a line to `values`, which will start at `offset` in the text of the cells.
fn row(
    line: &[u8],
    (names, columns): (&[String], &HashMap<&str, usize>),
    offset: usize,
    values: &mut String,
) -> Result<Vec<Span>, String> {
    let not_json = |error: serde_json::Error| format!("it is not a JSON object: {}", json_cause(&error));
    let mut spans = vec![None; names.len()];
    for (name, value) in serde_json::from_slice::<Object<'_>>(line.trim_ascii_end()).map_err(not_json)?.0 {
        let column = *columns.get(name.as_str()).ok_or_else(|| {
            let hint = "give it, as null, on the first line";
            format!("the field '{name}' is not among the columns, which are {}; {hint}", names.join(", "))
        })?;
        let (start, is_quoted) = (offset + values.len(), value.get().starts_with('"'));
        match value.get() {
            "null" => {}
            string if is_quoted => values.push_str(&serde_json::from_str::<String>(string).map_err(not_json)?),
            other => values.push_str(other),
        }
        if spans[column].replace(Span::new(start..offset + values.len(), is_quoted)).is_some() {
            return Err(format!("the field '{name}' is given twice"));
        }
    }
    Ok(spans.into_iter().map(Option::unwrap_or_default).collect())
}
