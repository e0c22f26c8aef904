//! Drops old versions, and erases them from every file.

use std::num::NonZero;

use wendb_storage::{Error, ErrorKind, Result};

use super::Maintenance;
use super::compaction::RebuildPurpose;
use crate::disk::directory::remove_abandoned_leases;
use crate::disk::keys::RecordKind;
use crate::disk::records::{VersionHeader, put};
use crate::state::{GraphState, expire_versions};
use crate::store::StoreChange;

impl Maintenance {
    /// Drops all but the latest `keep` versions of some graphs, and erases all that the database no longer needs.
    pub(crate) fn vacuum(&self, graphs: &[String], keep: NonZero<u64>) -> Result<()> {
        graphs.iter().try_for_each(|name| self.drop_versions(name, keep))?;
        self.erase()?;
        self.pipeline.remove_retired();
        if let Some(file) = self.pipeline.first_retired() {
            let message = format!(
                "{} has old rows, and a reader still has it open; the writer removes it once that has closed it",
                self.catalog.directory.graph_file(file).display()
            );
            self.catalog.failures.listener.warn(&Error::new(ErrorKind::Locked, message));
        }
        Ok(())
    }

    fn drop_versions(&self, name: &str, keep: NonZero<u64>) -> Result<()> {
        self.rebuild(RebuildPurpose::Vacuum, |state| state.graph(name).cloned().map(Some))?;
        // So that no path index is being written.
        let _alone = self.rebuild_lock.lock();
        let oldest = self.pipeline.commit_alone(|pending| {
            let graph = pending.state.graph(name)?;
            let (record, contents) = (graph.record.clone(), graph.snapshot()?);
            let mut header = VersionHeader { revision: pending.state.commits, ..graph.header };
            // What has been committed since the compaction stays, since the base and the log have its rows.
            expire_versions(
                &mut header,
                keep.max(NonZero::<u64>::MIN.saturating_add(graph.logged_versions())),
                record.id,
                &mut pending.changes,
            );
            pending.changes.push(put(RecordKind::VersionHeader.of(record.id), &header)?);
            // A crash may have left part of a later path index.
            let first_unused = record.index_status.path_index.map_or(0, |path_index| path_index.number + 1);
            pending
                .changes
                .push(StoreChange::DeleteRange(RecordKind::PathIndex.between(record.id, first_unused..u64::MAX)));
            pending.state.insert(GraphState::committed(&self.catalog, record, header, contents));
            Ok(header.oldest)
        })?;
        tracing::info!(graph = name, oldest = oldest.0, "dropped old versions");
        Ok(())
    }

    /// Leaves nothing that has been removed from the catalog in its files, or in the copies that dead queries have made.
    pub(crate) fn erase(&self) -> Result<()> {
        self.catalog.with_store(|store| store.erase())?;
        remove_abandoned_leases(self.catalog.io.disk().as_ref(), self.catalog.directory.path())
    }
}
