//! Finds edges whose weights an algorithm could not use, among those that a filtered view leaves.
//!
//! As little is read as can be: nothing if the column has no such value, and only the overlay if the filter hides all
//! that the base has.

use super::cursor::Wants;
use super::edge_table::ids_of;
use super::{Partition, Snapshot};
use crate::error::Result;
use crate::filter::{Expression, InvalidWeights, ViewKey};
use crate::overlay::MaskedRun;
use crate::types::{EdgeId, Side, VertexId};

/// The vertices whose lists are read between two looks at whether to go on.
const VERTICES_PER_CHECK: u32 = 1 << 12;

impl Snapshot {
    /// What is wrong with the weights. A failure of `go_on` ends the search for it.
    pub fn invalid_weights(&self, go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let is_suspect = |masked: &&MaskedRun| self.is_reweighted() || masked.run.has_negative_weight;
        let mut suspects = self.overlay.added.iter().filter(is_suspect).peekable();
        if !self.is_reweighted() && !self.base.layout.has_negative_weight && suspects.peek().is_none() {
            return Ok(InvalidWeights::default());
        }
        let key = ViewKey { time: None, ..self.view_key() };
        let find = || {
            if self.base_may_have_invalid(&key, go_on)? {
                return self.invalid_in_lists(go_on);
            }
            let owners = suspects.flat_map(|masked| &masked.run.side(Side::Out).owners);
            let mut owners: Vec<u32> = owners.map(|owner| owner.0).collect();
            owners.sort_unstable();
            owners.dedup();
            self.invalid_in_overlay(&owners, go_on)
        };
        self.overlay.caches.get_or_make(&key, self.budget(), find).map(|found| *found)
    }

    fn base_may_have_invalid(&self, key: &ViewKey, go_on: &dyn Fn() -> Result<()>) -> Result<bool> {
        let (base, known) = (self.base_alone().with_schema(&self.schema), &self.base.caches.invalid_weights);
        let unfiltered = ViewKey { weight: key.weight.clone(), ..ViewKey::default() };
        let has_any = match &key.weight {
            None => self.base.layout.has_negative_weight,
            // It may fail on a row that the filter leaves out, so only the filtered lists can tell.
            Some(Expression::ComputedWeight(_)) => true,
            Some(weight) => {
                *known.get_or_make(&unfiltered, self.budget(), || base.invalid_in_column(weight, go_on))?
                    != InvalidWeights::default()
            }
        };
        if !has_any || (key.edges.is_none() && !matches!(key.weight, Some(Expression::ComputedWeight(_)))) {
            return Ok(has_any);
        }
        // The filter or the weight may fail on a row that this version does not have.
        let filtered = ViewKey { edges: key.edges.clone(), ..unfiltered };
        let find = || base.with_view(filtered.clone())?.invalid_in_lists(go_on);
        Ok(!known.get_or_make(&filtered, self.budget(), find).is_ok_and(|found| *found == InvalidWeights::default()))
    }

    fn invalid_in_column(&self, weight: &Expression, go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let (mut found, mut words) = (InvalidWeights::default(), Vec::new());
        self.scan_edges(Partition::WHOLE, &[weight.columns()[0], 0], &mut |rows| {
            words.clear();
            weight.evaluate(&rows, &mut words)?;
            ids_of(&rows, 1)
                .iter()
                .zip(&words)
                .for_each(|(id, word)| found.note(EdgeId(*id as u64), f64::from_bits(*word)));
            go_on()
        })?;
        Ok(found)
    }

    fn invalid_in_lists(&self, go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let (mut cursor, mut found) =
            (self.lists(Side::Out)?.cursor(Wants { weights: true, ids: true })?, InvalidWeights::default());
        for first in (0..self.vertex_bound).step_by(VERTICES_PER_CHECK as usize) {
            go_on()?;
            cursor.visit_all(first..self.vertex_bound.min(first.saturating_add(VERTICES_PER_CHECK)), |_, edges| {
                edges.ids.iter().zip(edges.weights).for_each(|(id, weight)| found.note(*id, *weight))
            })?;
            if found.unusable.is_some() || (found.negative.is_some() && !self.is_reweighted()) {
                break;
            }
        }
        Ok(found)
    }

    /// In the overlay's part of the lists of some vertices.
    fn invalid_in_overlay(&self, vertices: &[u32], go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let (lists, mut found) = (self.lists(Side::Out)?, InvalidWeights::default());
        let mut cursor = lists.cursor(Wants { weights: true, ids: true })?;
        for vertex in vertices.iter().copied().map(VertexId) {
            go_on()?;
            for block in lists.blocks(vertex).filter(|block| !lists.is_stored(*block)) {
                cursor.visit_in(block, vertex, |edges| {
                    edges.ids.iter().zip(edges.weights).for_each(|(id, weight)| found.note(*id, *weight))
                })?;
            }
        }
        Ok(found)
    }
}
