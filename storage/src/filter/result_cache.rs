//! An expression's words for numbered rows, computed a page at a time as they are asked for.
//!
//! A page is not kept if memory is short, nor if the expression fails on it: the row at fault may be one that has been
//! deleted, or that a search never comes to. Then just the rows that are wanted are computed, each time.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::expression::Expression;
use crate::error::Result;
use crate::runtime::{Budget, Reservation};

/// Places for pages are made this many at a time, so that a query that touches few pays for few.
const GROUP_PAGES: usize = 64;
/// A cache takes at most this share of the budget, and leaves as much free.
const BUDGET_SHARE: usize = 4;

type PageGroup = [OnceLock<Option<ResultPage>>; GROUP_PAGES];

pub(crate) struct ResultCache {
    groups: Box<[OnceLock<Box<PageGroup>>]>,
    rows: u64,
    page_rows: u64,
    is_predicate: bool,
    misses: AtomicU64,
    budget: Budget,
    memory: Mutex<Reservation>,
}

/// A bit for each row if the expression is a predicate, and otherwise a word.
pub(crate) struct ResultPage(pub(crate) Box<[u64]>);

impl ResultCache {
    /// `page_rows` is a power of 2.
    pub(crate) fn new(expression: &Expression, rows: u64, page_rows: u64, budget: &Budget) -> Self {
        Self {
            groups: (0..rows.div_ceil(page_rows * GROUP_PAGES as u64)).map(|_| OnceLock::new()).collect(),
            rows,
            page_rows,
            is_predicate: matches!(expression, Expression::Predicate(_)),
            misses: AtomicU64::new(0),
            budget: budget.clone(),
            memory: Mutex::new(budget.empty("the outcome of a filter")),
        }
    }

    /// The `nth` page, if it has been kept.
    #[inline(always)]
    pub(crate) fn kept(&self, nth: u64) -> Option<&ResultPage> {
        self.groups.get(nth as usize / GROUP_PAGES)?.get()?[nth as usize % GROUP_PAGES].get()?.as_ref()
    }

    /// The `nth` page, if it can be kept. `compute` gives a word for each of its rows.
    pub(crate) fn page(&self, nth: u64, compute: impl FnOnce(Range<u64>) -> Result<Vec<u64>>) -> Option<&ResultPage> {
        let group = self.groups[nth as usize / GROUP_PAGES].get_or_init(|| Box::new([const { OnceLock::new() }; _]));
        let place = &group[nth as usize % GROUP_PAGES];
        if place.get().is_none() && !self.has_room() {
            return None;
        }
        let make = || {
            let words = compute(nth * self.page_rows..self.rows.min((nth + 1) * self.page_rows)).ok()?;
            let packed = |bits: &[u64]| bits.iter().rev().fold(0, |word, bit| word << 1 | bit);
            let page =
                ResultPage(if self.is_predicate { words.chunks(64).map(packed).collect() } else { words.into() });
            let mut memory = self.memory.lock();
            let bytes = memory.bytes() + size_of_val(&*page.0) + 2 * size_of::<OnceLock<Option<ResultPage>>>();
            memory.force(bytes);
            Some(page)
        };
        place.get_or_init(make).as_ref()
    }

    /// Notes that a page was wanted and not there, and returns how often that has been so.
    pub(crate) fn count_miss(&self) -> u64 {
        self.misses.fetch_add(1, Ordering::Relaxed) + 1
    }

    fn has_room(&self) -> bool {
        let share = self.budget.limit() / BUDGET_SHARE;
        self.memory.lock().bytes() < share && self.budget.free() > share
    }

    /// A row's word, from its page.
    #[inline(always)]
    pub(crate) fn word(&self, page: &ResultPage, row: u64) -> u64 {
        let nth = (row & (self.page_rows - 1)) as usize;
        if self.is_predicate { page.0[nth / 64] >> (nth % 64) & 1 } else { page.0[nth] }
    }

    /// The words of distinct rows, which come in any order. `compute` gives those of rows that ascend.
    pub(crate) fn gather(&self, rows: &[u64], compute: impl Fn(&[u64]) -> Result<Vec<u64>>) -> Result<Vec<u64>> {
        let (mut words, mut rest) = (vec![0; rows.len()], Vec::new());
        for (place, row) in rows.iter().enumerate() {
            let nth = row >> self.page_rows.ilog2();
            match self.kept(nth).or_else(|| self.page(nth, |rows| compute(&rows.collect::<Vec<_>>()))) {
                Some(page) => words[place] = self.word(page, *row),
                None => rest.push((*row, place)),
            }
        }
        if !rest.is_empty() {
            rest.sort_unstable();
            let found = compute(&rest.iter().map(|(row, _)| *row).collect::<Vec<_>>())?;
            rest.iter().zip(found).for_each(|((_, place), word)| words[*place] = word);
        }
        Ok(words)
    }
}

impl ResultPage {
    /// Passes each of `rows` that the predicate keeps, counted from the page's first, until `is_done`.
    /// Returns whether it was.
    #[inline(always)]
    pub(crate) fn any_passing(&self, rows: Range<usize>, mut is_done: impl FnMut(usize) -> bool) -> bool {
        let mut start = rows.start;
        while start < rows.end {
            // Reading across two words lets a short list take one turn wherever it lies.
            let pair = u128::from(*self.0.get(start / 64 + 1).unwrap_or(&0)) << 64 | u128::from(self.0[start / 64]);
            let mut bits = (pair >> (start % 64)) as u64 & u64::MAX >> 64_usize.saturating_sub(rows.end - start);
            while bits != 0 {
                if is_done(start + bits.trailing_zeros() as usize) {
                    return true;
                }
                bits &= bits - 1;
            }
            start += 64;
        }
        false
    }
}
