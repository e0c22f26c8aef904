//! What the programming models promise about reading, and about graphs that do not fit.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use wendb_engine::{
    Direction, Fragment, FragmentProgram, Lockstep, State, View, Workers, run_fragments, scc, triangles,
};
use wendb_storage::{Counters, Result, VertexId};

use crate::graphs::{Case, cases};
use crate::serial;

/// Paged cases with thousands of edges, whose pools hold a few blocks.
fn paged_cases() -> impl Iterator<Item = Case> {
    let is_small = |case: &Case| case.view.snapshot.pool_capacity().is_some_and(|frames| frames <= 16);
    (2100..)
        .filter(|seed| seed % 4 >= 2 && seed % 3 > 0)
        .flat_map(|seed| cases(seed..seed + 1))
        .filter(is_small)
        .take(6)
}

fn counted(view: &View) -> (View, Arc<Counters>) {
    let counters = Arc::<Counters>::default();
    (View { snapshot: view.snapshot.counted_in(Arc::clone(&counters)), ..view.clone() }, counters)
}

#[test]
fn contracted_edges_and_inactive_vertices_are_not_read_again() {
    for case in paged_cases() {
        let (view, counters) = counted(&case.view);
        let (mut steps, mut arrivals) = (Lockstep::new(&view).unwrap(), State::new(&view, |_| 0).unwrap());
        let (chosen, seen) = (case.edges[0], AtomicUsize::new(0));
        let ends = [chosen.src, chosen.dst].map(|key| case.vertex(key));
        let mut step = |steps: &mut Lockstep<'_>| {
            let before = counters.stats().blocks_read;
            let kept = steps.edges(
                &mut arrivals,
                |count, more| *count += more,
                |edge, arrivals| {
                    arrivals.write(edge.dst, 1);
                    seen.fetch_add(1, Relaxed);
                    [edge.src, edge.dst] == ends
                },
            );
            (seen.swap(0, Relaxed), kept.unwrap() as usize, counters.stats().blocks_read - before)
        };
        let parallel = case.edges.iter().filter(|edge| (edge.src, edge.dst) == (chosen.src, chosen.dst)).count();
        let [first, second] = [step(&mut steps), step(&mut steps)];
        assert_eq!((first.0, first.1, second.0, second.1), (case.edges.len(), parallel, parallel, parallel), "{case}");
        assert!(second.2 * 3 < first.2, "{case}: {second:?} after {first:?}");
        steps.activate(|vertex| vertex != ends[0]);
        assert_eq!(step(&mut steps), (0, 0, 0), "{case}");
        steps.activate(|_| true);
        assert_eq!(step(&mut steps).0, parallel, "{case}");
        assert_eq!(
            arrivals[ends[1]],
            case.edges.iter().filter(|edge| edge.dst == chosen.dst).count() + 2 * parallel,
            "{case}"
        );
    }
}

#[test]
fn gather_passes_each_edge_that_leads_to_a_vertex() {
    for case in cases(2200..2212) {
        let mut sums = State::new(&case.view, |_| 0.0).unwrap();
        Lockstep::new(&case.view).unwrap().gather(&mut sums, |_, sum, _, weight| *sum += weight + 1.0).unwrap();
        case.arcs(true).values().flatten().for_each(|arc| sums[case.vertex(arc.to)] -= arc.weight + 1.0);
        assert!(case.keys.iter().all(|key| sums[case.vertex(*key)] == 0.0), "{case}");
    }
}

/// Reaches out from one vertex by edge maps, and notes which fragments are refined.
struct Reach {
    source: VertexId,
    is_reached: State<AtomicUsize>,
    refined: Mutex<Vec<VertexId>>,
}

impl Reach {
    fn go(&self, fragment: &Fragment<'_, ()>, starts: &[VertexId]) -> Result<()> {
        let mut active = fragment
            .vertex_map(starts, |vertex| fragment.contains(vertex) && self.is_reached[vertex].swap(1, Relaxed) == 0)?;
        while !active.is_empty() {
            active = fragment.edge_map(&active, |_, to, _| {
                if !fragment.contains(to) {
                    fragment.send(to, ());
                }
                fragment.contains(to) && self.is_reached[to].swap(1, Relaxed) == 0
            })?;
        }
        Ok(())
    }
}

impl FragmentProgram for Reach {
    type Message = ();
    type Partial = ();
    type Output = usize;

    fn evaluate(&self, fragment: &Fragment<'_, ()>) -> Result<()> {
        self.go(fragment, &[self.source])
    }

    fn refine(&self, fragment: &Fragment<'_, ()>, (): &mut (), messages: &[(VertexId, ())]) -> Result<()> {
        assert!(!messages.is_empty() && messages.iter().all(|(vertex, ())| fragment.contains(*vertex)));
        self.refined.lock().unwrap().push(fragment.vertices()[0]);
        self.go(fragment, &messages.iter().map(|(vertex, ())| *vertex).collect::<Vec<_>>())
    }

    fn combine((): (), (): ()) {}

    fn assemble(&self, partials: Vec<()>, _rounds: u64) -> Result<usize> {
        Ok(partials.len())
    }
}

#[test]
fn only_fragments_with_messages_are_refined() {
    for case in paged_cases() {
        let source = case.edges[0].src;
        let program = Reach {
            source: case.vertex(source),
            is_reached: State::new(&case.view, |_| 0.into()).unwrap(),
            refined: Mutex::default(),
        };
        assert!(
            run_fragments(&case.view, &program).unwrap() > 3 && !program.refined.lock().unwrap().is_empty(),
            "{case}"
        );
        let reached = serial::costs(&case.arcs(false), source);
        assert!(
            case.keys
                .iter()
                .all(|key| (program.is_reached[case.vertex(*key)].load(Relaxed) == 1) == reached.contains_key(key)),
            "{case}"
        );
    }
}

#[test]
fn less_memory_than_the_edges_take_gives_the_same_answers() {
    for case in paged_cases().filter(|case| case.edges.len() > 8 * case.keys.len()) {
        let view = View { direction: Direction::Out, workers: Workers::new(1).unwrap(), ..case.view.clone() };
        let answers = || {
            let (view, counters) = counted(&view);
            let found = case.by_key(&triangles(&view).unwrap(), |count| count);
            (counters.stats().edges_scanned, found, case.by_key(&scc(&view).unwrap(), |vertex| vertex))
        };
        let (ample, budget) = (answers(), view.snapshot.budget());
        // That leaves room for the state of the vertices, and for the longest list.
        let longest = case.edges.iter().filter(|edge| edge.src == case.keys[0] || edge.dst == case.keys[0]).count();
        let _taken = budget
            .reserve(budget.free() - 32 * case.keys.len() - 17 * longest.min(2 * case.keys.len()), "the test")
            .unwrap();
        let tight = answers();
        assert!(tight.0 > ample.0 && (tight.1, tight.2) == (ample.1, ample.2), "{case}");
    }
}
