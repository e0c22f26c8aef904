//! Statements as text and as syntax trees, before they are planned.

pub(crate) mod limits;
pub(crate) mod placeholders;
pub(crate) mod rewrite;
mod script;
mod trees;

pub(crate) use limits::check_scans;
pub use script::Script;
pub(crate) use trees::{graph_table, normalized, refuse, statement_of};
