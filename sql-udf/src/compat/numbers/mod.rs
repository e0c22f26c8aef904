//! Arithmetic that is exact, or fails.

mod arithmetic;
mod decimals;
mod extremes;
mod floats;
mod moving;
mod totals;

pub(super) use arithmetic::{CheckArithmetic, check_arithmetic, checked_operator};
pub(super) use decimals::{CEIL, DIVIDE, FLOOR, ROUND, TO_DOUBLE, exact_division, exact_rounding};
pub(super) use extremes::{extreme_named, unsorted_extreme};
pub(super) use floats::{ONE_NAN, ONE_ZERO, make_zeros_equal};
pub(super) use moving::moving_total_named;
pub(super) use totals::{exact_total, total_named};
