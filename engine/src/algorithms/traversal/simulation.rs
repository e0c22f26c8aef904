//! Graph simulation: the largest set of vertices for each node of a pattern, such that each has an edge to a vertex
//! of every node that its own has an edge to.
//!
//! Every vertex starts with all the nodes that its label allows, and loses those that its successors cannot support.
//! Each fragment settles its own vertices, and wakes the predecessors in others (MiniGraph).

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow::array::{StringArray, UInt32Array};
use arrow::compute::take;
use wendb_storage::{Key, Result, VertexId};

use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare};
use crate::graph::{Pattern, PerVertex, State, View};
use crate::models::{Fragment, FragmentProgram, run_fragments};

declare! {
    /// Graph simulation: the vertices that match each node of a pattern such as `'(a:shop)->(b:bank), (b)->(a)'`. To match
    /// a node, a vertex must have the node's label, if the node has one. For each arrow that leaves the node, the vertex
    /// must also have an edge to a vertex that matches the arrow's other end. If any node has no match, the result is empty.
    ///
    /// A pattern has up to 64 nodes. A name or a label that is not one word goes in double quotes.
    job simulation(pattern: Text) -> Vec<Matches> as Simulation;
    takes Direction;
    options {
        /// The column of `g.vertices` that has the labels, which are compared as text. The default is `label`.
        labels as column: Text,
    }
    columns node: Text, vertex: Key;
    exports Matches;
    example "SELECT * FROM simulation('pay', '(a:ann)->(b), (b)->(a)', labels => 'id')";
}

/// The vertices that simulate one node of a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Matches {
    /// The node's name in the pattern.
    pub node: String,
    /// Their keys, in order.
    pub vertices: Vec<Key>,
}

impl Algorithm for Simulation {
    type Output = Vec<Matches>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let pattern: Pattern = self.pattern.parse()?;
        let mut matches: Vec<_> =
            pattern.nodes().map(|node| Matches { node: node.to_owned(), vertices: Vec::new() }).collect();
        context.values(simulation(&context.view, &pattern, self.labels.as_deref())?).for_each(|key, nodes| {
            let matched = matches.iter_mut().enumerate().filter(|(bit, _)| nodes >> bit & 1 == 1);
            matched.for_each(|(_, matches)| matches.vertices.push(key.clone()));
        })?;
        Ok(matches)
    }
}

impl TableFunction for Simulation {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let pattern: Pattern = self.pattern.parse()?;
        simulation(&context.view, &pattern, self.labels.as_deref())?.rows(|keys, matches| {
            pattern.nodes().enumerate().try_for_each(|(bit, node)| {
                let matched = matches.iter().zip(0..).filter(|(nodes, _)| *nodes >> bit & 1 == 1);
                let rows = UInt32Array::from_iter_values(matched.map(|(_, row)| row));
                let nodes = StringArray::from_iter_values(std::iter::repeat_n(node, rows.len()));
                out.push([Arc::new(nodes), take(&keys, &rows, None)?])
            })
        })
    }
}

/// For each vertex, a bit for each node that it matches. If any node has no match, the graph does not match at all.
pub fn simulation(view: &View, pattern: &Pattern, labels: Option<&str>) -> Result<PerVertex<u64>> {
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
