//! Cells as values: the types and spellings that they may have, and their conversion to Arrow.

mod convert;
mod profile;
mod spelling;

pub(crate) use convert::{Converted, Demand, Fault, convert, shortened};
pub(crate) use profile::{Profile, boolean, is_missing, timestamp};
pub(crate) use spelling::{Spelling, currency_in, has_its_year, is_dotted, is_number_or_time};

/// A cell's text, without its quotes or the blanks around it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell<'a> {
    pub(crate) text: &'a str,
    pub(crate) is_quoted: bool,
}
