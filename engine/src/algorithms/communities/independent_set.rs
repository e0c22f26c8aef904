//! A maximal set of vertices of which no two are neighbours.
//!
//! It is the set that taking the vertices greedily in a seeded order would give, found in lockstep (Luby): a vertex
//! joins once no undecided neighbour comes before it. An edge is contracted as soon as one of its ends is decided.

use wendb_storage::{Key, Result};

use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare};
use crate::graph::{Direction, PerVertex, State, View};
use crate::models::Lockstep;
use crate::runtime::random::of_key;

declare! {
    /// A set of vertices of which no two are neighbours, and to which no vertex can be added. Loops are ignored.
    job independent_set() -> Vec<Key> as IndependentSet;
    options {
        /// The same seed, keys and edge ids give the same result.
        seed: Count = 0,
    }
    columns vertex: Key;
    example "SELECT * FROM independent_set('pay', seed => 7) ORDER BY vertex";
}

impl Algorithm for IndependentSet {
    type Output = Vec<Key>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        independent_set(&context.view, self.seed)?.members()
    }
}

impl TableFunction for IndependentSet {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        independent_set(&context.view, self.seed)?.rows(|keys, _| out.push([keys]))
    }
}

/// Of two things that are written about a vertex, the later here counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Membership {
    Undecided,
    Waiting,
    Out,
    In,
}

/// Whether each vertex is in the set. Loops are ignored.
pub fn independent_set(view: &View, seed: u64) -> Result<PerVertex<bool>> {
    view.expect_state(24)?;
    let view = &view.unweighted(Direction::Out);
    let mut order = State::new(view, |_| 0)?;
    view.each_key(|vertex, keys, row| order[vertex] = of_key(seed, keys, row))?;
    let (mut steps, mut status, mut news) = (
        Lockstep::new(view)?,
        State::new(view, |_| Membership::Undecided)?,
        State::new(view, |_| Membership::Undecided)?,
    );
    loop {
        let left = steps.edges(
            &mut news,
            |known, new| *known = new.max(*known),
            |edge, news| {
                let (src, dst) = (edge.src, edge.dst);
                match (status[src], status[dst]) {
                    (Membership::Undecided, Membership::Undecided) if src != dst => {
                        news.write(if (order[src], src) < (order[dst], dst) { dst } else { src }, Membership::Waiting)
                    }
                    (Membership::In, Membership::Undecided) => news.write(dst, Membership::Out),
                    (Membership::Undecided, Membership::In) => news.write(src, Membership::Out),
                    _ => {}
                }
                src != dst && (status[src], status[dst]) == (Membership::Undecided, Membership::Undecided)
            },
        )?;
        steps.vertices(&mut status, |vertex, status| {
            *status = match (*status, news[vertex]) {
                (Membership::Undecided, Membership::Undecided) => Membership::In,
                (Membership::Undecided, Membership::Out) => Membership::Out,
                (as_before, _) => as_before,
            };
            true
        })?;
        if left == 0 {
            return Ok(status.into_values(view, |status| status == Membership::In));
        }
        news.entries.fill(Membership::Undecided);
        view.progress.report((view.snapshot.edge_count() - left) as f64, view.snapshot.edge_count() as f64);
    }
}
