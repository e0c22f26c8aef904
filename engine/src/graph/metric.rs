//! What makes one path better than another.

use wendb_storage::Wants;

/// A way to measure paths in which lower is better, and no edge makes a path better.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Metric {
    /// The sum of the weights.
    Cost,
    /// The number of edges.
    Hops,
    /// The least weight, negated.
    Width,
}

impl Metric {
    pub(crate) const ALL: [Self; 3] = [Self::Cost, Self::Hops, Self::Width];

    /// The measure of a path with no edges.
    #[inline]
    pub(crate) fn empty(self) -> f64 {
        if self == Self::Width { f64::NEG_INFINITY } else { 0.0 }
    }

    /// No edge measures less.
    #[inline]
    pub(crate) fn least(self) -> f64 {
        if self == Self::Hops { 1.0 } else { self.empty() }
    }

    /// The measure of one edge.
    #[inline]
    pub(crate) fn length(self, weight: f64) -> f64 {
        match self {
            Self::Cost => weight,
            Self::Hops => 1.0,
            Self::Width => -weight,
        }
    }

    /// The measure of one path followed by another.
    #[inline]
    pub(crate) fn join(self, first: f64, second: f64) -> f64 {
        if self == Self::Width { first.max(second) } else { first + second }
    }

    /// The measure of a path, and a `share` of one more edge.
    #[inline]
    pub(crate) fn part_way(self, path: f64, length: f64, share: f64) -> f64 {
        if self == Self::Width { path.max(length) } else { path + length * share }
    }

    pub(crate) fn wants(self) -> Wants {
        Wants { weights: self != Self::Hops, ids: false }
    }
}
