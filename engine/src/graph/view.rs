//! A snapshot as one run of an algorithm sees it.

use std::ops::Range;

use arrow::array::Array;
use wendb_storage::rows::{BATCH_BYTES, split_by_bytes};
use wendb_storage::{
    Cursor, EdgeId, EdgeLookup, Error, InvalidWeights, Key, KeyType, Lists, MAX_KEY_BYTES, Reservation, Result, Side,
    Snapshot, SubgraphFilter, VertexId, Wants,
};

use super::direction::Direction;
use crate::runtime::{Progress, Workers};
use wendb_storage::Cancel;

/// The graph, how its edges are to be followed and weighed, and the threads to do it on.
#[derive(Clone)]
pub struct View {
    /// The graph.
    pub snapshot: Snapshot,
    /// Which way edges are followed.
    pub direction: Direction,
    /// If false, every edge weighs 1.
    pub weighted: bool,
    /// Where parallel work runs.
    pub workers: Workers,
    /// Stops the run.
    pub cancel: Cancel,
    /// Where the run says how far it has come.
    pub progress: Progress,
}

impl View {
    /// Follows edges forwards, by their weights.
    pub fn new(snapshot: Snapshot, workers: Workers) -> Self {
        Self {
            snapshot,
            direction: Direction::Out,
            weighted: true,
            workers,
            cancel: Cancel::default(),
            progress: Progress::default(),
        }
    }

    /// The same view of a part of the graph, perhaps weighed by another column. It fails if that lacks a weight.
    pub fn filtered(self, filter: &SubgraphFilter) -> Result<Self> {
        if filter.weight.is_some() && !self.weighted {
            return Err(Error::invalid("give weight or weighted => false, not both"));
        }
        let snapshot = self.snapshot.filtered(filter)?;
        let view = Self { snapshot, ..self };
        if let Some(column) =
            filter.weight.as_ref().map(|weight| &weight.text).filter(|_| view.snapshot.is_reweighted())
            && let Some((id, weight)) = view.invalid_weights()?.unusable
        {
            let (edge, value) = (view.describe(id)?, if weight.is_nan() { "NULL or NaN" } else { "infinite" });
            return Err(Error::invalid(format!(
                "{edge} has no weight, since its '{column}' is {value}; leave such edges out with a filter"
            )));
        }
        Ok(view)
    }

    /// The same view, with the times of its edges. It fails if the graph has none.
    pub fn timed(self) -> Result<Self> {
        Ok(Self { snapshot: self.snapshot.timed()?, ..self })
    }

    /// The lists that lead onwards from a vertex. If there are two, each holds the vertex's loops.
    pub(crate) fn forward(&self) -> Result<Vec<Lists<'_>>> {
        self.lists([Side::Out, Side::In])
    }

    /// The lists that lead back from a vertex.
    pub(crate) fn backward(&self) -> Result<Vec<Lists<'_>>> {
        self.lists([Side::In, Side::Out])
    }

    fn lists(&self, [along, against]: [Side; 2]) -> Result<Vec<Lists<'_>>> {
        let sides: &[Side] = match self.way() {
            Direction::Out => &[along],
            Direction::In => &[against],
            Direction::Both => &[Side::Out, Side::In],
        };
        sides.iter().map(|side| self.snapshot.lists(*side)).collect()
    }

    /// The same graph, with edges followed another way and no weights.
    pub(crate) fn unweighted(&self, direction: Direction) -> Self {
        Self { direction, weighted: false, ..self.clone() }
    }

    /// Fails at once, with the whole size, unless there is room for so many bytes a vertex.
    pub fn expect_state(&self, bytes_each: usize) -> Result<()> {
        let bytes = self.snapshot.vertex_bound() * bytes_each;
        self.progress.need(bytes);
        self.snapshot.budget().reserve(bytes, "the state of the vertices").map(drop)
    }

    /// So many bytes a vertex for a method that reads lists in any order, if the graph is resident and they are to spare.
    pub(crate) fn room_if_resident(&self, bytes_each: usize) -> Option<Reservation> {
        let (budget, bytes) = (self.snapshot.budget(), self.snapshot.vertex_bound() * bytes_each);
        (!self.snapshot.io_mode().is_paged() && 2 * bytes <= budget.free())
            .then(|| budget.reserve(bytes, "the active vertices").ok())?
    }

    /// Passes every vertex, with its key, in the order of the keys.
    pub(crate) fn each_key(&self, mut visit: impl FnMut(VertexId, &dyn Array, usize)) -> Result<()> {
        self.snapshot.in_key_order(|vertices, keys| {
            vertices.iter().enumerate().for_each(|(row, vertex)| visit(*vertex, &keys, row));
            self.cancel.check()
        })
    }

    /// The way that edges are in fact followed.
    pub(crate) fn way(&self) -> Direction {
        if self.snapshot.schema().directed { self.direction } else { Direction::Both }
    }

    /// Whether any edge may weigh other than 1.
    pub(crate) fn has_weights(&self) -> bool {
        self.weighted && self.snapshot.has_weights()
    }

    /// What a cursor must read to weigh edges.
    pub(crate) fn wants(&self) -> Wants {
        Wants { weights: self.has_weights(), ids: false }
    }

    pub(crate) fn invalid_weights(&self) -> Result<InvalidWeights> {
        if self.has_weights() {
            self.snapshot.invalid_weights(&|| self.cancel.check())
        } else {
            Ok(InvalidWeights::default())
        }
    }

    /// Fails, naming an edge, if any weight is negative.
    pub(crate) fn refuse_negative_weights(&self) -> Result<()> {
        let Some((id, weight)) = self.invalid_weights()?.negative else { return Ok(()) };
        Err(Error::invalid(format!(
            "{} has the negative weight {weight}, which this function cannot use; \
             leave such edges out with a filter, or pass weighted => false to count every edge as 1",
            self.describe(id)?
        )))
    }

    fn describe(&self, edge: EdgeId) -> Result<String> {
        let mut ends = String::new();
        self.snapshot.find_edges(&EdgeLookup::of_ids([edge.0 as i64]), &[1, 2], &mut |row| {
            ends = format!("from {} to {}", Key::in_column(row.column(0), 0), Key::in_column(row.column(1), 0));
            Ok(())
        })?;
        Ok(format!("edge {edge} {ends}"))
    }
}

/// Cuts results into ranges whose keys make a batch. `named` gives the vertices that each result has keys of.
pub fn key_batches<'a, T, I: IntoIterator<Item = VertexId>>(
    snapshot: &Snapshot,
    results: &'a [T],
    named: impl Fn(&'a T) -> I,
) -> Result<Vec<Range<usize>>> {
    let is_text = snapshot.schema().key_type == KeyType::Text;
    let vertices: Vec<VertexId> = if is_text { results.iter().flat_map(&named).collect() } else { Vec::new() };
    if vertices.len() * MAX_KEY_BYTES <= BATCH_BYTES {
        return Ok((!results.is_empty()).then_some(0..results.len()).into_iter().collect());
    }
    let mut lengths = snapshot.keys(false)?.lengths(&vertices)?.into_iter();
    Ok(split_by_bytes(
        results.iter().map(|result| lengths.by_ref().take(named(result).into_iter().count()).sum()),
        BATCH_BYTES,
    ))
}

/// A cursor for each of `lists`.
pub(crate) fn cursors<'a>(lists: &[Lists<'a>], wants: Wants) -> Result<Vec<Cursor<'a>>> {
    lists.iter().map(|lists| lists.cursor(wants)).collect()
}

/// The far end and the weight of each edge in a piece of a list.
#[inline]
pub(crate) fn each_edge(edges: wendb_storage::Edges<'_>) -> impl Iterator<Item = (VertexId, f64)> {
    edges.neighbors.iter().copied().zip(edges.weights.iter().copied().chain(std::iter::repeat(1.0)))
}
