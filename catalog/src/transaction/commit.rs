//! Turns a transaction into the records of a commit.

use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use wendb_storage::rows::collect;
use wendb_storage::{EdgeLookup, Edit, Result, Snapshot, Version, Watermark};

use super::Transaction;
use super::conflicts::conflict;
use super::hooks::Garbage;
use super::write_buffer::{Operation, WriteBuffer};
use crate::commit::{NewBase, PendingCommit};
use crate::disk::keys::{RecordKind, stream_key};
use crate::disk::records::{GraphId, Stream, Undo, VersionHeader, VersionRecord, put};
use crate::state::{CommitChain, DatabaseState, GraphState, expire_versions};
use crate::store::StoreChange;

impl Transaction {
    /// Commits, and returns the state that it made. It is durable on return.
    pub fn commit(mut self) -> Result<Arc<DatabaseState>> {
        self.buffers.retain(|_, buffer| buffer.has_changes());
        if self.is_empty() {
            return Ok(self.start);
        }
        let hooks = Arc::clone(&self.hooks);
        let pipeline = hooks.pipeline()?;
        // What takes long is done before other commits are held up.
        for buffer in self.buffers.values_mut() {
            buffer.guarded(|_| Ok(()))?;
            if buffer.load.is_some() || buffer.original.is_none() {
                buffer.view()?;
            }
        }
        let rebuilds = self.buffers.values().any(|buffer| buffer.base.is_some() && buffer.original.is_some());
        if self.buffers.values().any(|buffer| buffer.base.is_none() && !buffer.operations.is_empty()) {
            hooks.make_room()?;
        }
        let garbage = if self.dropped.is_empty() {
            rebuilds.then_some(Garbage::ReplacedBase)
        } else {
            Some(Garbage::DroppedGraph)
        };
        let state = pipeline.commit(|pending| self.prepare(pending))?;
        drop(self);
        hooks.after_commit(garbage);
        Ok(state)
    }

    fn prepare(&mut self, pending: &mut PendingCommit) -> Result<Arc<DatabaseState>> {
        for name in self.streams.keys() {
            let revision = |state: &DatabaseState| state.streams.get(name).map(|stream| stream.revision);
            if revision(&self.start) != revision(&pending.state) {
                return Err(conflict(format!("moved stream '{name}'")));
            }
        }
        for dropped in &self.dropped {
            let latest = Arc::clone(
                pending
                    .state
                    .successor(dropped)
                    .ok_or_else(|| conflict(format!("dropped graph '{}'", dropped.name())))?,
            );
            // Whoever has this state must still be able to read it. A damaged graph can be dropped all the same.
            let _ = latest.snapshot();
            pending
                .changes
                .extend(pending.state.remove(&latest).iter().map(|name| StoreChange::Delete(stream_key(name))));
            pending.changes.extend(RecordKind::ALL.map(|kind| StoreChange::DeleteRange(kind.all_of(latest.record.id))));
            pending.retiring.push(latest.record.base.file);
        }
        self.buffers.values_mut().try_for_each(|buffer| buffer.prepare(&self.start, pending))?;
        for (name, stream) in &self.streams {
            if stream.graph.is_some_and(|id| pending.state.graphs().all(|graph| graph.record.id != id)) {
                return Err(conflict(format!("dropped the graph of stream '{name}'")));
            }
            let graph = stream.graph.or(self
                .buffers
                .values()
                .all(|buffer| buffer.operations.is_empty())
                .then_some(GraphId::ANY));
            let stream = Stream { revision: pending.state.commits, graph, ..stream.clone() };
            pending.changes.push(put(stream_key(name), &stream)?);
            Arc::make_mut(&mut pending.state.streams).insert(name.clone(), stream);
        }

        // Nothing can fail from here on.
        for buffer in self.buffers.values_mut() {
            CommitChain::append(&mut pending.state.later, buffer.id, std::mem::take(&mut buffer.write_set));
            buffer.base.take().into_iter().for_each(NewBase::keep);
        }
        Ok(Arc::new(pending.state.clone()))
    }
}

impl WriteBuffer {
    fn has_changes(&self) -> bool {
        let is_same = |graph: &Arc<GraphState>| *graph.schema() == self.schema && *graph.settings() == self.settings;
        !self.operations.is_empty()
            || self.load.is_some()
            || self.has_failed()
            || !self.original.as_ref().is_some_and(is_same)
    }

    fn prepare(&mut self, start: &DatabaseState, pending: &mut PendingCommit) -> Result<()> {
        let latest = match &self.original {
            Some(original) => Some(Arc::clone(
                pending.state.successor(original).ok_or_else(|| conflict(format!("dropped graph '{}'", self.name)))?,
            )),
            None if pending.state.find(&self.name).is_some() => {
                return Err(conflict(format!("created graph '{}'", self.name)));
            }
            None => None,
        };
        let contents = match (self.original.clone(), &latest) {
            (Some(original), Some(latest)) if !Arc::ptr_eq(&original, latest) => {
                self.rebase(&original, latest, start)?
            }
            _ => self.view()?,
        };
        let revision = pending.state.commits;
        let mut header =
            VersionHeader { revision, ..latest.as_ref().map_or_else(|| self.starting_header(), |graph| graph.header) };
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0, |since| since.as_micros() as i64)
            .max(header.latest.committed_at + 1);
        match &latest {
            None => {
                header.latest =
                    VersionRecord { committed_at: now, is_implied: !self.operations.is_empty(), ..header.latest };
                pending.changes.push(put(RecordKind::Version.at(self.id, 0), &header.latest)?);
            }
            Some(latest) if self.base.is_some() => {
                pending.changes.extend(
                    [RecordKind::Log, RecordKind::PathIndex].map(|kind| StoreChange::DeleteRange(kind.all_of(self.id))),
                );
                pending.retiring.push(latest.record.base.file);
                header.log_bytes = 0;
            }
            Some(_) => {}
        }
        if !self.operations.is_empty() {
            self.add_version(&mut header, latest.as_deref(), &contents, now, &mut pending.changes)?;
        }
        if let Some(keep) = self.settings.keep_versions {
            expire_versions(&mut header, keep, self.id, &mut pending.changes);
        }
        pending.changes.push(put(RecordKind::VersionHeader.of(self.id), &header)?);

        let mut record = self.record(latest.as_deref(), revision)?;
        match latest.as_ref().map(|graph| &graph.record) {
            Some(old) if (&old.schema, &old.settings, old.base) == (&record.schema, &record.settings, record.base) => {
                record.revision = old.revision
            }
            _ => pending.changes.push(put(RecordKind::Graph.of(self.id), &record)?),
        }
        pending.state.insert(GraphState::committed(&self.catalog, record, header, contents));
        Ok(())
    }

    /// Writes the records of the version that turns `before` into `contents`.
    fn add_version(
        &mut self,
        header: &mut VersionHeader,
        before: Option<&GraphState>,
        contents: &Snapshot,
        now: i64,
        changes: &mut Vec<StoreChange>,
    ) -> Result<()> {
        let (last, version) = (header.latest, Version(header.latest.mark.version.0 + 1));
        let since_load = self
            .operations
            .iter()
            .rposition(|operation| matches!(operation, Operation::BulkLoad(..)))
            .map_or(0, |load| load + 1);
        let edits: Vec<&Edit> = self.operations[since_load..]
            .iter()
            .filter_map(|operation| if let Operation::Edit(edit) = operation { Some(edit) } else { None })
            .collect();
        if !edits.is_empty() {
            let log = wendb_storage::codec::encode(&edits)?;
            header.log_bytes += log.len() as u64;
            changes.push(StoreChange::Put(RecordKind::Log.at(self.id, version.0), log));
        } else if let Some(base) = &mut self.base {
            base.record.first_log = Version(version.0 + 1);
        }

        let undo = before.map(|graph| self.undo(&graph.snapshot()?, version)).transpose()?.flatten();
        changes.extend(undo.as_ref().map(|undo| put(RecordKind::Undo.at(self.id, version.0), undo)).transpose()?);
        let (edges, edges_removed) =
            (contents.edge_count(), undo.as_ref().map_or(0, |undo| undo.edges.num_rows() as u64));
        header.latest = VersionRecord {
            mark: Watermark { version, next_edge: self.next_edge, vertices: contents.vertex_count() as u64, edges },
            committed_at: now,
            edges_added: edges + edges_removed - last.mark.edges,
            edges_removed,
            undos: last.undos + u64::from(undo.is_some()),
            is_implied: false,
        };
        changes.push(put(RecordKind::Version.at(self.id, version.0), &header.latest)?);
        Ok(())
    }

    /// The rows of `before` that the operations change or remove, if there are any.
    fn undo(&self, before: &Snapshot, version: Version) -> Result<Option<Undo>> {
        if self.write_set.edges.is_empty() && self.write_set.vertices.is_empty() {
            return Ok(None);
        }
        let (edge_table, records) = (before.schema().edge_table(), before.schema().vertex_records());
        let [edge_columns, record_columns] =
            [&edge_table, &records].map(|table| (0..table.fields().len()).collect::<Vec<_>>());
        let (lookup, keys) = (
            EdgeLookup::of_ids(self.write_set.edges.iter().copied()),
            Vec::from_iter(self.write_set.vertices.iter().cloned()),
        );
        let edges = collect(&edge_table, |emit| before.find_edges(&lookup, &edge_columns, emit))?;
        let vertex_records = collect(&records, |emit| before.find_vertex_records(&keys, &record_columns, emit))?;
        Ok((edges.num_rows() + vertex_records.num_rows() > 0).then_some(Undo { version, edges, vertex_records }))
    }
}
