//! The vertices that are cheapest to reach from one.
//!
//! One tree of the [path search](crate::paths::search), grown until it has enough and all that tie with the last.

use wendb_storage::rows::{BATCH_BYTES, split_by_bytes};
use wendb_storage::{BATCH_ROWS, Key, Result, VertexId};

use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare, doubles};
use crate::graph::{Metric, key_batches};
use crate::paths::PathView;
use crate::paths::search::{Action, Best, Relaxer, SearchContext, Tree};

declare! {
    /// The `k` vertices that are cheapest to reach from the source, cheapest first, without the source. In a tie, the smaller
    /// key comes first.
    search nearest(source: Key, k as count: Count) -> Vec<Reached> as Nearest;
    takes Direction, Weights;
    columns vertex: Key, cost: Double;
    exports Reached;
    example "SELECT * FROM nearest('pay', 'ann', 3)";
}

/// A vertex that a search has come to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reached {
    /// Its key.
    pub vertex: Key,
    /// The cost of the cheapest path to it.
    pub cost: f64,
}

impl Algorithm for Nearest {
    type Output = Vec<Reached>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let found = nearest(&context.view, context.vertex(&self.source)?, self.k)?;
        Ok(found.into_iter().map(|(vertex, cost)| Reached { vertex, cost }).collect())
    }
}

impl TableFunction for Nearest {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let found = nearest(&context.view, context.vertex(&self.source)?, self.k)?;
        let batches = split_by_bytes(found.chunks(1).map(text_bytes), BATCH_BYTES);
        batches.into_iter().flat_map(|batch| found[batch].chunks(BATCH_ROWS)).try_for_each(|rows| {
            let keys = Key::column(rows.iter().map(|(key, _)| key), context.view.snapshot.schema().key_type);
            out.push([keys, doubles(rows.iter().map(|(_, cost)| *cost).collect())])
        })
    }
}

/// What a vertex that is found costs, beside the text of its key.
const ROW_BYTES: usize = 96;

/// The `count` cheapest vertices but `source`, with their costs, in order. Ties go to the smaller key.
pub fn nearest(view: &PathView, source: VertexId, count: u64) -> Result<Vec<(Key, f64)>> {
    view.refuse_negative_weights()?;
    let found = match with_ties(view, source, count) {
        // A later path index has replaced this one.
        Err(_) if view.path_index.is_some() && view.usable_index().is_none() => with_ties(view, source, count)?,
        found => found?,
    };
    let mut memory = view.snapshot.budget().reserve(found.len() * ROW_BYTES, "the nearest vertices")?;
    let (mut rows, mut keys) = (Vec::<(Key, f64)>::new(), view.snapshot.keys(false)?);
    let (count, mut text) = (count.try_into().unwrap_or(usize::MAX), 0);
    for cut in key_batches(&view.snapshot, &found, |(vertex, _)| [*vertex])? {
        let (vertices, costs): (Vec<VertexId>, Vec<f64>) = found[cut.clone()].iter().copied().unzip();
        let first = rows.len();
        rows.extend(Key::all_in(&keys.of(&vertices)?).zip(costs));
        text += text_bytes(&rows[first..]);
        // Very many may tie with the last.
        if rows.len() / 2 >= count || cut.end == found.len() {
            rows.sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then_with(|| a.0.cmp(&b.0)));
            rows.truncate(count);
            text = text_bytes(&rows);
        }
        memory.resize(found.len() * ROW_BYTES + text)?;
    }
    Ok(rows)
}

fn text_bytes(rows: &[(Key, f64)]) -> usize {
    rows.iter().map(|(key, _)| if let Key::Text(text) = key { text.len() } else { 0 }).sum()
}

fn with_ties(view: &PathView, source: VertexId, count: u64) -> Result<Vec<(VertexId, f64)>> {
    let metric = if view.has_weights() { Metric::Cost } else { Metric::Hops };
    let (mut relaxer, mut tree) =
        (Relaxer::new(view, &view.forward()?, metric)?, Tree::new(source, metric, None, view.snapshot.budget())?);
    let (mut found, mut limit) = (Vec::new(), Best::default());
    // A vertex is opened when the lightest edge that it could have is due.
    while let Some(entry) = tree.peek().filter(|entry| count > 0 && limit.loses_to(entry.priority() - metric.least())) {
        view.cancel.check()?;
        let label = tree.label(entry);
        if entry.action() == Action::Open && label.vertex != source {
            found.push((label.vertex, label.value));
            if found.len() as u64 == count {
                limit.value = Some(label.value.next_up());
            }
        }
        relaxer.perform(&mut tree, entry, &mut SearchContext::outwards(&mut limit, metric))?;
    }
    Ok(found)
}
