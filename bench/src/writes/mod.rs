//! What commits cost, and what they leave for queries to pay.

pub(crate) mod commits;
pub(crate) mod overlay;
pub(crate) mod stream;
