//! The cheapest or the widest path between two vertices, by the [path search](crate::paths::search), and a path as a result.

use std::iter::once;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array};
use wendb_storage::{EdgeId, Key, Keys, Result, Stats, VertexId};

use crate::declaration::{Algorithm, Context, Declared, RowSink, TableFunction, declare, ints};
use crate::graph::Hop;
use crate::paths::search::{Goal, PathFinder};

declare! {
    /// The cheapest path from the source to the target, one step after another. Step 0 is the source, with cost 0 and no
    /// edge. Each later step has the edge that arrives, and the cost so far.
    ///
    /// If there is no path, the result is empty. An unknown key is an error. If several paths are equally cheap, any one of
    /// them may come back.
    search shortest_path(source: Key, target: Key) -> Option<Path> as BestPath;
    takes Direction, Weights;
    options {
        /// Only paths of at most this many edges count.
        max_hops as hops: Count,
    }
    columns step: Int, vertex: Key, edge_id: Int, weight: Double, cost: Double;
    exports Path, Step;
    example "SELECT * FROM shortest_path('pay', 'ann', 'hal')";
}

impl Algorithm for BestPath {
    type Output = Option<Path>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        self.path(context, Goal::Cheapest)
    }
}

impl TableFunction for BestPath {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        self.steps(context, Goal::Cheapest, cost_so_far, out)
    }
}

declare! {
    /// The path whose smallest weight is greatest, in steps like those of `shortest_path`. The column `width` is the smallest
    /// weight so far, and is NULL at the source. Weights may be negative.
    search widest_path(source: Key, target: Key) -> Option<Path> as WidestPath like BestPath;
    columns step: Int, vertex: Key, edge_id: Int, weight: Double, width: Double;
    example "SELECT * FROM widest_path('pay', 'ann', 'flo', weight => 'amount')";
}

impl Algorithm for WidestPath {
    type Output = Option<Path>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        BestPath::of(context.arguments)?.path(context, Goal::Widest)
    }
}

impl TableFunction for WidestPath {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let width_so_far = |hops: &[Hop]| once(None).chain(Hop::widths(hops).map(Some)).collect();
        BestPath::of(context.arguments)?.steps(context, Goal::Widest, width_so_far, out)
    }
}

impl BestPath {
    /// The source, and the edges from there.
    fn find(&self, context: &Context<'_>, goal: Goal) -> Result<Option<(VertexId, Vec<Hop>)>> {
        let (source, target) = (context.vertex(&self.source)?, context.vertex(&self.target)?);
        let hops = PathFinder::new(&context.view, goal)?.within(self.max_hops).path(source, target)?;
        Ok(hops.map(|hops| (source, hops)))
    }

    fn path(&self, context: &Context<'_>, goal: Goal) -> Result<Option<Path>> {
        self.find(context, goal)?.map(|(source, hops)| Path::new(context, source, &hops)).transpose()
    }

    fn steps(&self, context: &Context<'_>, goal: Goal, so_far: SoFar, out: &mut RowSink<'_>) -> Result<()> {
        let Some((source, hops)) = self.find(context, goal)? else { return Ok(()) };
        out.push(path_columns(&mut context.view.snapshot.keys(false)?, &[(source, &hops)], so_far)?)
    }
}

/// The last column for each step of a path.
type SoFar = fn(&[Hop]) -> Vec<Option<f64>>;

/// The column `cost` of a path.
pub fn cost_so_far(hops: &[Hop]) -> Vec<Option<f64>> {
    once(0.0).chain(Hop::costs(hops)).map(Some).collect()
}

/// The rows of whole paths, each from its source. DataFusion keeps the order of rows within a batch, but not that of batches.
pub fn path_columns(keys: &mut Keys<'_>, paths: &[(VertexId, &[Hop])], so_far: SoFar) -> Result<[ArrayRef; 5]> {
    let vertices: Vec<VertexId> =
        paths.iter().flat_map(|(source, hops)| once(*source).chain(hops.iter().map(|hop| hop.to))).collect();
    let steps = || paths.iter().flat_map(|(_, hops)| once(None).chain(hops.iter().map(Some)));
    Ok([
        ints(paths.iter().flat_map(|(_, hops)| 0..=hops.len() as u64)),
        keys.of(&vertices)?,
        Arc::new(steps().map(|hop| Some(hop?.edge.0 as i64)).collect::<Int64Array>()),
        Arc::new(steps().map(|hop| Some(hop?.weight)).collect::<Float64Array>()),
        Arc::new(paths.iter().flat_map(|(_, hops)| so_far(hops)).collect::<Float64Array>()),
    ])
}

/// A way from one vertex to another.
#[derive(Clone, Debug)]
pub struct Path {
    steps: Vec<Step>,
    pub(super) stats: Stats,
}

impl Path {
    pub(super) fn new(context: &Context<'_>, source: VertexId, hops: &[Hop]) -> Result<Self> {
        let mut keys = context.keys(once(source).chain(hops.iter().map(|hop| hop.to)))?.into_iter();
        let first = keys.next().map(|vertex| Step { vertex, edge_id: None, weight: None, cost: 0.0 });
        let rest = keys.zip(hops).zip(Hop::costs(hops));
        let rest =
            rest.map(|((vertex, hop), cost)| Step { vertex, edge_id: Some(hop.edge), weight: Some(hop.weight), cost });
        Ok(Self { steps: first.into_iter().chain(rest).collect(), stats: context.stats() })
    }

    /// The source, then each vertex in turn.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The sum of the weights.
    pub fn cost(&self) -> f64 {
        self.steps.last().map_or(0.0, |step| step.cost)
    }

    /// The smallest weight; `None` if there is no edge.
    pub fn width(&self) -> Option<f64> {
        self.steps.iter().filter_map(|step| step.weight).reduce(f64::min)
    }

    /// What it took to find.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

/// A vertex on a [`Path`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its key.
    pub vertex: Key,
    /// The edge that arrives at it; `None` for the source.
    pub edge_id: Option<EdgeId>,
    /// That edge's weight.
    pub weight: Option<f64>,
    /// The cost so far.
    pub cost: f64,
}
