//! Chooses the lower bound for one search, among those that still hold for its view.

use wendb_storage::{Result, VertexId};

use super::PathIndex;
use super::corrections::slack;
use super::landmarks::{LandmarkBounds, PotentialReader};
use super::quotient::CellBound;
use crate::graph::{Direction, Metric, View};

/// Once the slack is this share of a bound, searching without it is quicker.
const MOST_SLACK: f64 = 1.0 / 3.0;

/// The least that a path can measure from any vertex to a search's target, and from its source to any vertex.
pub(crate) enum Bounds<'a> {
    Landmarks(Box<LandmarkBounds<'a>>),
    Cells([CellBound; 2]),
}

/// What the bounds say of a vertex, to the tree from one end.
pub(crate) struct Estimate {
    /// The way on to the other end measures at least this.
    pub(crate) rest: f64,
    /// What its priority is raised by. For the other tree, it is lowered by as much.
    pub(crate) potential: f64,
}

impl Bounds<'_> {
    /// To the target, and from the source. Infinity means that there is no path.
    #[inline(always)]
    fn both(&mut self, vertex: VertexId) -> Result<[f64; 2]> {
        match self {
            Self::Landmarks(bounds) => bounds.at(vertex),
            Self::Cells(bounds) => Ok(bounds.each_ref().map(|bound| bound.from(vertex))),
        }
    }

    /// `None` if the vertex is on no path between the ends.
    #[inline(always)]
    pub(crate) fn at(&mut self, vertex: VertexId, end: usize) -> Result<Option<Estimate>> {
        let bounds = self.both(vertex)?;
        let (rest, behind) = (bounds[end], bounds[1 - end]);
        Ok((rest + behind).is_finite().then_some(Estimate { rest, potential: (rest - behind) / 2.0 }))
    }

    /// Along any path, a bound falls by no more than the path measures and this.
    pub(crate) fn looseness(&self) -> f64 {
        if let Self::Landmarks(bounds) = self { bounds.looseness } else { 0.0 }
    }

    /// What they took to make, in edges.
    pub(crate) fn setup_work(&self) -> u64 {
        if let Self::Cells(bounds) = self { bounds.iter().map(|bound| bound.setup_work).sum() } else { 0 }
    }
}

impl PathIndex {
    pub(crate) fn has_bound(&self, metric: Metric) -> bool {
        self.components(metric).used.landmarks || self.components(metric).used.quotient
    }

    /// The bounds for a search from the first of `ends` to the second.
    pub(crate) fn bounds(&self, view: &View, metric: Metric, ends: [VertexId; 2]) -> Result<Option<Bounds<'_>>> {
        let components = self.components(metric);
        let ways = match view.way() {
            Direction::Out => [Direction::Out, Direction::In],
            Direction::In => [Direction::In, Direction::Out],
            Direction::Both => [Direction::Both; 2],
        };
        if let Some(landmarks) = components.landmarks.filter(|_| components.used.landmarks) {
            let Some(corrections) = self.corrections(view, metric, landmarks)? else { return Ok(None) };
            let slack = slack(&corrections);
            let mut bounds =
                LandmarkBounds::new(PotentialReader::new(self, metric, corrections), landmarks, ends, ways, slack)?;
            let is_worth_using = bounds.looseness < MOST_SLACK * bounds.at(ends[0])?[0];
            return Ok(is_worth_using.then(|| Bounds::Landmarks(Box::new(bounds))));
        }
        let is_as_built =
            view.snapshot.added_edge_count() == 0 && ends.iter().all(|end| end.0 < self.manifest.vertices);
        let cells = |end: usize| CellBound::new(self, metric, ends[1 - end], ways[end]);
        (components.has_quotient && components.used.quotient && is_as_built)
            .then(|| Ok(Bounds::Cells([cells(0)?, cells(1)?])))
            .transpose()
    }

    /// The bounds that a search for the cheapest path between `ends` would use, for tests to check: from each of
    /// `vertices` to the target, and from the source to it. Infinity means that there is no path.
    pub fn lower_bounds(
        &self,
        view: &View,
        ends: [VertexId; 2],
        vertices: &[VertexId],
    ) -> Result<Option<Vec<[f64; 2]>>> {
        let metric = if view.has_weights() { Metric::Cost } else { Metric::Hops };
        let Some(mut bounds) = self.bounds(view, metric, ends)? else { return Ok(None) };
        vertices.iter().map(|vertex| bounds.both(*vertex)).collect::<Result<_>>().map(Some)
    }
}
