//! The algorithms that can run in rounds. Each gives what its namesake on one machine does.

use wendb_storage::{Result, VertexId};

use super::driver::{Shards, run};
use super::round::Kernel;
use crate::algorithms::components::wcc::named_by_smallest_key;
use crate::algorithms::traversal::sssp::checked_limit;
use crate::algorithms::{Bfs, PageRank, RankSettings, Sssp, Wcc};
use crate::declaration::{Context, Declaration, Declared, RowSink};
use crate::graph::{PerVertex, State, View};

/// Emits the rows of a call of an SQL function.
pub type InRounds = fn(&Context<'_>, &dyn Shards, &mut RowSink<'_>) -> Result<()>;

const ALL: [(&Declaration, InRounds); 4] = [
    (Bfs::DECLARATION, |context, shards, out| {
        let Bfs { source, max_hops } = Bfs::of(context.arguments)?;
        context.values(bfs(&context.view, shards, &context.vertices(&source)?, max_hops)?).rows(out)
    }),
    (Sssp::DECLARATION, |context, shards, out| {
        let Sssp { source, max_cost } = Sssp::of(context.arguments)?;
        context.values(sssp(&context.view, shards, &context.vertices(&source)?, max_cost)?).rows(out)
    }),
    (Wcc::DECLARATION, |context, shards, out| context.values(wcc(&context.view, shards)?).rows(out)),
    (PageRank::DECLARATION, |context, shards, out| {
        context.values(pagerank(&context.view, shards, PageRank::of(context.arguments)?.settings())?).rows(out)
    }),
];

/// The way to run an SQL function in rounds, if there is one.
pub fn find(function: &str) -> Option<InRounds> {
    ALL.into_iter().find(|(declaration, _)| declaration.name == function).map(|(_, rows)| rows)
}

/// The hops to each vertex that any of `sources` reaches within `max_hops`.
pub fn bfs(view: &View, shards: &dyn Shards, sources: &[VertexId], max_hops: Option<u64>) -> Result<PerVertex<u32>> {
    let hops = run(view, shards, Kernel::Hops { most: max_hops.unwrap_or(u64::MAX) }, sources)?;
    Ok(hops.into_values(view, |hops| hops.try_into().unwrap_or(u32::MAX)))
}

/// The cost of each vertex that any of `sources` reaches for at most `max_cost`.
pub fn sssp(view: &View, shards: &dyn Shards, sources: &[VertexId], max_cost: Option<f64>) -> Result<PerVertex<f64>> {
    let kernel = Kernel::Costs { most: checked_limit(view, max_cost)? };
    Ok(run(view, shards, kernel, sources)?.into_values(view, f64::from_bits))
}

/// For each vertex, the one with the smallest key in its component.
pub fn wcc(view: &View, shards: &dyn Shards) -> Result<PerVertex<VertexId>> {
    view.expect_state(8)?;
    let least = run(view, shards, Kernel::Components, &[])?;
    named_by_smallest_key(view, State::new(view, |vertex| VertexId(least[vertex] as u32))?)
}

/// The score of each vertex.
pub fn pagerank(view: &View, shards: &dyn Shards, settings: RankSettings) -> Result<PerVertex<f64>> {
    let (RankSettings { damping, tolerance, iterations }, vertices) =
        (settings, view.snapshot.shown_vertex_count()? as u64);
    view.refuse_negative_weights()?;
    let least_change = iterations.is_none().then(|| tolerance * (1.0 - damping) / damping);
    let kernel = Kernel::PageRank { vertices, damping, iterations: settings.rounds()?, least_change };
    Ok(run(view, shards, kernel, &[])?.into_values(view, f64::from_bits))
}
