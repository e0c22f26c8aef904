//! Finds edges whose weights an algorithm could not use, among those that a lens leaves.
//!
//! As little is read as can be: nothing if the column has no such value, and only the overlay if the filter hides all
//! that the base has.

use super::{Focus, Formula};
use crate::snapshot::edge_table::ids_of;
use crate::{EdgeId, Partition, Result, Side, Snapshot, VertexId, Wants};

/// The vertices whose lists are read between two looks at whether to go on.
const STRETCH: u32 = 1 << 12;

/// One edge of each kind, with its weight.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct InvalidWeights {
    /// Its weight is NULL, which comes as NaN, or is not finite. Only a column without the role can have one.
    pub unusable: Option<(EdgeId, f64)>,
    /// Its weight is below zero. It need not be found if there is one of the other kind.
    pub negative: Option<(EdgeId, f64)>,
}

impl InvalidWeights {
    fn note(&mut self, id: EdgeId, weight: f64) {
        if !weight.is_finite() {
            self.unusable.get_or_insert((id, weight));
        } else if weight < 0.0 {
            self.negative.get_or_insert((id, weight));
        }
    }
}

impl Snapshot {
    /// What is wrong with the weights. A failure of `go_on` ends the search for it.
    pub fn invalid_weights(&self, go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let is_suspect = |layer: &&crate::overlay::Layer| self.is_reweighted() || layer.run.has_negative_weight;
        let mut suspects = self.overlay.added.iter().filter(is_suspect).peekable();
        if !self.is_reweighted() && !self.base.layout.has_negative_weight && suspects.peek().is_none() {
            return Ok(InvalidWeights::default());
        }
        let focus = Focus { time: None, ..self.focus() };
        let find = || {
            if self.base_may_have_flaws(&focus, go_on)? {
                return self.flaws_in_lists(go_on);
            }
            let owners = suspects.flat_map(|layer| &layer.run.side(Side::Out).owners);
            let mut owners: Vec<u32> = owners.map(|owner| owner.0).collect();
            owners.sort_unstable();
            owners.dedup();
            self.recent_flaws(&owners, go_on)
        };
        self.overlay.outcomes.get_or_make(&focus, self.budget(), find).map(|invalid_weights| *invalid_weights)
    }

    fn base_may_have_flaws(&self, focus: &Focus, go_on: &dyn Fn() -> Result<()>) -> Result<bool> {
        let (base, known) = (self.base_alone().with_schema(&self.schema), &self.base.outcomes.invalid_weights);
        let unfiltered = Focus { weight: focus.weight.clone(), ..Focus::default() };
        let has_any = match &focus.weight {
            None => self.base.layout.has_negative_weight,
            Some(weight) => {
                *known.get_or_make(&unfiltered, self.budget(), || base.flaws_in_column(weight, go_on))?
                    != InvalidWeights::default()
            }
        };
        if !has_any || focus.edges.is_none() {
            return Ok(has_any);
        }
        // The filter may fail on a row that this version does not have.
        let filtered = Focus { edges: focus.edges.clone(), ..unfiltered };
        let find = || base.focused(filtered.clone())?.flaws_in_lists(go_on);
        Ok(!known
            .get_or_make(&filtered, self.budget(), find)
            .is_ok_and(|invalid_weights| *invalid_weights == InvalidWeights::default()))
    }

    fn flaws_in_column(&self, weight: &Formula, go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let (mut invalid_weights, mut words) = (InvalidWeights::default(), Vec::new());
        self.scan_edges(Partition::WHOLE, &[weight.columns()[0], 0], &mut |rows| {
            words.clear();
            weight.apply(&rows, &mut words)?;
            ids_of(&rows, 1)
                .iter()
                .zip(&words)
                .for_each(|(id, word)| invalid_weights.note(EdgeId(*id as u64), f64::from_bits(*word)));
            go_on()
        })?;
        Ok(invalid_weights)
    }

    fn flaws_in_lists(&self, go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let (mut cursor, mut invalid_weights) =
            (self.lists(Side::Out)?.cursor(Wants { weights: true, ids: true })?, InvalidWeights::default());
        for first in (0..self.vertex_bound).step_by(STRETCH as usize) {
            go_on()?;
            cursor.visit_all(first..self.vertex_bound.min(first.saturating_add(STRETCH)), |_, edges| {
                edges.ids.iter().zip(edges.weights).for_each(|(id, weight)| invalid_weights.note(*id, *weight))
            })?;
            if invalid_weights.unusable.is_some() || (invalid_weights.negative.is_some() && !self.is_reweighted()) {
                break;
            }
        }
        Ok(invalid_weights)
    }

    /// In the overlay's part of the lists of some vertices.
    fn recent_flaws(&self, vertices: &[u32], go_on: &dyn Fn() -> Result<()>) -> Result<InvalidWeights> {
        let (lists, mut invalid_weights) = (self.lists(Side::Out)?, InvalidWeights::default());
        let mut cursor = lists.cursor(Wants { weights: true, ids: true })?;
        for vertex in vertices.iter().copied().map(VertexId) {
            go_on()?;
            for block in lists.blocks(vertex).filter(|block| !lists.is_stored(*block)) {
                cursor.visit_in(block, vertex, |edges| {
                    edges.ids.iter().zip(edges.weights).for_each(|(id, weight)| invalid_weights.note(*id, *weight))
                })?;
            }
        }
        Ok(invalid_weights)
    }
}
