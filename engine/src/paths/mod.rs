//! What the path functions share: searches whose cost is what they touch, and the index that prunes them.

pub(crate) mod index;
pub(crate) mod search;
pub(crate) mod temporal;
mod view;

pub use view::PathView;
