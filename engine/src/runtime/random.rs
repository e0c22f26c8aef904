//! Random numbers that depend only on a seed and on what users can see, and never on how a graph is stored.

use arrow::array::{Array, AsArray};
use arrow::datatypes::Int64Type;

/// A number that follows from two others, by SplitMix64's mixing.
#[inline]
pub(crate) fn mix(seed: u64, value: u64) -> u64 {
    let scramble = |mut bits: u64| {
        bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    };
    scramble(scramble(seed.wrapping_add(0x9e37_79b9_7f4a_7c15)) ^ value)
}

/// The number for one row of a column of keys.
pub(crate) fn of_key(seed: u64, keys: &dyn Array, row: usize) -> u64 {
    match keys.as_primitive_opt::<Int64Type>() {
        Some(numbers) => mix(seed, numbers.value(row) as u64),
        None => keys.as_string::<i32>().value(row).bytes().fold(mix(seed, 0), |hash, byte| mix(hash, byte.into())),
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::{Int64Array, StringArray};

    use super::*;

    /// Users' seeded results follow from these. The values were worked out in Python.
    #[test]
    fn the_numbers_never_change() {
        assert_eq!(mix(7, 9), 216982803229803379);
        assert_eq!(of_key(7, &Int64Array::from(vec![-1]), 0), 7613755759174143445);
        assert_eq!(of_key(7, &StringArray::from(vec!["bo"]), 0), 6503309924881480744);
    }
}
