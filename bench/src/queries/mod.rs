//! How quick queries and analytics are.

pub(crate) mod filters;
pub(crate) mod models;
pub(crate) mod placement;
pub(crate) mod pruning;
pub(crate) mod python;
pub(crate) mod refresh;
