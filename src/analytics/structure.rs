//! Analytics that find the parts of a graph, and how tightly it is knit.

use wendb_engine::{
    clustering, core_numbers, independent_set, k_core, label_propagation, scc, spanning_forest, triangles, wcc,
};

use crate::paths::keys_of;
use crate::program::Program;
use crate::{EdgeId, Key, Query, Snapshot, VertexValues};

/// These ignore a query's direction.
impl Snapshot {
    /// The connected component of each vertex, named by the smallest key in it.
    pub fn wcc(&self) -> Query<Program<VertexValues<Key>>> {
        self.program("wcc", |context| Ok(context.names(wcc(context.view)?)))
    }

    /// The strongly connected component of each vertex, named by the smallest key in it.
    pub fn scc(&self) -> Query<Program<VertexValues<Key>>> {
        self.program("scc", |context| Ok(context.names(scc(context.view)?)))
    }

    /// Each vertex's community after some rounds of LDBC Graphalytics' CDLP. Ten are usual.
    pub fn label_propagation(&self, rounds: u64) -> Query<Program<VertexValues<Key>>> {
        self.program("label_propagation", move |context| Ok(context.names(label_propagation(context.view, rounds)?)))
    }

    /// For each vertex, the greatest k whose k-core has it.
    pub fn core_numbers(&self) -> Query<Program<VertexValues<u32>>> {
        self.program("core_numbers", |context| Ok(context.values(core_numbers(context.view)?)))
    }

    /// The largest set of vertices that each have `k` neighbours in it.
    pub fn k_core(&self, k: u64) -> Query<Program<Vec<Key>>> {
        self.program("k_core", move |context| context.members(&k_core(context.view, k)?))
    }

    /// The number of triangles that each vertex is in.
    pub fn triangles(&self) -> Query<Program<VertexValues<u64>>> {
        self.program("triangles", |context| Ok(context.values(triangles(context.view)?)))
    }

    /// Each vertex's local clustering coefficient, as LDBC Graphalytics defines it.
    pub fn clustering(&self) -> Query<Program<VertexValues<f64>>> {
        self.program("clustering", |context| Ok(context.values(clustering(context.view)?)))
    }

    /// A maximal set of vertices of which no two are neighbours. The seed and the keys fix which.
    pub fn independent_set(&self, seed: u64) -> Query<Program<Vec<Key>>> {
        self.program("independent_set", move |context| context.members(&independent_set(context.view, seed)?))
    }

    /// The edges of a spanning forest of least weight, in order of id.
    pub fn spanning_forest(&self) -> Query<Program<Vec<ForestEdge>>> {
        self.program("spanning_forest", |context| {
            let mut all = Vec::new();
            for edges in spanning_forest(context.view)?.batches() {
                let ends = keys_of(context.view, edges.iter().flat_map(|(_, src, dst, _)| [*src, *dst]))?;
                for ((edge_id, _, _, weight), [src, dst]) in edges.into_iter().zip(ends.as_chunks().0.iter().cloned()) {
                    all.push(ForestEdge { edge_id, src, dst, weight });
                }
            }
            Ok(all)
        })
    }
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
