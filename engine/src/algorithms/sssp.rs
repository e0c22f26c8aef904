//! The least total weight from one vertex to each other.
//!
//! Asynchronous and label-correcting, with the cost as the priority: Dijkstra's order, a block at a time.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use wendb_storage::{Error, Result, VertexId};

use crate::scheduler::{AsyncProgram, Priority, run_async};
use crate::values::State;
use crate::{Values, View};

/// Costs are not negative, so their bits order as they do. These bits are a NaN, and above those of any cost.
const UNREACHED: u64 = u64::MAX;

/// The cost of each vertex that `source` reaches for at most `max_cost`.
pub fn sssp(view: &View, source: VertexId, max_cost: Option<f64>) -> Result<Values<f64>> {
    let max_cost = max_cost.unwrap_or(f64::INFINITY);
    if max_cost.is_nan() || max_cost < 0.0 {
        return Err(Error::invalid(format!("max_cost must be at least 0, not {max_cost}")));
    }
    view.refuse_negative_weights()?;
    view.expect_state(9)?;
    let costs = State::new(view, |vertex| AtomicU64::new(if vertex == source { 0 } else { UNREACHED }))?;
    run_async(view, &Sssp { costs: &costs.entries, max_cost }, [source])?;
    Ok(costs.into_values(view, |bits| f64::from_bits(bits.into_inner())))
}

struct Sssp<'a> {
    costs: &'a [AtomicU64],
    max_cost: f64,
}

impl AsyncProgram for Sssp<'_> {
    type Message = f64;
    const WEIGHTED: bool = true;

    #[inline]
    fn apply(&self, vertex: VertexId) -> f64 {
        f64::from_bits(self.costs[vertex.index()].load(Relaxed))
    }

    #[inline]
    fn propagate(&self, cost: f64, neighbor: VertexId, weight: f64) -> Option<Priority> {
        let (known, cost) = (&self.costs[neighbor.index()], cost + weight);
        let bits = cost.to_bits();
        let is_better = bits < known.load(Relaxed) && cost <= self.max_cost && bits < known.fetch_min(bits, Relaxed);
        is_better.then_some((bits >> 32) as u32)
    }
}
