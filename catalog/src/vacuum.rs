//! Drops old versions.

use std::num::NonZero;

use wendb_storage::{Result, Version};

use crate::compaction::Purpose;
use crate::ledger::Ledger;
use crate::records::{GraphId, Kind, Tip, put};
use crate::{Change, GraphState};

/// Up to this many versions are removed one by one. Many small ranges would slow every read of the store.
const FEW_VERSIONS: u64 = 64;

impl Tip {
    /// Leaves only the latest `keep` versions readable.
    pub(crate) fn keep(&mut self, keep: NonZero<u64>, graph: GraphId, changes: &mut Vec<Change>) {
        let dropped = self.oldest.0..(self.latest.mark.version.0 + 1).saturating_sub(keep.get()).max(self.oldest.0);
        // A version's undo record leads to the one before it.
        for (kind, versions) in [(Kind::Version, dropped.clone()), (Kind::Undo, dropped.start + 1..dropped.end + 1)] {
            if versions.end - versions.start <= FEW_VERSIONS {
                changes.extend(versions.map(|version| Change::Delete(kind.at(graph, version))));
            } else {
                changes.push(Change::DeleteRange(kind.between(graph, versions)));
            }
        }
        self.oldest = Version(dropped.end);
    }
}

impl Ledger {
    /// Drops all but the latest `keep` versions of a graph, and gives back the space of all that it no longer needs.
    pub(crate) fn vacuum(&self, name: &str, keep: NonZero<u64>) -> Result<()> {
        self.rebuild(Purpose::Compact, |state| state.graph(name).cloned().map(Some))?;
        self.commit_alone(|entry| {
            let graph = entry.state.graph(name)?;
            let (record, contents) = (graph.record.clone(), graph.snapshot()?);
            let mut tip = Tip { revision: entry.state.commits, ..graph.tip };
            tip.keep(keep, record.id, &mut entry.changes);
            entry.changes.push(put(Kind::Tip.of(record.id), &tip)?);
            entry.state.insert(GraphState::committed(&self.catalog, record, tip, contents));
            Ok(())
        })?;
        self.remove_retired();
        self.catalog.with_store(|store| store.reclaim())
    }
}
