//! Names of columns and keys: how they are normalised, and which ones are usual.

mod columns;
mod folding;
mod usual;

pub use columns::unused_name;
pub(crate) use columns::{EDGE_NAMES, column_name};
pub use folding::folded;
pub(crate) use usual::{
    ENDS, OTHER_ENDS, WEIGHTS, are_usual, ends_among, has_any_ends, have_ends, numbered, rare_ends,
};
