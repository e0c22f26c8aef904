//! What searches in time order, and searches for cycles, have in common.

mod dead_ends;
mod horizon;
mod legs;

pub(crate) use dead_ends::DeadEnds;
pub(crate) use horizon::Horizon;
pub(crate) use legs::Legs;
pub use legs::{Leg, Window};
