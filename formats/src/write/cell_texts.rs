//! Typed values as text.

use arrow::array::RecordBatch;
use arrow::buffer::NullBuffer;
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use wendb_storage::{Error, Result};

static OPTIONS: FormatOptions<'static> = FormatOptions::new().with_null("NULL");

/// The cells of a batch in their plain spelling.
pub struct CellTexts<'a>(Vec<(Option<NullBuffer>, ArrayFormatter<'a>)>);

pub(super) fn unprintable(cause: ArrowError) -> Error {
    Error::invalid(format!("a value cannot be written as text: {cause}"))
}

impl<'a> CellTexts<'a> {
    /// Fails if a column's type has no spelling.
    pub fn new(batch: &'a RecordBatch) -> Result<Self> {
        let columns = batch
            .columns()
            .iter()
            .map(|column| Ok((column.logical_nulls(), ArrayFormatter::try_new(column, &OPTIONS)?)));
        columns.collect::<Result<_, _>>().map(Self).map_err(unprintable)
    }

    /// Puts one row in `cells`, with `None` for NULL.
    pub fn row(&self, row: usize, cells: &mut Vec<Option<String>>) -> Result<()> {
        cells.clear();
        for (nulls, values) in &self.0 {
            let is_valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
            cells.push(is_valid.then(|| values.value(row).try_to_string()).transpose().map_err(unprintable)?);
        }
        Ok(())
    }
}
