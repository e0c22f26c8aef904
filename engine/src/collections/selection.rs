//! Collects the edges that pass a test, in a short list with no branch on its outcome.
//!
//! Whether one of its edges leads somewhere new is as good as random. A wrong guess at it would throw away the reads that the
//! processor has started for the edges after it, and those reads are most of the cost of a traversal.

use wendb_storage::Edges;

const CAPACITY: usize = 256;

pub(crate) struct SelectionVector<T> {
    items: [T; CAPACITY],
    count: usize,
}

impl<T: Copy> SelectionVector<T> {
    pub(crate) fn new(blank: T) -> Self {
        Self { items: [blank; CAPACITY], count: 0 }
    }

    /// `test` gives the item for the edge at a place, and whether to keep it. `take` is given those kept, now and then.
    #[inline(always)]
    pub(crate) fn choose(&mut self, edges: Edges<'_>, test: impl Fn(usize) -> (T, bool), mut take: impl FnMut(&[T])) {
        let mut count = self.count;
        if let Some((places, counts)) = edges.as_four() {
            for nth in 0..4 {
                let is_kept;
                (self.items[count % CAPACITY], is_kept) = test(places[nth]);
                count += usize::from(u8::from(is_kept) & counts[nth]);
            }
            self.count = self.with_room(count, &mut take);
            return;
        }
        // Few of a long list's edges pass, which the processor guesses well.
        for place in 0..edges.neighbors.len() {
            if let (item, true) = test(place) {
                self.items[count % CAPACITY] = item;
                count = self.with_room(count + 1, &mut take);
            }
        }
        self.count = count;
    }

    /// Those that have not been taken.
    pub(crate) fn rest(&self) -> &[T] {
        &self.items[..self.count]
    }

    #[inline(always)]
    fn with_room(&self, count: usize, take: &mut impl FnMut(&[T])) -> usize {
        if count + 4 < CAPACITY {
            return count;
        }
        take(&self.items[..count]);
        0
    }
}
