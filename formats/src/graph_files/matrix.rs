//! Tells an adjacency matrix from a table of edges, as which it would be misread or refused for the wrong cause.

use wendb_storage::{Error, ErrorKind, Result};

use crate::names::has_any_ends;
use crate::options::ReadOptions;
use crate::text::TextLayout;

/// Only the first rows are at hand, so this many of a table that is wider than [`WIDE`] stand for all.
const ENOUGH_ROWS: usize = 8;
const WIDE: usize = 48;

pub(crate) fn refuse_matrix(layout: &TextLayout, options: &ReadOptions) -> Result<()> {
    let is_overruled = options.src.is_some() || options.columns.is_some() || options.header == Some(false);
    let rows = &layout.first_rows[..];
    if is_overruled || !(has_labels(rows) || is_square(rows) || (layout.has_names() && has_names_only(rows))) {
        return Ok(());
    }
    let problem = "the file is an adjacency matrix; write one edge on each row, as `DataFrame.stack()` does in pandas";
    let remedy = options.remedies.offer("if its rows are edges, name their ends with --src and --dst");
    Err(Error::new(ErrorKind::Unsupported, format!("{problem}{remedy}")))
}

fn number(cell: &str) -> Option<f64> {
    if cell.is_empty() { Some(0.0) } else { cell.replace(',', ".").parse().ok() }
}

/// Whether the first row names the others, with or without a cell in the corner.
fn has_labels(rows: &[Vec<String>]) -> bool {
    let [names, first, _, ..] = rows else { return false };
    let (labels, body) = (&names[names.len().saturating_sub(first.len().saturating_sub(1))..], &rows[1..]);
    let is_corner = |cell: &String| cell.is_empty() || number(cell).is_none();
    (labels.len() == body.len() || (labels.len() > WIDE && body.len() >= ENOUGH_ROWS))
        && names[..names.len() - labels.len()].iter().all(is_corner)
        && body.iter().zip(labels).all(|(row, label)| {
            row.len() == labels.len() + 1 && row[0] == *label && row[1..].iter().all(|cell| number(cell).is_some())
        })
}

/// Whether a header that names no ends stands above a square.
fn has_names_only(rows: &[Vec<String>]) -> bool {
    rows.split_first().is_some_and(|(names, body)| {
        !has_any_ends(&names.iter().map(|name| name.to_lowercase()).collect::<Vec<_>>()) && is_square(body)
    })
}

/// Whether there are as many rows as columns, with zeros on the diagonal or with nothing but 0 and 1.
fn is_square(rows: &[Vec<String>]) -> bool {
    let width = rows.first().map_or(0, Vec::len);
    let all = |is_allowed: &dyn Fn(bool, f64) -> bool| {
        rows.iter().enumerate().all(|(nth, row)| {
            let fits =
                |(column, cell): (usize, &String)| number(cell).is_some_and(|value| is_allowed(column == nth, value));
            row.len() == width && row.iter().enumerate().all(fits)
        })
    };
    let is_bit = |_, value| value == 0.0 || value == 1.0;
    ((width > 2 && width == rows.len()) || (width > WIDE && rows.len() >= ENOUGH_ROWS))
        && (all(&|is_diagonal, value| !is_diagonal || value == 0.0) || (width > 3 && all(&is_bit)))
}
