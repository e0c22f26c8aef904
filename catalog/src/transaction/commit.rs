//! Turns a transaction into the records of a commit.

use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use wendb_storage::rows::collect;
use wendb_storage::{EdgeLookup, Edit, Mark, Result, Snapshot, Version};

use super::Transaction;
use super::conflicts::conflict;
use super::draft::{Draft, Step};
use crate::ledger::Entry;
use crate::records::{GraphId, Kind, Tip, Undo, VersionRecord, put, stream_key};
use crate::{Change, GraphState, State, Stream};

impl Transaction {
    /// Commits, and returns the state that it made. It is durable on return.
    pub fn commit(mut self) -> Result<Arc<State>> {
        self.drafts.retain(|_, draft| draft.has_changes());
        if self.is_empty() {
            return Ok(self.start);
        }
        let (database, ledger) = (self.database.clone(), Arc::clone(self.database.writable()?));
        // What takes long is done before other commits are held up.
        for draft in self.drafts.values_mut() {
            draft.guarded(|_| Ok(()))?;
            if draft.load.is_some() || draft.origin.is_none() {
                draft.view()?;
            }
        }
        let rebuilds = self.drafts.values().any(|draft| draft.base.is_some() && draft.origin.is_some());
        if self.drafts.values().any(|draft| draft.base.is_none() && !draft.steps.is_empty()) {
            ledger.make_room()?;
        }
        let drops = !self.dropped.is_empty();
        let state = ledger.commit(|entry| self.enter(entry))?;
        drop(self);
        // The commit stands, so a failure to tidy up after it must not be reported as its own.
        let upkeep = &ledger.catalog.upkeep;
        upkeep.note("tidying up after a commit", database.tidy());
        if drops {
            upkeep.note("erasing a dropped graph", ledger.erase());
        } else if rebuilds {
            upkeep.note("freeing the catalog's space", ledger.catalog.with_store(|store| store.reclaim()));
        }
        Ok(state)
    }

    fn enter(&mut self, entry: &mut Entry) -> Result<Arc<State>> {
        for name in self.streams.keys() {
            let revision = |state: &State| state.streams.get(name).map(|stream| stream.revision);
            if revision(&self.start) != revision(&entry.state) {
                return Err(conflict(format!("moved stream '{name}'")));
            }
        }
        for dropped in &self.dropped {
            let latest = Arc::clone(
                entry
                    .state
                    .successor(dropped)
                    .ok_or_else(|| conflict(format!("dropped graph '{}'", dropped.name())))?,
            );
            // Whoever has this state must still be able to read it. A damaged graph can be dropped all the same.
            let _ = latest.snapshot();
            entry.changes.extend(entry.state.remove(&latest).iter().map(|name| Change::Delete(stream_key(name))));
            entry.changes.extend(Kind::ALL.map(|kind| Change::DeleteRange(kind.all_of(latest.record.id))));
            entry.retiring.push(latest.record.base.file);
        }
        self.drafts.values_mut().try_for_each(|draft| draft.enter(&self.start, entry))?;
        for (name, stream) in &self.streams {
            if stream.graph.is_some_and(|id| entry.state.graphs().all(|graph| graph.record.id != id)) {
                return Err(conflict(format!("dropped the graph of stream '{name}'")));
            }
            let graph =
                stream.graph.or(self.drafts.values().all(|draft| draft.steps.is_empty()).then_some(GraphId::ANY));
            let stream = Stream { revision: entry.state.commits, graph, ..stream.clone() };
            entry.changes.push(put(stream_key(name), &stream)?);
            Arc::make_mut(&mut entry.state.streams).insert(name.clone(), stream);
        }

        // Nothing can fail from here on.
        for draft in self.drafts.values_mut() {
            entry.state.leave(draft.id, std::mem::take(&mut draft.footprint));
            draft.base.take().into_iter().for_each(crate::bases::NewBase::keep);
        }
        Ok(Arc::new(entry.state.clone()))
    }
}

impl Draft {
    fn has_changes(&self) -> bool {
        let is_same = |graph: &Arc<GraphState>| *graph.schema() == self.schema && *graph.settings() == self.settings;
        !self.steps.is_empty() || self.load.is_some() || self.has_failed() || !self.origin.as_ref().is_some_and(is_same)
    }

    fn enter(&mut self, start: &State, entry: &mut Entry) -> Result<()> {
        let latest = match &self.origin {
            Some(origin) => Some(Arc::clone(
                entry.state.successor(origin).ok_or_else(|| conflict(format!("dropped graph '{}'", self.name)))?,
            )),
            None if entry.state.find(&self.name).is_some() => {
                return Err(conflict(format!("created graph '{}'", self.name)));
            }
            None => None,
        };
        let contents = match (self.origin.clone(), &latest) {
            (Some(origin), Some(latest)) if !Arc::ptr_eq(&origin, latest) => self.rebase(&origin, latest, start)?,
            _ => self.view()?,
        };
        let revision = entry.state.commits;
        let mut tip = Tip { revision, ..latest.as_ref().map_or_else(|| self.starting_tip(), |graph| graph.tip) };
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0, |since| since.as_micros() as i64)
            .max(tip.latest.committed_at + 1);
        match &latest {
            None => {
                tip.latest = VersionRecord { committed_at: now, is_implied: !self.steps.is_empty(), ..tip.latest };
                entry.changes.push(put(Kind::Version.at(self.id, 0), &tip.latest)?);
            }
            Some(latest) if self.base.is_some() => {
                entry
                    .changes
                    .extend([Kind::Log, Kind::PathIndex].map(|kind| Change::DeleteRange(kind.all_of(self.id))));
                entry.retiring.push(latest.record.base.file);
                tip.log_bytes = 0;
            }
            Some(_) => {}
        }
        if !self.steps.is_empty() {
            self.add_version(&mut tip, latest.as_deref(), &contents, now, &mut entry.changes)?;
        }
        if let Some(keep) = self.settings.keep_versions {
            tip.keep(keep, self.id, &mut entry.changes);
        }
        entry.changes.push(put(Kind::Tip.of(self.id), &tip)?);

        let mut record = self.record(latest.as_deref(), revision)?;
        match latest.as_ref().map(|graph| &graph.record) {
            Some(old) if (&old.schema, &old.settings, old.base) == (&record.schema, &record.settings, record.base) => {
                record.revision = old.revision
            }
            _ => entry.changes.push(put(Kind::Graph.of(self.id), &record)?),
        }
        entry.state.insert(GraphState::committed(&self.ledger.catalog, record, tip, contents));
        Ok(())
    }

    /// Writes the records of the version that turns `before` into `contents`.
    fn add_version(
        &mut self,
        tip: &mut Tip,
        before: Option<&GraphState>,
        contents: &Snapshot,
        now: i64,
        changes: &mut Vec<Change>,
    ) -> Result<()> {
        let (last, version) = (tip.latest, Version(tip.latest.mark.version.0 + 1));
        let since_load = self.steps.iter().rposition(|step| matches!(step, Step::Load(..))).map_or(0, |load| load + 1);
        let edits: Vec<&Edit> = self.steps[since_load..]
            .iter()
            .filter_map(|step| if let Step::Edit(edit) = step { Some(edit) } else { None })
            .collect();
        if !edits.is_empty() {
            let log = wendb_storage::codec::encode(&edits)?;
            tip.log_bytes += log.len() as u64;
            changes.push(Change::Put(Kind::Log.at(self.id, version.0), log));
        } else if let Some(base) = &mut self.base {
            base.record.first_log = Version(version.0 + 1);
        }

        let undo = before.map(|graph| self.undo(&graph.snapshot()?, version)).transpose()?.flatten();
        changes.extend(undo.as_ref().map(|undo| put(Kind::Undo.at(self.id, version.0), undo)).transpose()?);
        let (edges, edges_removed) =
            (contents.edge_count(), undo.as_ref().map_or(0, |undo| undo.edges.num_rows() as u64));
        tip.latest = VersionRecord {
            mark: Mark { version, next_edge: self.next_edge, vertices: contents.vertex_count() as u64, edges },
            committed_at: now,
            edges_added: edges + edges_removed - last.mark.edges,
            edges_removed,
            undos: last.undos + u64::from(undo.is_some()),
            is_implied: false,
        };
        changes.push(put(Kind::Version.at(self.id, version.0), &tip.latest)?);
        Ok(())
    }

    /// The rows of `before` that the steps change or remove, if there are any.
    fn undo(&self, before: &Snapshot, version: Version) -> Result<Option<Undo>> {
        if self.footprint.edges.is_empty() && self.footprint.vertices.is_empty() {
            return Ok(None);
        }
        let (edge_table, records) = (before.schema().edge_table(), before.schema().vertex_records());
        let [edge_columns, record_columns] =
            [&edge_table, &records].map(|table| (0..table.fields().len()).collect::<Vec<_>>());
        let (lookup, keys) = (
            EdgeLookup::of_ids(self.footprint.edges.iter().copied()),
            Vec::from_iter(self.footprint.vertices.iter().cloned()),
        );
        let edges = collect(&edge_table, |emit| before.find_edges(&lookup, &edge_columns, emit))?;
        let vertex_records = collect(&records, |emit| before.find_vertex_records(&keys, &record_columns, emit))?;
        Ok((edges.num_rows() + vertex_records.num_rows() > 0).then_some(Undo { version, edges, vertex_records }))
    }
}
