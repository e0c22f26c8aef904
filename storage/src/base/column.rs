//! An array of numbers, each in the fewest whole bytes that lose nothing.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::encoding::bits_for;
use crate::error::Result;
use crate::file::{Section, SectionReader};

/// How a number becomes its stored code.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Coding {
    /// The distance above `base`, in `width` bytes: 1, 2, 4 or 8.
    Offset { base: i64, width: u8 },
    /// The bits of an `f32`.
    F32,
    /// The bits of an `f64`.
    F64,
}

impl Coding {
    /// For vertex numbers, which are always 4 bytes so that a block of them is a plain array.
    pub(crate) const VERTEX: Self = Self::Offset { base: 0, width: 4 };

    /// The narrowest coding of `min..=max`.
    pub(crate) fn spanning(min: i64, max: i64) -> Self {
        let bytes = bits_for(max.abs_diff(min)).div_ceil(8);
        Self::Offset { base: min, width: bytes.next_power_of_two() as u8 }
    }

    #[inline]
    pub(crate) fn width(self) -> usize {
        match self {
            Self::Offset { width, .. } => width.into(),
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    #[inline]
    pub(crate) fn encode(self, value: i64) -> u64 {
        value.wrapping_sub(self.base()) as u64
    }

    #[inline]
    pub(crate) fn integer(self, code: u64) -> i64 {
        self.base().wrapping_add_unsigned(code)
    }

    #[inline]
    pub(crate) fn float(self, code: u64) -> f64 {
        match self {
            Self::Offset { .. } => self.integer(code) as f64,
            Self::F32 => f32::from_bits(code as u32).into(),
            Self::F64 => f64::from_bits(code),
        }
    }

    #[inline]
    fn base(self) -> i64 {
        if let Self::Offset { base, .. } = self { base } else { 0 }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct NumberColumn {
    pub(crate) section: Section,
    pub(crate) coding: Coding,
}

/// Positions are counted in numbers, not bytes.
pub(crate) struct ColumnReader<'a> {
    pub(crate) coding: Coding,
    pub(crate) bytes: SectionReader<'a>,
}

impl ColumnReader<'_> {
    #[inline]
    pub(crate) fn byte_range(&self, positions: Range<u64>) -> Range<u64> {
        let width = self.coding.width() as u64;
        positions.start * width..positions.end * width
    }

    /// Announces that `positions` will be read in order.
    pub(crate) fn expect(&mut self, positions: Range<u64>) {
        self.bytes.expect(self.byte_range(positions));
    }

    #[inline]
    pub(crate) fn integer(&mut self, position: u64) -> Result<i64> {
        let width = self.coding.width();
        Ok(self.coding.integer(code_in(self.bytes.slice(position * width as u64, width)?)))
    }

    /// Appends `convert` of the code at each position.
    #[inline]
    pub(crate) fn read<T>(
        &mut self,
        positions: Range<u64>,
        out: &mut Vec<T>,
        convert: impl Fn(u64) -> T,
    ) -> Result<()> {
        fn widen<const N: usize, T>(bytes: &[u8], out: &mut Vec<T>, convert: impl Fn(u64) -> T) {
            out.extend(bytes.as_chunks::<N>().0.iter().map(|code| convert(code_in(code))));
        }
        let width = self.coding.width();
        self.bytes.pieces(self.byte_range(positions), |bytes| match width {
            1 => widen::<1, T>(bytes, out, &convert),
            2 => widen::<2, T>(bytes, out, &convert),
            4 => widen::<4, T>(bytes, out, &convert),
            _ => widen::<8, T>(bytes, out, &convert),
        })
    }

    /// The integers at positions that come in any order.
    pub(crate) fn gather(&mut self, positions: impl ExactSizeIterator<Item = u64>) -> Result<Vec<i64>> {
        if self.bytes.window().is_none() {
            let mut values = Vec::with_capacity(positions.len());
            for position in positions {
                values.push(self.integer(position)?);
            }
            return Ok(values);
        }
        let ranges: Vec<_> = positions.map(|position| self.byte_range(position..position + 1)).collect();
        let (mut values, coding) = (vec![0; ranges.len()], self.coding);
        self.bytes.gather(&ranges, |nth, bytes| values[nth] = coding.integer(code_in(bytes)))?;
        Ok(values)
    }

    /// In a column that ascends over `positions`, the first whose integer is at least `wanted`.
    pub(crate) fn lower_bound(&mut self, positions: Range<u64>, wanted: i64) -> Result<u64> {
        partition_point(positions, |position| Ok(self.integer(position)? < wanted))
    }
}

/// The first position that is not `before`, given that all those that are come first.
pub(crate) fn partition_point(mut positions: Range<u64>, mut before: impl FnMut(u64) -> Result<bool>) -> Result<u64> {
    while !positions.is_empty() {
        let middle = positions.start.midpoint(positions.end);
        if before(middle)? {
            positions.start = middle + 1;
        } else {
            positions.end = middle;
        }
    }
    Ok(positions.start)
}

#[inline(always)]
pub(super) fn code_in(bytes: &[u8]) -> u64 {
    match *bytes {
        [a] => a.into(),
        [a, b] => u16::from_le_bytes([a, b]).into(),
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
        _ => bytemuck::pod_read_unaligned(bytes),
    }
}
