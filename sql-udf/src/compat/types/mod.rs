//! Which type an expression has, and to which type two that meet are cast.

mod coercion;
mod common_type;
mod expansions;
mod literals;
mod orders;
mod ranks;

pub(super) use coercion::{Coercion, coerce_expression};
pub(super) use expansions::both_bounds;
pub(super) use literals::keep_digits;
pub(super) use orders::{LENGTH, ORDER_BYTES};
pub(super) use ranks::SignedRanks;
