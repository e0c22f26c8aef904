//! Tells a position that is sent again from one that comes late.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

/// Past this many gaps the oldest two become one, so that a repeat between them is taken for late, and never the reverse.
const MOST_GAPS: usize = 1 << 18;

/// The positions of a stream, as one writer knows them.
#[derive(Debug)]
pub(super) struct Positions {
    /// The greatest that has been stored or sent.
    pub(super) greatest: Option<i64>,
    /// The stretches below it that were skipped, in order.
    gaps: VecDeque<RangeInclusive<i64>>,
}

impl Positions {
    /// All positions up to the `stored` one are taken to have come.
    pub(super) fn after(stored: Option<i64>) -> Self {
        Self { greatest: stored, gaps: VecDeque::new() }
    }

    /// Whether a position below the greatest has had no edge.
    pub(super) fn is_skipped(&self, position: i64) -> bool {
        self.gaps.get(self.gaps.partition_point(|gap| *gap.end() < position)).is_some_and(|gap| gap.contains(&position))
    }

    /// Takes a position that is above all before it.
    pub(super) fn advance(&mut self, position: i64) {
        let expected = self.greatest.replace(position).map_or(i64::MIN, |greatest| greatest + 1);
        if expected == position {
            return;
        }
        if self.gaps.len() == MOST_GAPS
            && let Some((oldest, next)) = self.gaps.pop_front().zip(self.gaps.front_mut())
        {
            *next = *oldest.start()..=*next.end();
        }
        self.gaps.push_back(expected..=position - 1);
    }
}
