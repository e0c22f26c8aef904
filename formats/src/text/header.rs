//! Tells from the first rows of a file where its table starts, whether that has a header, and how wide it is.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use wendb_storage::{Error, Result};

use super::dialect::Dialect;
use super::layout::TextLayout;
use crate::names::{are_usual, column_name, have_ends, rare_ends};
use crate::options::Hints;
use crate::values::{boolean, is_missing, is_number_or_time};

/// The rows from which the dialect and the header are told.
pub(crate) const SAMPLE_ROWS: usize = 200;
/// As many of those as are kept to tell what the columns are.
const KEPT_ROWS: usize = 50;
/// The most rows that may stand above a table.
const TITLE_ROWS: usize = 30;

/// One of the first rows.
pub(crate) struct SampleRow {
    pub(crate) cells: Vec<String>,
    pub(crate) written: String,
    pub(crate) lines: Range<u64>,
    /// Why it has no cells, if so.
    pub(crate) fault: Option<String>,
}

impl SampleRow {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// Without the empty cells at its end.
    fn reach(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.cells.iter().map(|cell| column_name(cell)).collect()
    }
}

/// The width that the most cells are in rows of.
pub(super) fn usual_width(rows: &[SampleRow]) -> Option<usize> {
    let mut cells = BTreeMap::<usize, usize>::new();
    rows.iter()
        .filter(|row| row.fault.is_none())
        .for_each(|row| *cells.entry(row.cells.len()).or_default() += row.cells.len());
    cells.into_iter().max_by_key(|(_, cells)| *cells).map(|(width, _)| width)
}

/// `None` if there are no rows.
pub(crate) fn find_table(all: &[SampleRow], dialect: Dialect, hints: &Hints<'_>) -> Result<Option<TextLayout>> {
    let titles = if hints.options.skip_lines.is_some() { 0 } else { title_rows(all, hints)? };
    let rows = &all[titles..];
    let Some(first) = rows.first() else { return Ok(None) };
    if let Some(fault) = &first.fault {
        return Err(Error::invalid(format!("line {}: {fault}", first.lines.start)));
    }
    let (has_header, pads_rows) = (is_header(rows, hints), hints.options.pad_rows);
    let is_open = hints.options.header.is_none() && hints.options.columns.is_none();
    let has_rare_header = !has_header && is_open && is_rare_header(rows);
    let header = Some(first).filter(|_| has_header || has_rare_header);
    let body = &rows[usize::from(header.is_some())..];

    // Rows may end with a separator, whether the header does or not.
    let reach =
        |width: usize| body.iter().filter(|row| row.cells.len() == width).map(SampleRow::reach).max().unwrap_or(0);
    let is_padded = |width: &usize| header.is_some() && (reach(*width)..=*width).contains(&first.reach());
    // With no header, an odd first row is a bad one, and does not make all the others bad.
    let count = |width: usize| body.iter().filter(|row| row.cells.len() == width).count();
    let outnumbers_first = |width: &usize| header.is_none() && count(*width) > count(first.cells.len());
    let width =
        usual_width(body).filter(|width| is_padded(width) || outnumbers_first(width)).unwrap_or(first.cells.len());
    // Where rows may end early, the longest says how wide the table is, unless names do.
    let longest = || body.iter().map(SampleRow::reach).chain(hints.options.columns.as_ref().map(Vec::len)).max();
    let width = if pads_rows && header.is_none() { longest().unwrap_or(0).max(width) } else { width };
    let least = reach(width).max(first.reach().max(hints.defaults.len().min(2)).min(width));
    let is_all_text = !first.cells.iter().any(|cell| is_number_or_time(cell));
    let names = names(header, least..=width, hints)?;
    Ok(Some(TextLayout {
        padding: width - names.len(),
        may_have_header: header.is_none() && is_all_text && is_open,
        has_triples: has_rare_header,
        first_rows: rows.iter().take(KEPT_ROWS).map(|row| row.cells.clone()).collect(),
        header: header.map(|header| header.written.clone()),
        title_lines: if titles > 0 { first.lines.start - 1 } else { 0 },
        ..TextLayout::new(dialect, names, if header.is_some() { first.lines.end } else { first.lines.start })
    }))
}

/// Whether the comment just above the rows is their header, as in `# source target time`.
pub(super) fn is_in_comment(comment: &SampleRow, rows: &[SampleRow], hints: &Hints<'_>) -> bool {
    let starts_with_values = rows.first().is_some_and(|row| row.cells.iter().any(|cell| is_number_or_time(cell)));
    let is_named = |row: &SampleRow| {
        let names = row.names();
        have_ends(&names) || hints.expected.iter().any(|name| names.contains(name))
    };
    hints.options.header != Some(false)
        && hints.options.columns.is_none()
        && usual_width(rows) == Some(comment.cells.len())
        && !rows.first().is_some_and(is_named)
        && (is_named(comment) || (hints.options.header == Some(true) && starts_with_values))
}

/// The names of the columns, of which there may be any number in `widths`.
pub(super) fn names(
    header: Option<&SampleRow>,
    widths: RangeInclusive<usize>,
    hints: &Hints<'_>,
) -> Result<Vec<String>> {
    let name = |nth: usize| match header {
        Some(header) => header.cells.get(nth).cloned().unwrap_or_default(),
        None => hints.defaults.get(nth).copied().unwrap_or_default().to_owned(),
    };
    match &hints.options.columns {
        Some(names) if widths.contains(&names.len()) => Ok(names.clone()),
        Some(names) => {
            Err(Error::invalid(format!("--columns names {} columns, and the file has {}", names.len(), widths.start())))
        }
        None => Ok((0..*widths.start()).map(name).collect()),
    }
}

/// The number of rows above the table. A row that could be data is never among them.
fn title_rows(rows: &[SampleRow], hints: &Hints<'_>) -> Result<usize> {
    let (width, top) = (usual_width(rows).unwrap_or(0), || rows.iter().take(TITLE_ROWS + 1));
    let has_gap = |within: &[SampleRow]| within.windows(2).any(|pair| pair[0].lines.end < pair[1].lines.start);
    let are_titles =
        |first: usize| (0..first).all(|nth| rows[nth].filled() < rows[first].filled() || has_gap(&rows[nth..=first]));
    let is_named = |row: &SampleRow| {
        let names = row.names();
        let has_expected = hints.expected.len() > 1 && hints.expected.iter().all(|name| names.contains(name));
        has_expected || have_ends(&names)
    };
    let may_be_named = hints.options.header != Some(false) && hints.options.columns.is_none();
    if let Some(first) = top().position(is_named).filter(|_| may_be_named) {
        let (line, above) = (rows[first].lines.start, rows[first].lines.start - 1);
        let remedy = format!("give --skip-lines {above} to pass over them, or --no-header");
        let remedy = hints.options.remedies.offer(&remedy);
        let doubt = format!("line {line} looks like the header, but the rows above it look like data{remedy}");
        return if are_titles(first) { Ok(first) } else { Err(Error::invalid(doubt)) };
    }
    let Some(first) = top().position(|row| row.cells.len() >= width && 2 * row.filled() > width) else { return Ok(0) };
    let is_lone_text = |row: &SampleRow| row.filled() == 1 && !is_number_or_time(&row.cells[0]);
    let is_set_apart = has_gap(&rows[..=first]) || rows[first].cells.first().is_some_and(|key| is_number_or_time(key));
    let are_lone_titles = is_set_apart && rows[..first].iter().all(is_lone_text);
    Ok(if are_lone_titles || (are_titles(first) && is_header(&rows[first..], hints)) { first } else { 0 })
}

/// A header has a name that is expected or usual, or has only text, with some of it above other values.
fn is_header(rows: &[SampleRow], hints: &Hints<'_>) -> bool {
    let (first, names) = (&rows[0].cells, rows[0].names());
    let is_value = |cell: &str| is_number_or_time(cell) || boolean(cell).is_some();
    // Short rows may be bad ones, unless all are short.
    let least = rows[1..].iter().map(|row| row.cells.len()).max().unwrap_or(0).min(rows[0].reach());
    let heads_values = |column: usize| {
        let below = rows[1..].iter().filter(|row| row.cells.len() >= least).filter_map(|row| row.cells.get(column));
        let (values, texts): (Vec<_>, Vec<_>) = below.filter(|cell| !is_missing(cell)).partition(|cell| is_value(cell));
        // A few may be bad rows. Among keys, though, one text makes all of them text.
        let spare = if column < hints.defaults.len().min(2) { 0 } else { values.len() / 10 };
        !is_missing(&first[column]) && !values.is_empty() && texts.len() <= spare
    };
    hints.options.header.unwrap_or_else(|| match &hints.options.columns {
        Some(given) => {
            given.iter().map(|name| column_name(name)).eq(names.iter().take(given.len()).cloned()) || have_ends(&names)
        }
        None => {
            are_usual(&names)
                || hints.expected.iter().any(|name| names.contains(name))
                || (!first.iter().any(|cell| is_value(cell))
                    && ((hints.expects_header && first.len() > 1) || (0..first.len()).any(heads_values)))
        }
    })
}

/// Whether a first row of text has names of ends that could as well be keys, and no other row has them as keys.
fn is_rare_header(rows: &[SampleRow]) -> bool {
    let names = rows[0].names();
    let Some(ends) = rare_ends(&names) else { return false };
    let comes_again = |cell: &String| ends.iter().any(|end| *cell == rows[0].cells[*end]);
    !names.iter().any(|name| is_number_or_time(name)) && !rows[1..].iter().flat_map(|row| &row.cells).any(comes_again)
}
