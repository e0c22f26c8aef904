//! Vertex state, and the results that are left in it.

use std::ops::{Index, IndexMut};

use arrow::array::{ArrayRef, BooleanArray};
use arrow::buffer::BooleanBuffer;
use arrow::compute::filter;
use rayon::prelude::*;
use wendb_storage::{Reservation, Result, Snapshot, VertexId};

use super::view::{View, key_batches};

/// A thread takes at least this many entries of a state at a time.
pub(crate) const PARALLEL_ENTRIES: usize = 1 << 15;

/// An entry for every vertex of one snapshot, counted against the memory budget. It is indexed by vertex.
#[derive(Debug)]
pub struct State<T> {
    pub(crate) entries: Vec<T>,
    memory: Reservation,
}

impl<T: Send> State<T> {
    #[doc(hidden)]
    pub fn new(view: &View, initial: impl Fn(VertexId) -> T + Send + Sync) -> Result<Self> {
        let count = view.snapshot.vertex_bound();
        let memory = view.snapshot.budget().reserve(count * size_of::<T>(), "the state of the vertices")?;
        let vertices = (0..count as u32).into_par_iter().with_min_len(PARALLEL_ENTRIES).map(VertexId);
        Ok(Self { entries: view.workers.pool().install(|| vertices.map(initial).collect()), memory })
    }

    /// The result that the state stands for. Entries keep their size, so this reuses their memory.
    pub(crate) fn into_values<V>(self, view: &View, convert: impl FnMut(T) -> V) -> PerVertex<V> {
        let entries = self.entries.into_iter().map(convert).collect();
        PerVertex { snapshot: view.snapshot.clone(), entries, _memory: self.memory }
    }
}

impl View {
    /// Which numbers are vertices of this version that no filter hides.
    pub fn presence(&self) -> Result<State<bool>> {
        let are_all = self.snapshot.shown_vertex_count()? == self.snapshot.vertex_bound();
        let mut is_present = State::new(self, |_| are_all)?;
        if !are_all {
            self.each_key(|vertex, _, _| is_present[vertex] = true)?;
        }
        Ok(is_present)
    }
}

impl<T> Index<VertexId> for State<T> {
    type Output = T;

    #[inline]
    fn index(&self, vertex: VertexId) -> &T {
        &self.entries[vertex.index()]
    }
}

impl<T> IndexMut<VertexId> for State<T> {
    #[inline]
    fn index_mut(&mut self, vertex: VertexId) -> &mut T {
        &mut self.entries[vertex.index()]
    }
}

/// What an algorithm computes for a vertex.
pub trait Value: Copy {
    /// False for the mark of a vertex that has no result, such as one that was not reached.
    fn is_present(self) -> bool;

    /// The vertex that it names, if it is shown as a key.
    fn vertex(self) -> Option<VertexId> {
        None
    }
}

impl Value for u32 {
    #[inline]
    fn is_present(self) -> bool {
        self != u32::MAX
    }
}

impl Value for u64 {
    fn is_present(self) -> bool {
        true
    }
}

/// Membership of a set.
impl Value for bool {
    fn is_present(self) -> bool {
        self
    }
}

impl Value for f64 {
    #[inline]
    fn is_present(self) -> bool {
        !self.is_nan()
    }
}

impl Value for VertexId {
    #[inline]
    fn is_present(self) -> bool {
        self.0.is_present()
    }

    fn vertex(self) -> Option<VertexId> {
        Some(self)
    }
}

/// A result for each vertex of a snapshot.
pub struct PerVertex<T> {
    snapshot: Snapshot,
    entries: Vec<T>,
    _memory: Reservation,
}

impl<T: Value> PerVertex<T> {
    /// The result for one vertex.
    pub fn get(&self, vertex: VertexId) -> Option<T> {
        Some(self.entries[vertex.index()]).filter(|value| value.is_present())
    }

    /// Passes the keys of the vertices that have results, and those results, in key order and in batches.
    pub fn rows(&self, mut visit: impl FnMut(ArrayRef, Vec<T>) -> Result<()>) -> Result<()> {
        self.snapshot.in_key_order(|vertices, mut keys| {
            let mut values: Vec<T> = vertices.iter().map(|vertex| self.entries[vertex.index()]).collect();
            let present = BooleanBuffer::collect_bool(values.len(), |row| values[row].is_present());
            if present.count_set_bits() < values.len() {
                values = present.set_indices().map(|row| values[row]).collect();
                keys = filter(&keys, &BooleanArray::from(present))?;
            }
            let cuts = key_batches(&self.snapshot, &values, |value| value.vertex())?;
            if cuts.len() == 1 {
                return visit(keys, values);
            }
            cuts.into_iter().try_for_each(|cut| visit(keys.slice(cut.start, cut.len()), values[cut].to_vec()))
        })
    }
}
