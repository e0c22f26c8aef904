//! How a snapshot differs from its base, for structures that were computed from the base alone.

use std::sync::Arc;

use super::Snapshot;
use crate::file::Fingerprint;
use crate::overlay::EdgeRun;
use crate::types::{Side, VertexId};

/// Some of the edges that a snapshot has and its base may not. It may also hold edges that have gone again.
#[derive(Clone, Copy)]
pub struct AddedEdges<'a>(&'a EdgeRun);

impl<'a> AddedEdges<'a> {
    /// The same in every snapshot that has these very edges, and in no other.
    pub fn serial(&self) -> u64 {
        self.0.serial
    }

    /// The source, destination and weight of each.
    pub fn iter(&self) -> impl Iterator<Item = (VertexId, VertexId, f64)> + use<'a> {
        let (run, lists) = (self.0, self.0.side(Side::Out));
        let weight = move |entry: usize| run.weights.get(lists.rows[entry] as usize).copied().unwrap_or(1.0);
        let lists_of = lists.owners.iter().enumerate();
        lists_of
            .flat_map(move |(nth, src)| lists.nth(nth).map(move |entry| (*src, lists.neighbors[entry], weight(entry))))
    }
}

impl Snapshot {
    /// Identifies the base.
    pub fn fingerprint(&self) -> Fingerprint {
        self.base.file.fingerprint()
    }

    /// The base, with nothing over it.
    pub fn base_alone(&self) -> Self {
        Self { counters: Arc::clone(&self.counters), ..Self::new(Arc::clone(&self.base)) }
    }

    /// Whether this is an old version, to which any edge of the base may be unknown.
    pub fn is_rewound(&self) -> bool {
        self.overlay.high_water_mark.is_some()
    }

    /// The added edges, oldest first. A later version starts with some of the same.
    pub fn added_edges(&self) -> impl Iterator<Item = AddedEdges<'_>> {
        self.overlay.added.iter().map(|masked| AddedEdges(&masked.run))
    }

    /// How many [added edges](Self::added_edges) there are.
    pub fn added_edge_count(&self) -> usize {
        self.overlay.added.iter().map(|masked| masked.run.ids.len()).sum()
    }
}
