//! A spanning forest of least weight, with direction ignored.
//!
//! Borůvka's rounds, in lockstep: each tree finds the lightest edge that leaves it, and those join the trees. An edge
//! inside a tree is contracted. Ties go to the smaller id, so there is only one answer.

use std::sync::atomic::AtomicU32;

use wendb_storage::{EdgeId, Key, Reservation, Result, VertexId};

use super::wcc::Forest;
use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare, doubles, ints};
use crate::graph::{State, View, key_batches};
use crate::models::{Link, Lockstep};

declare! {
    /// The edges of a spanning forest of least weight, in order of id, with direction ignored. Of two edges with the same
    /// weight, the smaller `edge_id` is preferred. Weights may be negative.
    job spanning_forest() -> Vec<ForestEdge> as SpanningForest;
    takes Weights;
    columns edge_id: Int, src: Key, dst: Key, weight: Double;
    exports ForestEdge;
    example "SELECT count(*) AS edges, round(sum(weight), 2) AS total FROM spanning_forest('pay')";
}

/// An edge of a spanning forest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ForestEdge {
    /// Its id.
    pub edge_id: EdgeId,
    /// Its source.
    pub src: Key,
    /// Its destination.
    pub dst: Key,
    /// Its weight.
    pub weight: f64,
}

impl Algorithm for SpanningForest {
    type Output = Vec<ForestEdge>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let mut all = Vec::new();
        for edges in spanning_forest(&context.view)?.batches() {
            let ends = context.keys(edges.iter().flat_map(|(_, src, dst, _)| [*src, *dst]))?;
            for ((edge_id, _, _, weight), [src, dst]) in edges.into_iter().zip(ends.as_chunks().0.iter().cloned()) {
                all.push(ForestEdge { edge_id, src, dst, weight });
            }
        }
        Ok(all)
    }
}

impl TableFunction for SpanningForest {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let (forest, mut keys) = (spanning_forest(&context.view)?, context.view.snapshot.keys(true)?);
        forest.batches().try_for_each(|edges| {
            let (sources, targets): (Vec<_>, Vec<_>) = edges.iter().map(|(_, src, dst, _)| (*src, *dst)).unzip();
            out.push([
                ints(edges.iter().map(|(id, ..)| id.0)),
                keys.of(&sources)?,
                keys.of(&targets)?,
                doubles(edges.iter().map(|(.., weight)| *weight).collect()),
            ])
        })
    }
}

/// The edges of a forest.
pub struct ForestEdges {
    links: Vec<Link>,
    /// The length of each batch.
    batches: Vec<usize>,
    _memory: Reservation,
}

impl ForestEdges {
    /// The id, source, destination and weight of each, in order of id, in batches.
    pub fn batches(&self) -> impl Iterator<Item = Vec<(EdgeId, VertexId, VertexId, f64)>> {
        let mut rest = &self.links[..];
        let batches = self.batches.iter().filter_map(move |length| rest.split_off(..*length));
        batches.map(|links| links.iter().map(|link| (link.id, link.src, link.dst, link.weight)).collect())
    }
}

const NO_LINK: Link = Link { src: VertexId(0), dst: VertexId(0), weight: f64::INFINITY, id: EdgeId(0) };

/// Weights may be negative.
pub fn spanning_forest(view: &View) -> Result<ForestEdges> {
    view.expect_state(2 * size_of::<Link>() + 24)?;
    let count = view.snapshot.vertex_count();
    let (_memory, mut links) =
        (view.snapshot.budget().reserve(count * size_of::<Link>(), "a spanning forest")?, Vec::with_capacity(count));
    let (parents, mut trees) =
        (State::new(view, |vertex| AtomicU32::new(vertex.0))?, State::new(view, |vertex| vertex)?);
    let (forest, mut lightest, mut steps) =
        (Forest(&parents.entries), State::new(view, |_| NO_LINK)?, Lockstep::new(view)?.with_ids());
    let keep_lighter = |known: &mut Link, new: Link| {
        if (new.weight, new.id) < (known.weight, known.id) {
            *known = new;
        }
    };
    while 0 < steps.edges(&mut lightest, keep_lighter, |link, lightest| {
        let ends = [trees[link.src], trees[link.dst]];
        if ends[0] != ends[1] {
            ends.into_iter().for_each(|tree| lightest.write(tree, link));
        }
        ends[0] != ends[1]
    })? {
        for link in lightest.entries.iter_mut().map(|link| std::mem::replace(link, NO_LINK)) {
            // Two trees may have found the same edge.
            if forest.root(link.src.0) != forest.root(link.dst.0) {
                forest.join(forest.root(link.src.0), link.dst.0);
                links.push(link);
            }
        }
        steps.vertices(&mut trees, |vertex, tree| std::mem::replace(tree, VertexId(forest.root(vertex.0))) != *tree)?;
        view.progress.report(links.len() as f64, count as f64);
    }
    links.sort_unstable_by_key(|link| link.id);
    let mut batches = Vec::new();
    for links in links.chunks(wendb_storage::BATCH_ROWS) {
        batches.extend(key_batches(&view.snapshot, links, |link| [link.src, link.dst])?.iter().map(|cut| cut.len()));
    }
    Ok(ForestEdges { links, batches, _memory })
}
