//! Strongly connected components, each named by its smallest key.
//!
//! Vertices are split into ever smaller classes that no component straddles. In each pass they get random ranks, and
//! each learns the least-ranked vertex of its class that reaches it, and the least that it reaches. If those are the
//! same it is in that one's component, and otherwise the pair is its new class. A chain of components takes about
//! as many passes as the logarithm of its length. The ranks spread as a fragment program, so a long way through one
//! fragment costs one round.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use wendb_storage::{Key, Result, VertexId, Wants};

use super::wcc::{named_by_smallest_key, wcc};
use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{Direction, PerVertex, State, View};
use crate::models::{Fragment, FragmentProgram, Parallel, run_fragments};
use crate::runtime::random::mix;

declare! {
    /// The strongly connected component of each vertex: the vertices that all reach each other. A component is named by its
    /// smallest key.
    job scc() -> VertexValues<Key> as Scc;
    columns vertex: Key, component: Key;
    example "SELECT component, count(*) AS vertices FROM scc('pay') GROUP BY component ORDER BY component";
}

impl Algorithm for Scc {
    type Output = VertexValues<Key>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(scc(&context.view)?))
    }
}

/// Two vertices. If they are the same, the class is that vertex's component.
type Class = [u32; 2];

/// For each vertex, the one with the smallest key in its component.
pub fn scc(view: &View) -> Result<PerVertex<VertexId>> {
    if !view.snapshot.schema().directed {
        return wcc(view);
    }
    view.expect_state(44)?;
    let ways = [Direction::Out, Direction::In]
        .map(|direction| View { progress: Default::default(), ..view.unweighted(direction) });
    let mut classes = State::new(view, |_| [0, 1])?;
    for pass in 0.. {
        ways.iter().try_for_each(|way| trim(way, &mut classes))?;
        let open = classes.entries.iter().filter(|class| is_open(**class)).count();
        view.progress.report((classes.entries.len() - open) as f64, classes.entries.len() as f64);
        if open == 0 {
            break;
        }
        let [reaching, reached] = ways.each_ref().map(|way| {
            let ranks =
                State::new(way, |vertex| AtomicU64::new(mix(pass, vertex.0.into()) << 32 | u64::from(vertex.0)))?;
            run_fragments(way, &RankPropagation { classes: &classes, ranks: &ranks }).map(|()| ranks)
        });
        let least = reaching?
            .entries
            .into_iter()
            .zip(reached?.entries)
            .map(|(from, to)| [from, to].map(|rank| rank.into_inner() as u32));
        classes
            .entries
            .iter_mut()
            .zip(least)
            .filter(|(class, _)| is_open(**class))
            .for_each(|(class, least)| *class = least);
    }
    named_by_smallest_key(view, State::new(view, |vertex| VertexId(classes[vertex][0]))?)
}

fn is_open([first, second]: Class) -> bool {
    first != second
}

/// Makes a component of each vertex with no way on inside its class. Most vertices of real graphs go that way.
fn trim(view: &View, classes: &mut State<Class>) -> Result<()> {
    let goes_on = State::new(view, |_| AtomicBool::new(false))?;
    Parallel::<()>::new(view, &view.forward()?, Wants::default())?.all(
        [0, 1],
        |vertex| is_open(classes[vertex]),
        |reader, (), vertex| {
            reader.cursors[0].visit(vertex, |edges| {
                if edges.neighbors.iter().any(|to| *to != vertex && classes[*to] == classes[vertex]) {
                    goes_on[vertex].store(true, Relaxed);
                }
            })
        },
    )?;
    for ((class, goes_on), vertex) in classes.entries.iter_mut().zip(goes_on.entries).zip(0..) {
        if is_open(*class) && !goes_on.into_inner() {
            *class = [vertex; 2];
        }
    }
    Ok(())
}

/// Spreads the least rank along edges, inside each class. Only a vertex's own fragment writes its rank.
struct RankPropagation<'a> {
    classes: &'a State<Class>,
    ranks: &'a State<AtomicU64>,
}

impl RankPropagation<'_> {
    /// Least first, so that each vertex changes once.
    fn flood(&self, fragment: &Fragment<'_, u64>, mut starts: Vec<(u64, VertexId)>) {
        starts.sort_unstable();
        let mut stack = Vec::new();
        for (rank, start) in starts.into_iter().filter(|(rank, start)| self.ranks[*start].load(Relaxed) == *rank) {
            stack.push(start);
            while let Some(from) = stack.pop() {
                for (to, _) in fragment
                    .edges(from)
                    .filter(|(to, _)| rank < self.ranks[*to].load(Relaxed) && self.classes[*to] == self.classes[start])
                {
                    if fragment.contains(to) {
                        self.ranks[to].store(rank, Relaxed);
                        stack.push(to);
                    } else {
                        fragment.send(to, rank);
                    }
                }
            }
        }
    }
}

impl FragmentProgram for RankPropagation<'_> {
    type Message = u64;
    type Partial = ();
    type Output = ();

    fn includes(&self, vertex: VertexId) -> bool {
        is_open(self.classes[vertex])
    }

    fn evaluate(&self, fragment: &Fragment<'_, u64>) -> Result<()> {
        self.flood(
            fragment,
            fragment.vertices().iter().map(|vertex| (self.ranks[*vertex].load(Relaxed), *vertex)).collect(),
        );
        Ok(())
    }

    fn refine(&self, fragment: &Fragment<'_, u64>, (): &mut (), messages: &[(VertexId, u64)]) -> Result<()> {
        let lowered = messages.iter().filter(|(vertex, rank)| *rank < self.ranks[*vertex].fetch_min(*rank, Relaxed));
        self.flood(fragment, lowered.map(|(vertex, rank)| (*rank, *vertex)).collect());
        Ok(())
    }

    fn combine(first: u64, second: u64) -> u64 {
        first.min(second)
    }

    fn assemble(&self, _: Vec<()>, _rounds: u64) -> Result<()> {
        Ok(())
    }
}
