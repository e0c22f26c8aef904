//! Graph simulation: the largest set of vertices for each node of a pattern, such that each has an edge to a vertex
//! of every node that its own has an edge to.
//!
//! Every vertex starts with all the nodes that its label allows, and loses those that its successors cannot support.
//! Each fragment settles its own vertices, and wakes the predecessors in others (MiniGraph).

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use wendb_storage::{Result, VertexId};

use crate::graph::{Pattern, State, Values, View};
use crate::models::{Fragment, FragmentProgram, run_fragments};

/// For each vertex, a bit for each node that it matches. If any node has no match, the graph does not match at all.
pub fn simulation(view: &View, pattern: &Pattern, labels: Option<&str>) -> Result<Values<u64>> {
    view.expect_state(17)?;
    let view = &view.unweighted(view.direction);
    let nodes = State::new(view, |_| AtomicU64::new(0))?;
    pattern.candidates(view, labels, |vertex, candidates| nodes[vertex].store(candidates, Relaxed))?;
    let is_candidate = State::new(view, |vertex| nodes[vertex].load(Relaxed) != 0)?;
    let matched = run_fragments(view, &SimulationProgram { pattern, nodes: &nodes, is_candidate })?;
    let is_match = matched.count_ones() as usize == pattern.nodes().count();
    Ok(nodes.into_values(view, |nodes| if is_match { nodes.into_inner() } else { 0 }))
}

struct SimulationProgram<'a> {
    pattern: &'a Pattern,
    nodes: &'a State<AtomicU64>,
    is_candidate: State<bool>,
}

impl SimulationProgram<'_> {
    fn settle(&self, fragment: &Fragment<'_, ()>, mut unsure: Vec<VertexId>) -> Result<()> {
        while !unsure.is_empty() {
            let changed = fragment.vertex_map(&unsure, |vertex| {
                let supported = self.pattern.supported_by(
                    fragment.edges(vertex).fold(0, |nodes, (to, _)| nodes | self.nodes[to].load(Relaxed)),
                );
                self.nodes[vertex].fetch_and(supported, Relaxed) & !supported != 0
            })?;
            unsure = fragment.map(&changed, |vertex, unsure| {
                for (from, _) in fragment.edges_back(vertex).filter(|(from, _)| self.nodes[*from].load(Relaxed) != 0) {
                    if fragment.contains(from) { unsure.push(from) } else { fragment.send(from, ()) }
                }
            })?;
        }
        Ok(())
    }
}

impl FragmentProgram for SimulationProgram<'_> {
    type Message = ();
    type Partial = ();
    /// The nodes that have any match.
    type Output = u64;

    const LOOKS_BACK: bool = true;

    fn includes(&self, vertex: VertexId) -> bool {
        self.is_candidate[vertex]
    }

    fn evaluate(&self, fragment: &Fragment<'_, ()>) -> Result<()> {
        self.settle(fragment, fragment.vertices().to_vec())
    }

    fn refine(&self, fragment: &Fragment<'_, ()>, (): &mut (), messages: &[(VertexId, ())]) -> Result<()> {
        self.settle(fragment, messages.iter().map(|(vertex, ())| *vertex).collect())
    }

    fn combine((): (), (): ()) {}

    fn assemble(&self, _: Vec<()>, _rounds: u64) -> Result<u64> {
        Ok(self.nodes.entries.iter().fold(0, |matched, nodes| matched | nodes.load(Relaxed)))
    }
}
