//! The width of numbers in bits.

/// The bits that hold every number up to `max`.
pub(crate) fn bits_for(max: u64) -> u32 {
    u64::BITS - max.leading_zeros()
}
