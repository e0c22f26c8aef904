//! CSV. Arrow's own writer cannot print lists, and makes NULL and empty text the same.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use wendb_storage::Result;

use super::cell_texts::CellTexts;

/// What a reader might take for the separator.
const OTHER_SEPARATORS: [char; 3] = [';', '|', '\t'];

/// Writes NULL as an empty cell, and empty text as `""`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Csv {
    /// Whether to put `'` before text that a spreadsheet would run as a formula.
    pub for_spreadsheet: bool,
}

impl Csv {
    /// The first line.
    pub fn header(self, schema: &Schema) -> String {
        let mut out = String::new();
        let names = schema.fields().iter().map(|field| field.name());
        row(names.map(|name| Some((self.guard(name), name.as_str(), name.contains(OTHER_SEPARATORS)))), &mut out);
        out
    }

    /// The lines of a batch.
    pub fn rows(self, batch: &RecordBatch) -> Result<String> {
        let (texts, fields, mut cells, mut out) =
            (CellTexts::new(batch)?, batch.schema_ref().fields(), Vec::new(), String::new());
        for nth in 0..batch.num_rows() {
            texts.row(nth, &mut cells)?;
            // Our reader passes over a row that is written just as the header is.
            let is_like_header =
                cells.len() > 1 && cells.iter().zip(fields).all(|(cell, field)| cell.as_ref() == Some(field.name()));
            let written = cells.iter().zip(fields).map(|(cell, field)| {
                let text = cell.as_deref()?;
                let guard = if field.data_type().is_numeric() { "" } else { self.guard(text) };
                Some((guard, text, is_like_header || (self.for_spreadsheet && text.contains(OTHER_SEPARATORS))))
            });
            row(written, &mut out);
        }
        Ok(out)
    }

    fn guard(self, text: &str) -> &'static str {
        let is_formula = || text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
        if self.for_spreadsheet && is_formula() { "'" } else { "" }
    }
}

pub(crate) fn csv_row<'a>(cells: impl Iterator<Item = Option<&'a str>>, out: &mut String) {
    row(cells.map(|cell| Some(("", cell?, false))), out);
}

/// Each cell comes with what goes before its text, and whether it is to be quoted in any case.
fn row<'a>(cells: impl Iterator<Item = Option<(&'a str, &'a str, bool)>>, out: &mut String) {
    for (nth, cell) in cells.enumerate() {
        out.extend((nth > 0).then_some(','));
        let Some((guard, text, is_quoted)) = cell else { continue };
        if is_quoted || matches!(text, "" | "\\N") || text.contains([',', '"', '\n', '\r']) || text.trim() != text {
            out.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
        } else {
            out.extend([guard, text]);
        }
    }
    out.push('\n');
}
