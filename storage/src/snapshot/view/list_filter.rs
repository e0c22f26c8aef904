//! Applies a filtered view to the pieces of lists that one cursor reads.

use std::ops::Range;

use super::FilteredView;
use super::evaluator::EdgeEvaluator;
use super::vertex_filter::VertexFilter;
use crate::error::Result;
use crate::filter::Expression;
use crate::snapshot::lists::Lists;
use crate::types::VertexId;

pub(crate) struct ListFilter<'a> {
    lists: Lists<'a>,
    pub(crate) predicate: Option<EdgeEvaluator<'a>>,
    pub(crate) weight: Option<EdgeEvaluator<'a>>,
    pub(crate) time: Option<EdgeEvaluator<'a>>,
    vertices: Option<&'a VertexFilter>,
}

impl<'a> ListFilter<'a> {
    /// `None` if the view changes nothing that is wanted.
    pub(in crate::snapshot) fn new(
        lists: Lists<'a>,
        view: &'a FilteredView,
        wants_weights: bool,
    ) -> Result<Option<Self>> {
        let evaluator = |expression: Option<&'a Expression>| {
            expression.map(|expression| EdgeEvaluator::new(lists, expression)).transpose()
        };
        let (predicate, time) = (evaluator(view.key.edges.as_ref())?, evaluator(view.key.time.as_ref())?);
        let (weight, vertices) =
            (evaluator(view.key.weight.as_ref().filter(|_| wants_weights))?, view.vertices.as_ref());
        let is_needed = predicate.is_some() || weight.is_some() || time.is_some() || vertices.is_some();
        Ok(is_needed.then_some(Self { lists, predicate, weight, time, vertices }))
    }

    /// Whether a vertex passes.
    #[inline(always)]
    pub(crate) fn shows(&self, vertex: VertexId) -> Result<bool> {
        self.vertices.map_or(Ok(true), |filter| filter.shows(self.lists.snapshot, vertex))
    }

    /// Keeps those of some places among `neighbors` whose vertices pass.
    #[inline(always)]
    pub(crate) fn keep_shown(&self, neighbors: &[VertexId], places: &mut Vec<u32>) -> Result<()> {
        self.vertices.map_or(Ok(()), |filter| filter.keep_shown(self.lists.snapshot, neighbors, places))
    }

    /// Copies to `kept` the far ends of those of a piece's edges that pass, and returns how many there are. `None` if
    /// something has yet to be computed.
    #[inline(always)]
    pub(crate) fn keep_known(
        &self,
        (vertex, slots, neighbors): (VertexId, &Range<u64>, &[VertexId]),
        kept: &mut [VertexId],
    ) -> Option<usize> {
        let mut count = 0;
        // With no branch, since which pass is as good as random.
        let mut keep = |to: VertexId, passes: bool| {
            kept[count] = to;
            count += usize::from(passes);
            false
        };
        match (self.vertices.map(VertexFilter::complete), &self.predicate) {
            (None, edges) => edges.as_ref()?.any_kept(slots, |nth| keep(neighbors[nth], true))?,
            (Some(None), _) => return None,
            (Some(Some(visibility)), _) if !visibility.is_shown(vertex) => false,
            (Some(Some(visibility)), None) => neighbors.iter().any(|to| keep(*to, visibility.is_shown(*to))),
            (Some(Some(visibility)), Some(edges)) => {
                edges.any_kept(slots, |nth| keep(neighbors[nth], visibility.is_shown(neighbors[nth])))?
            }
        };
        Some(count)
    }

    /// Passes the far ends of those of a piece's edges that pass, until one `is_wanted`, and returns whether one was.
    /// `None` if something has yet to be computed.
    #[inline(always)]
    pub(crate) fn any_known(
        &self,
        (vertex, slots, neighbors): (VertexId, &Range<u64>, &[VertexId]),
        is_wanted: &mut impl FnMut(VertexId) -> bool,
    ) -> Option<bool> {
        if let Some(filter) = self.vertices {
            match (filter.complete()?, &self.predicate) {
                (visibility, _) if !visibility.is_shown(vertex) => Some(false),
                (visibility, None) => Some(neighbors.iter().any(|to| visibility.is_shown(*to) && is_wanted(*to))),
                (visibility, Some(edges)) => {
                    edges.any_kept(slots, |nth| visibility.is_shown(neighbors[nth]) && is_wanted(neighbors[nth]))
                }
            }
        } else {
            self.predicate.as_ref()?.any_kept(slots, |nth| is_wanted(neighbors[nth]))
        }
    }
}
