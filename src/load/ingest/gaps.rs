//! Tells a late row, whose position the stream has gone past without meeting it, from a repeat.

use std::collections::VecDeque;
use std::ops::Range;

/// Positions may leave a gap after every row, so only the newest are kept.
const MOST_GAPS: usize = 1 << 16;

/// The positions that this run has gone past.
#[derive(Debug, Default)]
pub(super) struct Gaps {
    /// From the first to the last of these, a position has been met unless it is in a gap.
    known: Option<(i64, i64)>,
    /// In order.
    gaps: VecDeque<Range<i64>>,
}

impl Gaps {
    /// Takes in a position. One that does not rise changes nothing.
    pub(super) fn meet(&mut self, position: i64) {
        let (first, last) = self.known.get_or_insert((position, position));
        if position > last.saturating_add(1) {
            self.gaps.push_back(*last + 1..position);
        }
        if self.gaps.len() > MOST_GAPS {
            *first = self.gaps.pop_front().map_or(*first, |gap| gap.end);
        }
        *last = position.max(*last);
    }

    /// What is wrong with a position that does not rise above `last`.
    pub(super) fn cause(&self, position: i64, last: i64) -> String {
        let gap = self.gaps.get(self.gaps.partition_point(|gap| gap.end <= position));
        let verdict = match self.known {
            _ if gap.is_some_and(|gap| gap.contains(&position)) => {
                "the row is late, and no row with its position is stored"
            }
            Some((first, _)) if position >= first => "the row is a repeat of an earlier position",
            _ => "it is lower than any that this run remembers",
        };
        format!("the position is {position}, and must rise above {last}: {verdict}")
    }
}
