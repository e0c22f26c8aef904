//! A transaction's changes to one graph, as operations that can be made again on a later version.
//!
//! Small changes are edits, which go to the log. Once inserts outgrow memory they stream into a builder instead,
//! and the commit brings a whole new base.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::Field;
use wendb_storage::rows::batch_bytes;
use wendb_storage::{Builder, Edit, Error, GraphSchema, Reservation, Result, Snapshot, Version, Watermark};

use super::hooks::TransactionHooks;
use super::table::TableKind;
use crate::commit::NewBase;
use crate::disk::Catalog;
use crate::disk::records::{GraphId, GraphRecord, IndexStatus, Settings, VersionHeader, VersionRecord};
use crate::state::{GraphOrigin, GraphState, WriteSet};

/// A load of more edges than this gets a path index unasked. A smaller one may be just the start of a stream.
const INDEXED_EDGES: i64 = 10_000;

/// Inserts go to a builder once they are over this share of the budget, or this many bytes.
const BULK_SHARE: usize = 32;
const BULK_BYTES: usize = 64 << 20;
/// An edit's rows are also in the overlay, the log record and perhaps the undo record.
const COPIES: usize = 4;
const FEWER_ROWS: &str = "change fewer rows in each commit";

pub(super) enum Operation {
    Edit(Edit),
    /// The edges with these ids, which are in this base.
    BulkLoad(Snapshot, Range<i64>),
}

pub(super) struct WriteBuffer {
    pub(super) catalog: Arc<Catalog>,
    /// The graph when the transaction began; `None` if it creates the graph.
    pub(super) original: Option<Arc<GraphState>>,
    pub(super) id: GraphId,
    pub(super) name: String,
    pub(super) schema: GraphSchema,
    pub(super) settings: Settings,
    pub(super) operations: Vec<Operation>,
    pub(super) write_set: WriteSet,
    /// The provisional id of the next new edge.
    pub(super) next_edge: i64,
    /// The graph after the first `applied` operations, once it has been needed.
    view: Option<Snapshot>,
    applied: usize,
    /// The view's base, if it is not the original's.
    pub(super) base: Option<NewBase>,
    pub(super) load: Option<BulkLoad>,
    /// Since the last load.
    inserted_bytes: usize,
    memory: Reservation,
    /// Why some of the changes may have been lost.
    failure: Option<Error>,
    /// Last, so that the database outlives the file of `base`.
    hooks: Arc<dyn TransactionHooks>,
}

/// Inserts on their way into a new base.
pub(super) struct BulkLoad {
    pub(super) builder: Builder,
    /// What the builder started from.
    pub(super) before: Option<Snapshot>,
    first_edge: i64,
    /// Changes to vertices that the builder already has.
    pub(super) afterwards: Vec<Edit>,
}

/// The version of a graph with nothing in it.
pub(super) fn empty_version() -> VersionRecord {
    let mark = Watermark { version: Version(0), next_edge: 1, vertices: 0, edges: 0 };
    VersionRecord { mark, committed_at: 0, edges_added: 0, edges_removed: 0, undos: 0, is_implied: false }
}

impl WriteBuffer {
    pub(super) fn of_new(
        hooks: &Arc<dyn TransactionHooks>,
        id: GraphId,
        name: &str,
        schema: GraphSchema,
    ) -> Result<Self> {
        let catalog = &hooks.pipeline()?.catalog;
        Ok(Self {
            catalog: Arc::clone(catalog),
            original: None,
            id,
            name: name.to_owned(),
            schema,
            settings: Settings::default(),
            operations: Vec::new(),
            write_set: WriteSet::default(),
            next_edge: empty_version().mark.next_edge,
            view: None,
            applied: 0,
            base: None,
            load: None,
            inserted_bytes: 0,
            memory: catalog.io.budget().empty("a transaction's changes"),
            failure: None,
            hooks: Arc::clone(hooks),
        })
    }

    pub(super) fn of(hooks: &Arc<dyn TransactionHooks>, graph: &Arc<GraphState>) -> Result<Self> {
        let mut buffer = Self::of_new(hooks, graph.record.id, graph.name(), graph.schema().clone())?;
        (buffer.original, buffer.settings, buffer.next_edge) =
            (Some(Arc::clone(graph)), graph.settings().clone(), graph.header.latest.mark.next_edge);
        Ok(buffer)
    }

    /// The graph's version header when the transaction began.
    pub(super) fn starting_header(&self) -> VersionHeader {
        self.original
            .as_ref()
            .map_or(VersionHeader { revision: 0, latest: empty_version(), oldest: Version(0), log_bytes: 0 }, |graph| {
                graph.header
            })
    }

    /// The version that the operations make, if no other commit comes first.
    pub(super) fn version(&self) -> Version {
        Version(self.starting_header().latest.mark.version.0 + 1)
    }

    /// The graph as the transaction sees it.
    pub(super) fn state(&mut self) -> Result<Arc<GraphState>> {
        let (view, mut header) = (self.view()?, self.starting_header());
        (header.latest.mark.vertices, header.latest.mark.edges) = (view.vertex_count() as u64, view.edge_count());
        let (record, original) =
            (self.record(self.original.as_deref(), 0)?, GraphOrigin::Uncommitted(self.original.clone()));
        Ok(GraphState::new(&self.catalog, record, header, original, Some(view)))
    }

    /// The record of the graph, on its own base or else on that of `under`.
    pub(super) fn record(&self, under: Option<&GraphState>, revision: u64) -> Result<GraphRecord> {
        let base = self.base.as_ref().map(|base| base.record).or(under.map(|graph| graph.record.base));
        let (name, schema, settings) = (self.name.clone(), self.schema.clone(), self.settings.clone());
        let mut index_status = under.map(|graph| graph.record.index_status).unwrap_or_default();
        if self.base.is_some() {
            index_status = IndexStatus { path_index: None, is_due: self.next_edge > INDEXED_EDGES, ..index_status };
        } else if under.is_some_and(|graph| *graph.settings() != settings) {
            index_status =
                IndexStatus { timed_at: Version(0), cooldown: Default::default(), backoffs: 0, ..index_status };
        }
        Ok(GraphRecord {
            id: self.id,
            revision,
            name,
            schema,
            settings,
            index_status,
            base: base.ok_or_else(|| Error::internal("a graph has no base"))?,
        })
    }

    /// The contents after every operation so far.
    pub(super) fn view(&mut self) -> Result<Snapshot> {
        self.guarded(Self::finish_load)?;
        let mut view = match (&self.view, &self.original) {
            (Some(view), _) => view.clone(),
            (None, Some(original)) => original.snapshot()?,
            (None, None) => self.build(self.builder(None, self.version())?, self.version())?,
        };
        view = view.with_schema(&self.schema);
        for operation in &self.operations[self.applied..] {
            if let Operation::Edit(edit) = operation {
                view = view.edited(edit, self.version())?;
            }
        }
        self.applied = self.operations.len();
        Ok(self.view.insert(view).clone())
    }

    /// A builder that starts with the contents of `from`. Vertices that it is not told about date from `version`.
    pub(super) fn builder(&self, from: Option<&Snapshot>, version: Version) -> Result<Builder> {
        self.hooks.bases()?.builder(&self.schema, from, version)
    }

    /// Makes what the builder holds the new base. The edits after it will be all of `version`'s log.
    pub(super) fn build(&mut self, builder: Builder, version: Version) -> Result<Snapshot> {
        let (base, contents) = self.hooks.bases()?.build(builder, version)?;
        self.base = Some(base);
        Ok(contents)
    }

    pub(super) fn add_column(&mut self, table: TableKind, column: Field) -> Result<()> {
        self.guarded(Self::finish_load)?;
        let mut schema = self.schema.clone();
        let columns = if table == TableKind::Edges { &mut schema.edge_columns } else { &mut schema.vertex_columns };
        *columns = columns.iter().cloned().chain([Arc::new(column.with_nullable(true))]).collect();
        schema.validate()?;
        self.schema = schema;
        Ok(())
    }

    /// Takes memory for edits, all or none.
    pub(super) fn reserve(&mut self, edits: &[Edit]) -> Result<()> {
        let bytes = self.memory.bytes() + COPIES * edits.iter().map(|edit| batch_bytes(edit.rows())).sum::<usize>();
        let is_small = bytes <= COPIES * self.catalog.io.budget().limit() / BULK_SHARE;
        match self.memory.resize(bytes) {
            // A compaction may take nearly all that is free. What it replaces goes only when this transaction ends.
            Err(_) if is_small && self.hooks.await_rebuild() => self.memory.force(bytes),
            outcome => outcome.map_err(|error| error.at(FEWER_ROWS))?,
        }
        Ok(())
    }

    /// Starts a load if these rows would make the inserts too large for memory. A new graph starts with one.
    pub(super) fn expect_insert(&mut self, bytes: usize) -> Result<()> {
        let is_unbuilt = self.original.is_none() && self.view.is_none() && self.operations.is_empty();
        self.inserted_bytes += bytes;
        if self.load.is_none()
            && (is_unbuilt || self.inserted_bytes > BULK_BYTES.min(self.catalog.io.budget().limit() / BULK_SHARE))
        {
            let before = (!is_unbuilt).then(|| self.view()).transpose()?;
            let builder = self.builder(before.as_ref(), self.version())?;
            self.load = Some(BulkLoad { builder, before, first_edge: self.next_edge, afterwards: Vec::new() });
        }
        Ok(())
    }

    fn finish_load(&mut self) -> Result<()> {
        let Some(BulkLoad { builder, before, first_edge, afterwards }) = self.load.take() else { return Ok(()) };
        drop((before, self.view.take()));
        let contents = self.build(builder, self.version())?;
        self.operations.push(Operation::BulkLoad(contents.clone(), first_edge..self.next_edge));
        (self.view, self.applied, self.inserted_bytes) = (Some(contents), self.operations.len(), 0);
        self.operations.extend(afterwards.into_iter().map(Operation::Edit));
        Ok(())
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Does work that loses changes if it fails, after which the write buffer refuses everything.
    pub(super) fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.failure.clone().map_or_else(|| work(self), Err).inspect_err(|error| {
            self.failure
                .get_or_insert_with(|| error.clone().at("the transaction cannot go on, since part of it failed"));
        })
    }
}
