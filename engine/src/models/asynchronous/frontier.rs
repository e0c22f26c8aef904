//! The active vertices of one block: a list while they are few, a bitmap once that is smaller.

use std::ops::Range;

use wendb_storage::VertexId;

#[derive(Debug)]
pub(super) enum Frontier {
    /// In any order, and perhaps with repeats.
    Sparse(Vec<VertexId>),
    /// One bit for each vertex from `first`.
    Dense { first: u32, bits: Box<[u64]> },
}

impl Default for Frontier {
    fn default() -> Self {
        Self::Sparse(Vec::new())
    }
}

impl Frontier {
    /// `owners` gives the range that the block's vertices lie in.
    #[inline]
    pub(super) fn insert(&mut self, vertex: VertexId, owners: impl FnOnce() -> Range<u32>) {
        match self {
            Self::Dense { first, bits } => set(bits, vertex.0 - *first),
            Self::Sparse(list) if list.len() < list.capacity() || list.is_empty() => list.push(vertex),
            Self::Sparse(list) => {
                let owners = owners();
                let words = owners.len().div_ceil(64);
                if list.len() < words {
                    return list.push(vertex);
                }
                let mut bits = vec![0; words].into_boxed_slice();
                list.iter().chain([&vertex]).for_each(|vertex| set(&mut bits, vertex.0 - owners.start));
                *self = Self::Dense { first: owners.start, bits };
            }
        }
    }

    /// Replaces the contents of `out` with the vertices, ascending and each once.
    pub(super) fn unpack(self, out: &mut Vec<VertexId>) {
        out.clear();
        match self {
            Self::Sparse(list) => {
                out.extend(list);
                out.sort_unstable();
                out.dedup();
            }
            Self::Dense { first, bits } => {
                for (nth, mut word) in bits.into_iter().enumerate() {
                    while word != 0 {
                        out.push(VertexId(first + 64 * nth as u32 + word.trailing_zeros()));
                        word &= word - 1;
                    }
                }
            }
        }
    }
}

#[inline]
fn set(bits: &mut [u64], nth: u32) {
    bits[nth as usize / 64] |= 1 << (nth % 64);
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_holds_a_set_in_whichever_form_is_smaller() {
        for (inserts, dense) in [(3, false), (10, false), (500, true)] {
            let mut random = fastrand::Rng::with_seed(inserts);
            let vertices: Vec<_> = (0..inserts).map(|_| VertexId(random.u32(100..1100))).collect();
            let mut frontier = Frontier::default();
            vertices.iter().for_each(|vertex| frontier.insert(*vertex, || 100..1100));
            assert_eq!(matches!(frontier, Frontier::Dense { .. }), dense);
            let mut unpacked = Vec::new();
            frontier.unpack(&mut unpacked);
            assert_eq!(unpacked, Vec::from_iter(BTreeSet::from_iter(vertices)));
        }
    }
}
