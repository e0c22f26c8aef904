//! One unchanging state of a graph: all that algorithms and tables read.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};

use crate::base::DictionaryReader;
use crate::{Base, Budget, Counters, EdgeId, GraphSchema, IoMode, Key, Result, Side, VertexId, Wants};

/// A graph at one version. Cloning is cheap.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) base: Arc<Base>,
    pub(crate) counters: Arc<Counters>,
}

impl Snapshot {
    /// The graph that a base holds.
    pub fn new(base: Arc<Base>) -> Self {
        Self { base, counters: Arc::default() }
    }

    /// The same graph, with what is read from it added to `counters`.
    pub fn counted_in(&self, counters: Arc<Counters>) -> Self {
        counters.note_io(self.io_mode());
        Self { counters, ..self.clone() }
    }

    /// The columns and roles.
    pub fn schema(&self) -> &GraphSchema {
        &self.base.layout.schema
    }

    /// The budget that work on this graph draws on.
    pub fn budget(&self) -> &Budget {
        self.base.file.budget()
    }

    /// How the graph's file is read; never [`IoMode::Auto`].
    pub fn io_mode(&self) -> IoMode {
        self.base.file.mode()
    }

    /// The frames in the buffer pool, or `None` if the graph is resident.
    pub fn pool_capacity(&self) -> Option<usize> {
        self.base.file.pool_capacity()
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> usize {
        self.base.layout.vertices as usize
    }

    /// The length of an array of vertex state: every [`VertexId`] is below it.
    pub fn vertex_bound(&self) -> usize {
        self.base.layout.vertices as usize
    }

    /// The number of edges.
    pub fn edge_count(&self) -> u64 {
        self.base.layout.edges
    }

    /// False only if no edge leads from a vertex to itself.
    pub fn may_have_loops(&self) -> bool {
        self.base.layout.self_loops > 0
    }

    /// A reader of keys. With `bulk`, many scattered ones are about to be read.
    pub fn keys(&self, bulk: bool) -> Result<Keys<'_>> {
        Ok(Keys { snapshot: self, dictionary: self.base.dictionary(bulk, &self.counters)? })
    }

    /// Passes every vertex and its key to `visit` in the order of the keys, a batch at a time.
    pub fn in_key_order(&self, mut visit: impl FnMut(&[VertexId], ArrayRef) -> Result<()>) -> Result<()> {
        let (mut dictionary, count) = (self.base.dictionary(false, &self.counters)?, self.vertex_count() as u64);
        dictionary.expect(0..count);
        crate::batches(0..count, crate::BATCH_ROWS)
            .try_for_each(|ranks| visit(&dictionary.vertices(ranks.clone())?, dictionary.keys_in(ranks)?))
    }

    /// An edge whose weight is below zero, with that weight.
    pub fn negative_edge(&self) -> Result<Option<(EdgeId, f64)>> {
        if !self.base.layout.has_negative_weight {
            return Ok(None);
        }
        let lists = self.lists(Side::Out)?;
        let mut cursor = lists.cursor(Wants { weights: true, ids: true })?;
        let mut found = None;
        for vertex in (0..self.vertex_bound() as u32).map(VertexId) {
            cursor.visit(vertex, |edges| {
                let negative = edges.weights.iter().position(|weight| *weight < 0.0);
                found = found.or(negative.map(|nth| (edges.ids[nth], edges.weights[nth])));
            })?;
            if found.is_some() {
                break;
            }
        }
        Ok(found)
    }
}

/// Translates between keys and vertices.
pub struct Keys<'a> {
    snapshot: &'a Snapshot,
    dictionary: DictionaryReader<'a>,
}

impl Keys<'_> {
    /// The vertex with this key, which is first cast to the graph's key type.
    pub fn vertex(&mut self, key: Key) -> Result<Option<VertexId>> {
        self.dictionary.vertex(&key.cast(self.snapshot.schema().key_type)?)
    }

    /// The vertex of each key in a column of the graph's key type. NULL names none.
    pub fn vertices(&mut self, keys: &dyn Array) -> Result<Vec<Option<VertexId>>> {
        let vertex = |row| if keys.is_null(row) { Ok(None) } else { self.vertex(Key::in_column(keys, row)) };
        (0..keys.len()).map(vertex).collect()
    }

    /// The keys of `vertices`, as a column.
    pub fn of(&mut self, vertices: &[VertexId]) -> Result<ArrayRef> {
        self.dictionary.keys_of(vertices)
    }
}
