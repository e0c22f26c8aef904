//! One unchanging state of a graph, a base under an overlay: all that algorithms and tables read.

mod cursor;
mod delta;
mod edge_table;
mod edits;
mod invalid_weights;
mod keys;
mod lists;
mod replay;
mod verify;
mod vertex_table;
mod view;

use std::ops::Range;
use std::sync::Arc;

pub use cursor::{Cursor, Edges, Wants};
pub use delta::AddedEdges;
pub use edge_table::EdgeLookup;
pub use edits::{Edit, Watermark};
pub use keys::Keys;
pub use lists::Lists;
pub use replay::Replay;
use view::FilteredView;
pub use view::{SubgraphFilter, WeightSource};

use crate::base::Base;
use crate::io::{Counters, IoMode};
use crate::overlay::Overlay;
use crate::rows::BATCH_ROWS;
use crate::runtime::Budget;
use crate::types::GraphSchema;

/// A graph at one version. Cloning is cheap.
#[derive(Clone)]
pub struct Snapshot {
    base: Arc<Base>,
    overlay: Arc<Overlay>,
    /// The base's, and any columns added since.
    schema: Arc<GraphSchema>,
    vertex_bound: u32,
    vertices: u64,
    edges: u64,
    counters: Arc<Counters>,
    view: Option<Arc<FilteredView>>,
}

/// One of several scans that together cover a table.
#[derive(Clone, Copy, Debug)]
pub struct Partition {
    /// Which one, from 0.
    pub nth: usize,
    /// How many there are.
    pub of: usize,
}

impl Partition {
    /// The only partition.
    pub const WHOLE: Self = Self { nth: 0, of: 1 };

    /// This partition's share of `rows`. It starts on a batch, as Parquet's pages do.
    fn share(self, rows: u64) -> Range<u64> {
        let batches = rows.div_ceil(BATCH_ROWS as u64);
        let start = |nth: usize| (batches * nth as u64 / self.of as u64 * BATCH_ROWS as u64).min(rows);
        start(self.nth)..start(self.nth + 1)
    }
}

impl Snapshot {
    /// The graph that a base holds.
    pub fn new(base: Arc<Base>) -> Self {
        let layout = &base.layout;
        Self {
            overlay: Arc::default(),
            schema: Arc::new(layout.schema.clone()),
            vertex_bound: layout.vertices,
            vertices: layout.vertices.into(),
            edges: layout.edges,
            counters: Arc::default(),
            view: None,
            base,
        }
    }

    /// The same graph, with what is read from it added to `counters`.
    pub fn counted_in(&self, counters: Arc<Counters>) -> Self {
        counters.note_io(self.io_mode());
        Self { counters, ..self.clone() }
    }

    /// The same graph under a schema that has more columns at the ends of its tables. They are NULL.
    pub fn with_schema(self, schema: &GraphSchema) -> Self {
        if *self.schema == *schema { self } else { Self { schema: Arc::new(schema.clone()), ..self } }
    }

    /// The columns and roles.
    pub fn schema(&self) -> &GraphSchema {
        &self.schema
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
        self.vertices as usize
    }

    /// The length of an array of vertex state: every [`VertexId`](crate::VertexId) is below it. Numbers below it that belong to no
    /// vertex of this version have no edges, and are never given out.
    pub fn vertex_bound(&self) -> usize {
        self.vertex_bound as usize
    }

    /// The number of edges.
    pub fn edge_count(&self) -> u64 {
        self.edges
    }

    /// The edges and vertices in the overlay, added or removed.
    pub fn overlay_rows(&self) -> usize {
        self.overlay.rows()
    }

    /// The memory that the overlay takes.
    pub fn overlay_bytes(&self) -> usize {
        self.overlay.bytes()
    }

    /// False only if no edge leads from a vertex to itself.
    pub fn may_have_loops(&self) -> bool {
        self.base.layout.may_have_loops || self.overlay.added.iter().any(|masked| masked.run.has_loops)
    }

    /// Whether a predicate may hide edges.
    pub fn is_filtered(&self) -> bool {
        self.view.as_ref().is_some_and(|view| view.hides_rows())
    }

    pub(crate) fn base(&self) -> &Base {
        &self.base
    }

    pub(crate) fn counters(&self) -> &Counters {
        &self.counters
    }

    pub(crate) fn hides_base_edges(&self) -> bool {
        self.overlay.hides_base_edges()
    }

    pub(crate) fn hides_base_edge(&self, id: i64) -> bool {
        self.overlay.hides_base_edge(id)
    }

    /// The greatest id that an edge of the overlay has or had, or 0.
    pub(crate) fn greatest_added_id(&self) -> i64 {
        self.overlay.added.iter().filter_map(|masked| masked.run.ids.last().copied()).max().unwrap_or(0)
    }

    /// Only the base's edges, less those that have gone. Its count of edges is not to be used.
    pub(crate) fn without_added_edges(&self) -> Self {
        let overlay = Overlay { added: Vec::new(), caches: Arc::default(), ..Overlay::clone(&self.overlay) };
        Self { overlay: Arc::new(overlay), ..self.clone() }
    }
}
