//! Work that must keep within a small memory budget.

pub(crate) mod scale;
pub(crate) mod text_keys;
pub(crate) mod widths;
