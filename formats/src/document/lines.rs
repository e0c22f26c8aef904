//! A document as lines of text.

use wendb_storage::{Error, Meter, Result};

use crate::input::{Input, as_western};
use crate::options::Hints;
use crate::text::{Chunks, Dialect, TextLayout, lines};

pub(super) const WESTERN: &str = "lines that are not UTF-8 are read as Windows-1252";

/// Gives `take` each line with its number and its end. Returns how many were taken for Windows-1252.
pub(super) fn each_line(
    input: &Input,
    hints: &Hints<'_>,
    mut take: impl FnMut(u64, &str) -> Result<()>,
) -> Result<u64> {
    let (layout, mut western) = (TextLayout::new(Dialect::Whitespace, Vec::new(), 1), 0);
    for chunk in Chunks::new(input.reader(&Meter::default())?, input.path(), &layout, false) {
        let (bytes, position) = chunk?;
        for (line, number) in lines(&bytes).zip(position.line..) {
            if let Ok(text) = str::from_utf8(line) {
                take(number, text)?;
            } else if let Some(text) = as_western(line).filter(|_| input.encoding.is_none()) {
                western += 1;
                take(number, &text)?;
            } else {
                let known = input.encoding.map_or("UTF-8 or Windows-1252", |encoding| encoding.name());
                let remedy = hints.options.remedies.offer("name its encoding with --encoding");
                return Err(Error::invalid(format!("line {number}: the text is not {known}{remedy}")));
            }
        }
    }
    Ok(western)
}
