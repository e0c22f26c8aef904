//! What a cursor shows of a list.

use crate::types::{EdgeId, Time, VertexId};

/// Which columns to read beside the neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wants {
    /// Fill [`Edges::weights`], if the graph has any.
    pub weights: bool,
    /// Fill [`Edges::ids`].
    pub ids: bool,
}

/// A piece of one vertex's list, sorted by neighbour. Columns that were not wanted are empty.
#[derive(Clone, Copy, Debug)]
pub struct Edges<'a> {
    /// The far end of each edge.
    pub neighbors: &'a [VertexId],
    /// The weight of each.
    pub weights: &'a [f64],
    /// The id of each.
    pub ids: &'a [EdgeId],
    /// The time of each, if the snapshot is [timed](crate::Snapshot::timed).
    pub times: &'a [Time],
}

impl Edges<'_> {
    pub(super) const NONE: Self = Self { neighbors: &[], weights: &[], ids: &[], times: &[] };

    /// If there are one to four edges, their places, with the last repeated, and for each 1 or, for a repeat, 0. Doing the
    /// same four steps for every short list spares the processor a wrong guess at where each ends.
    #[inline(always)]
    pub fn as_four(&self) -> Option<([usize; 4], &'static [u8; 4])> {
        // The compiler would turn a formula back into branches.
        static STEPS: [[[u8; 4]; 2]; 4] = [
            [[0, 0, 0, 0], [1, 0, 0, 0]],
            [[0, 1, 1, 1], [1, 1, 0, 0]],
            [[0, 1, 2, 2], [1, 1, 1, 0]],
            [[0, 1, 2, 3], [1, 1, 1, 1]],
        ];
        let [[_, b, c, d], counts] = STEPS.get(self.neighbors.len().wrapping_sub(1))?;
        Some(([0, usize::from(*b), usize::from(*c), usize::from(*d)], counts))
    }

    /// The weight of the `nth` edge, which is 1 if weights were not read.
    #[inline(always)]
    pub fn weight(&self, nth: usize) -> f64 {
        self.weights.get(nth).copied().unwrap_or(1.0)
    }

    /// Passes the far end and the weight of each edge, which is 1 if weights were not read.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(VertexId, f64)) {
        if self.weights.is_empty() {
            for to in self.neighbors {
                visit(*to, 1.0);
            }
        } else {
            for (to, weight) in self.neighbors.iter().zip(self.weights) {
                visit(*to, *weight);
            }
        }
    }
}
