//! Communities by label propagation, as LDBC Graphalytics defines it (CDLP).
//!
//! In each synchronous round every vertex takes the commonest label among its neighbours, and of those the one with
//! the smallest key. In a directed graph, a neighbour both ways counts twice.

use std::cmp::Reverse;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wendb_storage::{Key, Result, VertexId, Wants};

use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{Direction, PerVertex, State, View};
use crate::models::Parallel;

declare! {
    /// The community of each vertex, by label propagation (CDLP in LDBC Graphalytics). In each round a vertex takes the
    /// commonest label among its neighbours, and in a tie the smallest. Loops and repeated edges are ignored. In a directed
    /// graph, a neighbour with edges both ways counts twice.
    job label_propagation() -> VertexValues<Key> as LabelPropagation;
    options {
        /// The number of rounds.
        iterations as rounds: Count = 10,
    }
    columns vertex: Key, label: Key;
    example "SELECT * FROM label_propagation('pay', iterations => 5) ORDER BY vertex LIMIT 4";
}

impl Algorithm for LabelPropagation {
    type Output = VertexValues<Key>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(label_propagation(&context.view, self.iterations)?))
    }
}

/// Each vertex's label after `rounds` rounds.
pub fn label_propagation(view: &View, rounds: u64) -> Result<PerVertex<VertexId>> {
    view.expect_state(12)?;
    let (view, is_directed) = (&view.unweighted(Direction::Both), view.snapshot.schema().directed);
    // A label is the place of a key in the order of keys.
    let [labels, next] = [(); 2].map(|()| State::new(view, |_| AtomicU32::new(0)));
    let (mut labels, mut next, mut vertices, mut places) = (labels?, next?, State::new(view, |vertex| vertex)?, 0..);
    view.each_key(|vertex, _, _| {
        let place = places.next().unwrap_or_default();
        (labels[vertex], vertices.entries[place as usize]) = (place.into(), vertex);
    })?;

    let mut parallel = Parallel::<Vec<(VertexId, u8)>>::new(view, &view.forward()?, Wants::default())?;
    for round in 0..rounds as usize {
        parallel.all(
            [round, rounds as usize],
            |_| true,
            |reader, votes, vertex| {
                reader.distinct(vertex, votes)?;
                votes.iter_mut().for_each(|(voter, _)| voter.0 = labels[*voter].load(Relaxed));
                votes.sort_unstable_by_key(|(label, _)| *label);
                let weight = |(_, sides): &(VertexId, u8)| if is_directed { sides.count_ones() } else { 1 };
                let winner = votes
                    .chunk_by(|a, b| a.0 == b.0)
                    .min_by_key(|votes| Reverse(votes.iter().map(weight).sum::<u32>()));
                next[vertex].store(winner.map_or_else(|| labels[vertex].load(Relaxed), |votes| votes[0].0.0), Relaxed);
                Ok(())
            },
        )?;
        std::mem::swap(&mut labels, &mut next);
        if labels.entries.iter().zip(&next.entries).all(|(now, before)| now.load(Relaxed) == before.load(Relaxed)) {
            break;
        }
    }
    Ok(labels.into_values(view, |place| vertices.entries[place.into_inner() as usize]))
}
