//! Chooses the lower bound for one search, among those that still hold for its view.

use wendb_storage::{Result, VertexId};

use super::Guide;
use super::abstraction::CellBound;
use super::landmarks::{LandmarkBound, Rows};
use super::repairs::slack;
use crate::search::Measure;
use crate::{Direction, View};

/// Once slack leaves less than this share of a bound, searching from both ends is quicker.
const WORTH_USING: f64 = 2.0 / 3.0;

/// The least that a path from any vertex to one goal can measure.
pub(crate) enum Bound<'a> {
    Landmarks(Box<LandmarkBound<'a>>),
    Cells(CellBound),
}

impl Bound<'_> {
    /// `None` if there is no path.
    #[inline]
    pub(crate) fn from(&mut self, vertex: VertexId) -> Result<Option<f64>> {
        match self {
            Self::Landmarks(bound) => bound.from(vertex).map(Some),
            Self::Cells(bound) => Ok(bound.from(vertex)),
        }
    }

    /// What it took to make, in edges.
    pub(crate) fn setup_work(&self) -> u64 {
        if let Self::Cells(bound) = self { bound.setup_work } else { 0 }
    }
}

impl Guide {
    pub(crate) fn has_bound(&self, measure: Measure) -> bool {
        self.aids(measure).used.landmarks || self.aids(measure).used.abstraction
    }

    /// The bounds for growing from the first of `ends` towards the second, and from the second back.
    pub(crate) fn bounds(&self, view: &View, measure: Measure, ends: [VertexId; 2]) -> Result<Option<[Bound<'_>; 2]>> {
        let aids = self.aids(measure);
        let ways = match view.way() {
            Direction::Out => [Direction::Out, Direction::In],
            Direction::In => [Direction::In, Direction::Out],
            Direction::Both => [Direction::Both; 2],
        };
        if let Some(landmarks) = aids.landmarks.filter(|_| aids.used.landmarks) {
            let Some(repairs) = self.repairs(view, measure, landmarks)? else { return Ok(None) };
            let bound = |end: usize, slack| {
                LandmarkBound::new(
                    Rows::new(self, measure, repairs.clone()),
                    landmarks,
                    ends[1 - end],
                    ways[end],
                    slack,
                )
            };
            let (mut forward, backward) = (bound(0, slack(&repairs))?, bound(1, slack(&repairs))?);
            let whole = if repairs.is_empty() { 0.0 } else { bound(0, Default::default())?.from(ends[0])? };
            let is_worth_using = forward.from(ends[0])? > WORTH_USING * whole;
            return Ok(is_worth_using.then(|| [forward, backward].map(|bound| Bound::Landmarks(Box::new(bound)))));
        }
        let is_as_built = view.snapshot.added_edge_count() == 0 && ends.iter().all(|end| end.0 < self.plan.vertices);
        let cells = |end: usize| CellBound::new(self, measure, ends[1 - end], ways[end]).map(Bound::Cells);
        (aids.has_abstraction && aids.used.abstraction && is_as_built).then(|| Ok([cells(0)?, cells(1)?])).transpose()
    }

    /// The bounds that a search for the cheapest path between `ends` would use, for tests to check: from each of
    /// `vertices` to the target, and from the source to it. Infinity means that there is no path.
    pub fn lower_bounds(
        &self,
        view: &View,
        ends: [VertexId; 2],
        vertices: &[VertexId],
    ) -> Result<Option<Vec<[f64; 2]>>> {
        let measure = if view.has_weights() { Measure::Cost } else { Measure::Hops };
        let Some([mut forward, mut backward]) = self.bounds(view, measure, ends)? else { return Ok(None) };
        let both = |vertex: &VertexId| {
            Ok([forward.from(*vertex)?, backward.from(*vertex)?].map(|bound| bound.unwrap_or(f64::INFINITY)))
        };
        vertices.iter().map(both).collect::<Result<_>>().map(Some)
    }
}
