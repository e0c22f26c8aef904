//! Applies a lens to the pieces of lists that one cursor reads.

use std::ops::Range;

use super::derived::Derived;
use super::{Formula, Lens, VertexFilter};
use crate::{Lists, Result, VertexId, Wants};

pub(crate) struct Sifter<'a> {
    lists: Lists<'a>,
    pub(crate) filter: Option<Derived<'a>>,
    pub(crate) weight: Option<Derived<'a>>,
    pub(crate) time: Option<Derived<'a>>,
    vertices: Option<&'a VertexFilter>,
}

impl<'a> Sifter<'a> {
    /// `None` if the lens changes nothing that is wanted.
    pub(in crate::snapshot) fn new(lists: Lists<'a>, lens: &'a Lens, wants: Wants) -> Result<Option<Self>> {
        let derived = |formula: Option<&'a Formula>| formula.map(|formula| Derived::new(lists, formula)).transpose();
        let (filter, time) = (derived(lens.focus.edges.as_ref())?, derived(lens.focus.time.as_ref())?);
        let (weight, vertices) =
            (derived(lens.focus.weight.as_ref().filter(|_| wants.weights))?, lens.vertices.as_ref());
        let is_needed = filter.is_some() || weight.is_some() || time.is_some() || vertices.is_some();
        Ok(is_needed.then_some(Self { lists, filter, weight, time, vertices }))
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
    /// something has yet to be worked out.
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
        match (self.vertices.map(VertexFilter::complete), &self.filter) {
            (None, edges) => edges.as_ref()?.any_kept(slots, |nth| keep(neighbors[nth], true))?,
            (Some(None), _) => return None,
            (Some(Some(marks)), _) if !marks.is_shown(vertex) => false,
            (Some(Some(marks)), None) => neighbors.iter().any(|to| keep(*to, marks.is_shown(*to))),
            (Some(Some(marks)), Some(edges)) => {
                edges.any_kept(slots, |nth| keep(neighbors[nth], marks.is_shown(neighbors[nth])))?
            }
        };
        Some(count)
    }

    /// Passes the far ends of those of a piece's edges that pass, until one `is_wanted`, and returns whether one was.
    /// `None` if something has yet to be worked out.
    #[inline(always)]
    pub(crate) fn any_known(
        &self,
        (vertex, slots, neighbors): (VertexId, &Range<u64>, &[VertexId]),
        is_wanted: &mut impl FnMut(VertexId) -> bool,
    ) -> Option<bool> {
        if let Some(filter) = self.vertices {
            match (filter.complete()?, &self.filter) {
                (marks, _) if !marks.is_shown(vertex) => Some(false),
                (marks, None) => Some(neighbors.iter().any(|to| marks.is_shown(*to) && is_wanted(*to))),
                (marks, Some(edges)) => {
                    edges.any_kept(slots, |nth| marks.is_shown(neighbors[nth]) && is_wanted(neighbors[nth]))
                }
            }
        } else {
            self.filter.as_ref()?.any_kept(slots, |nth| is_wanted(neighbors[nth]))
        }
    }
}
