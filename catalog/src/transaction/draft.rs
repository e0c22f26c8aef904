//! A transaction's changes to one graph, as steps that can be made again on a later version.
//!
//! Small changes are edits, which go to the log. Once inserts outgrow memory they stream into a builder instead,
//! and the commit brings a whole new base.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::Field;
use wendb_storage::rows::batch_bytes;
use wendb_storage::{Builder, Edit, Error, GraphSchema, Mark, Reservation, Result, Snapshot, Version};

use super::Table;
use super::conflicts::Footprint;
use crate::bases::NewBase;
use crate::graph_state::Origin;
use crate::ledger::Ledger;
use crate::records::{GraphId, GraphRecord, IndexStatus, Tip, VersionRecord};
use crate::{GraphState, Settings};

/// A load of more edges than this gets a path index unasked. A smaller one may be just the start of a stream.
const INDEXED_EDGES: i64 = 10_000;

/// Inserts go to a builder once they are over this share of the budget, or this many bytes.
const BULK_SHARE: usize = 32;
const BULK_BYTES: usize = 64 << 20;
/// An edit's rows are also in the overlay, the log record and perhaps the undo record.
const COPIES: usize = 4;
const FEWER_ROWS: &str = "change fewer rows in each commit";

pub(super) enum Step {
    Edit(Edit),
    /// The edges with these ids, which are in this base.
    Load(Snapshot, Range<i64>),
}

pub(super) struct Draft {
    pub(super) ledger: Arc<Ledger>,
    /// The graph when the transaction began; `None` if it creates the graph.
    pub(super) origin: Option<Arc<GraphState>>,
    pub(super) id: GraphId,
    pub(super) name: String,
    pub(super) schema: GraphSchema,
    pub(super) settings: Settings,
    pub(super) steps: Vec<Step>,
    pub(super) footprint: Footprint,
    /// The provisional id of the next new edge.
    pub(super) next_edge: i64,
    /// The graph after the first `applied` steps, once it has been needed.
    view: Option<Snapshot>,
    applied: usize,
    /// The view's base, if it is not the origin's.
    pub(super) base: Option<NewBase>,
    pub(super) load: Option<Load>,
    /// Since the last load.
    inserted_bytes: usize,
    memory: Reservation,
    /// Why some of the changes may have been lost.
    failure: Option<Error>,
}

/// Inserts on their way into a new base.
pub(super) struct Load {
    pub(super) builder: Builder,
    /// What the builder started from.
    pub(super) before: Option<Snapshot>,
    first_edge: i64,
    /// Changes to vertices that the builder already has.
    pub(super) afterwards: Vec<Edit>,
}

/// The version of a graph with nothing in it.
pub(super) fn empty_version() -> VersionRecord {
    let mark = Mark { version: Version(0), next_edge: 1, vertices: 0, edges: 0 };
    VersionRecord { mark, committed_at: 0, edges_added: 0, edges_removed: 0, undos: 0, is_implied: false }
}

impl Draft {
    pub(super) fn of_new(ledger: &Arc<Ledger>, id: GraphId, name: &str, schema: GraphSchema) -> Self {
        Self {
            ledger: Arc::clone(ledger),
            origin: None,
            id,
            name: name.to_owned(),
            schema,
            settings: Settings::default(),
            steps: Vec::new(),
            footprint: Footprint::default(),
            next_edge: empty_version().mark.next_edge,
            view: None,
            applied: 0,
            base: None,
            load: None,
            inserted_bytes: 0,
            memory: ledger.catalog.io.budget().empty("a transaction's changes"),
            failure: None,
        }
    }

    pub(super) fn of(ledger: &Arc<Ledger>, graph: &Arc<GraphState>) -> Self {
        let mut draft = Self::of_new(ledger, graph.record.id, graph.name(), graph.schema().clone());
        (draft.origin, draft.settings, draft.next_edge) =
            (Some(Arc::clone(graph)), graph.settings().clone(), graph.tip.latest.mark.next_edge);
        draft
    }

    /// The graph's tip when the transaction began.
    pub(super) fn starting_tip(&self) -> Tip {
        self.origin
            .as_ref()
            .map_or(Tip { revision: 0, latest: empty_version(), oldest: Version(0), log_bytes: 0 }, |graph| graph.tip)
    }

    /// The version that the steps make, if no other commit comes first.
    pub(super) fn version(&self) -> Version {
        Version(self.starting_tip().latest.mark.version.0 + 1)
    }

    /// The graph as the transaction sees it.
    pub(super) fn state(&mut self) -> Result<Arc<GraphState>> {
        let (view, mut tip) = (self.view()?, self.starting_tip());
        (tip.latest.mark.vertices, tip.latest.mark.edges) = (view.vertex_count() as u64, view.edge_count());
        let (record, origin) = (self.record(self.origin.as_deref(), 0)?, Origin::Uncommitted(self.origin.clone()));
        Ok(GraphState::new(&self.ledger.catalog, record, tip, origin, Some(view)))
    }

    /// The record of the graph, on its own base or else on that of `under`.
    pub(super) fn record(&self, under: Option<&GraphState>, revision: u64) -> Result<GraphRecord> {
        let base = self.base.as_ref().map(|base| base.record).or(under.map(|graph| graph.record.base));
        let (name, schema, settings) = (self.name.clone(), self.schema.clone(), self.settings.clone());
        let mut index_status = under.map(|graph| graph.record.index_status).unwrap_or_default();
        if self.base.is_some() {
            index_status = IndexStatus { path_index: None, is_due: self.next_edge > INDEXED_EDGES, ..index_status };
        } else if under.is_some_and(|graph| *graph.settings() != settings) {
            index_status = IndexStatus { timed_at: Version(0), rest: Default::default(), futile: 0, ..index_status };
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

    /// The contents after every step so far.
    pub(super) fn view(&mut self) -> Result<Snapshot> {
        self.guarded(Self::finish_load)?;
        let mut view = match (&self.view, &self.origin) {
            (Some(view), _) => view.clone(),
            (None, Some(origin)) => origin.snapshot()?,
            (None, None) => self.build(self.ledger.builder(&self.schema, None, self.version())?, self.version())?,
        };
        view = view.with_schema(&self.schema);
        for step in &self.steps[self.applied..] {
            if let Step::Edit(edit) = step {
                view = view.edited(edit, self.version())?;
            }
        }
        self.applied = self.steps.len();
        Ok(self.view.insert(view).clone())
    }

    /// Makes what the builder holds the draft's base. The edits after it will be all of `version`'s log.
    pub(super) fn build(&mut self, builder: Builder, version: Version) -> Result<Snapshot> {
        let (base, contents) = self.ledger.build(builder, version)?;
        self.base = Some(base);
        Ok(contents)
    }

    pub(super) fn add_column(&mut self, table: Table, column: Field) -> Result<()> {
        self.guarded(Self::finish_load)?;
        let mut schema = self.schema.clone();
        let columns = if table == Table::Edges { &mut schema.edge_columns } else { &mut schema.vertex_columns };
        *columns = columns.iter().cloned().chain([Arc::new(column.with_nullable(true))]).collect();
        schema.validate()?;
        self.schema = schema;
        Ok(())
    }

    /// Takes memory for edits, all or none.
    pub(super) fn reserve(&mut self, edits: &[Edit]) -> Result<()> {
        let bytes = self.memory.bytes() + COPIES * edits.iter().map(|edit| batch_bytes(edit.rows())).sum::<usize>();
        let is_small = bytes <= COPIES * self.ledger.catalog.io.budget().limit() / BULK_SHARE;
        match self.memory.resize(bytes) {
            // A compaction may take nearly all that is free. What it replaces goes only when this transaction ends.
            Err(_) if is_small && self.ledger.await_rebuild() => self.memory.force(bytes),
            outcome => outcome.map_err(|error| error.at(FEWER_ROWS))?,
        }
        Ok(())
    }

    /// Starts a load if these rows would make the inserts too large for memory. A new graph starts with one.
    pub(super) fn expect_insert(&mut self, bytes: usize) -> Result<()> {
        let is_unbuilt = self.origin.is_none() && self.view.is_none() && self.steps.is_empty();
        self.inserted_bytes += bytes;
        if self.load.is_none()
            && (is_unbuilt
                || self.inserted_bytes > BULK_BYTES.min(self.ledger.catalog.io.budget().limit() / BULK_SHARE))
        {
            let before = (!is_unbuilt).then(|| self.view()).transpose()?;
            let builder = self.ledger.builder(&self.schema, before.as_ref(), self.version())?;
            self.load = Some(Load { builder, before, first_edge: self.next_edge, afterwards: Vec::new() });
        }
        Ok(())
    }

    fn finish_load(&mut self) -> Result<()> {
        let Some(Load { builder, before, first_edge, afterwards }) = self.load.take() else { return Ok(()) };
        drop((before, self.view.take()));
        let contents = self.build(builder, self.version())?;
        self.steps.push(Step::Load(contents.clone(), first_edge..self.next_edge));
        (self.view, self.applied, self.inserted_bytes) = (Some(contents), self.steps.len(), 0);
        self.steps.extend(afterwards.into_iter().map(Step::Edit));
        Ok(())
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Does work that loses changes if it fails, after which the draft refuses everything.
    pub(super) fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.failure.clone().map_or_else(|| work(self), Err).inspect_err(|error| {
            self.failure
                .get_or_insert_with(|| error.clone().at("the transaction cannot go on, since part of it failed"));
        })
    }
}
