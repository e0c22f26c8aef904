//! Connected components under each programming model, through the public API, beside the `wcc` that wendb ships.

use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use clap::Args;
use wendb::program::{AsyncProgram, Context, Fragment, FragmentProgram, State, VertexId};
use wendb::{Database, Direction, Graph, IoMode, Snapshot};

use crate::roads::Roads;
use crate::timing::in_turns;
use crate::{Result, graphs, kronecker, verdict};

const SCALE: u32 = 20;
const ROUNDS: usize = 5;

/// The number of components, and the rounds that it took if there are any.
type ComponentCount = (usize, Option<u64>);
type WccMethod = fn(&Context<'_>) -> wendb::Result<ComponentCount>;

const MODELS: [(&str, WccMethod); 3] = [
    ("asynchronous: least label", asynchronous),
    ("fragments: least label", fragments),
    ("lockstep: hook, jump, contract", lockstep),
];

#[derive(Args)]
pub(crate) struct Models {
    #[command(flatten)]
    roads: Roads,
}

impl Models {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        println!("| Graph | Model | ms | Rounds | MiB read |\n|---|---|---:|---:|---:|");
        let edges = kronecker::edges(SCALE, 1).take((kronecker::EDGE_FACTOR << SCALE) as usize);
        let is_best = measure("road", 1 << 20, dir, |database| self.roads.import(database, dir))?
            & measure("Kronecker", 8 << 20, dir, |database| graphs::import(database, "g", dir, edges))?;
        println!("\n`wcc` is the quickest on both: {}.", verdict(is_best));
        Ok(is_best)
    }
}

fn measure(name: &str, pool: usize, dir: &Path, import: impl FnOnce(&Database) -> Result<Graph>) -> Result<bool> {
    import(&Database::open(dir.join(name))?)?;
    let open = |io| Database::options().io(io).buffer_pool(pool).open(dir.join(name));
    let snapshot = open(IoMode::Uring).or_else(|_| open(IoMode::Pread))?.graph("g")?.snapshot();
    let mut components = 0;
    snapshot.wcc().run()?.for_each(|key, name| components += usize::from(key == name))?;
    let mut figures = [(None, 0); 4];
    let seconds: [f64; 4] =
        in_turns(ROUNDS, |rival| run(&snapshot, rival, components).map(|found| figures[rival] = found))?;
    for (rival, (rounds, bytes)) in figures.into_iter().enumerate() {
        let (model, rounds) = (
            MODELS.get(rival).map_or("`wcc`: one step of union-find", |(name, _)| name),
            rounds.map(|rounds| rounds.to_string()),
        );
        println!(
            "| {name} | {model} | {:.0} | {} | {:.1} |",
            seconds[rival] * 1e3,
            rounds.unwrap_or_default(),
            bytes as f64 / f64::from(1 << 20)
        );
    }
    Ok(seconds.iter().all(|other| seconds[3] <= *other))
}

/// The rounds, and the bytes read.
fn run(snapshot: &Snapshot, rival: usize, components: usize) -> Result<(Option<u64>, u64)> {
    let Some(&(name, model)) = MODELS.get(rival) else {
        return Ok((Some(1), snapshot.wcc().run()?.stats().bytes_read));
    };
    let program = snapshot.program(name, move |graph| Ok((model(graph)?, graph.stats().bytes_read)));
    let ((found, rounds), bytes) = program.direction(Direction::Both).weighted(false).run()?;
    if found == components {
        Ok((rounds, bytes))
    } else {
        Err(format!("{name} finds {found} components of {components}").into())
    }
}

/// Each vertex's label, which starts as its place in the order of the vertices.
struct ComponentLabels(State<AtomicU32>);

impl ComponentLabels {
    fn new(graph: &Context<'_>) -> wendb::Result<(Self, Vec<VertexId>)> {
        let (mut labels, mut all) = (graph.state(|_| AtomicU32::new(0))?, Vec::new());
        graph.for_each_vertex(|vertex, _| all.push(vertex))?;
        all.sort_unstable();
        all.iter().zip(0..).for_each(|(vertex, label)| labels[*vertex] = label.into());
        Ok((Self(labels), all))
    }

    fn lower(&self, vertex: VertexId, label: u32) -> bool {
        label < self.0[vertex].load(Relaxed) && label < self.0[vertex].fetch_min(label, Relaxed)
    }

    fn count(&self, all: &[VertexId]) -> usize {
        all.iter().zip(0..).filter(|(vertex, first)| self.apply(**vertex) == *first).count()
    }

    fn flood(&self, fragment: &Fragment<'_, u32>, mut starts: Vec<VertexId>) {
        starts.sort_by_cached_key(|vertex| self.apply(*vertex));
        for (label, start) in starts.into_iter().map(|start| (self.apply(start), start)).collect::<Vec<_>>() {
            let mut stack = Vec::from_iter((self.apply(start) == label).then_some(start));
            while let Some(from) = stack.pop() {
                for (to, _) in fragment.edges(from).filter(|(to, _)| label < self.apply(*to)) {
                    if fragment.contains(to) {
                        stack.extend(self.lower(to, label).then_some(to))
                    } else {
                        fragment.send(to, label)
                    }
                }
            }
        }
    }
}

impl AsyncProgram for ComponentLabels {
    type Message = u32;
    const WEIGHTED: bool = false;

    fn apply(&self, vertex: VertexId) -> u32 {
        self.0[vertex].load(Relaxed)
    }

    fn propagate(&self, label: u32, neighbor: VertexId, _: f64) -> Option<u32> {
        self.lower(neighbor, label).then_some(label)
    }
}

impl FragmentProgram for ComponentLabels {
    type Message = u32;
    type Partial = ();
    type Output = u64;

    fn evaluate(&self, fragment: &Fragment<'_, u32>) -> wendb::Result<()> {
        self.flood(fragment, fragment.vertices().to_vec());
        Ok(())
    }

    fn refine(&self, fragment: &Fragment<'_, u32>, (): &mut (), messages: &[(VertexId, u32)]) -> wendb::Result<()> {
        self.flood(
            fragment,
            messages.iter().filter(|(vertex, label)| self.lower(*vertex, *label)).map(|(vertex, _)| *vertex).collect(),
        );
        Ok(())
    }

    fn combine(first: u32, second: u32) -> u32 {
        first.min(second)
    }

    fn assemble(&self, _: Vec<()>, rounds: u64) -> wendb::Result<u64> {
        Ok(rounds)
    }
}

fn asynchronous(graph: &Context<'_>) -> wendb::Result<ComponentCount> {
    let (labels, all) = ComponentLabels::new(graph)?;
    graph.run_async(&labels, all.iter().copied()).map(|()| (labels.count(&all), None))
}

fn fragments(graph: &Context<'_>) -> wendb::Result<ComponentCount> {
    let (labels, all) = ComponentLabels::new(graph)?;
    graph.run_fragments(&labels).map(|rounds| (labels.count(&all), Some(rounds)))
}

/// Shiloach and Vishkin's algorithm, as PrismX runs it.
fn lockstep(graph: &Context<'_>) -> wendb::Result<ComponentCount> {
    let (mut steps, mut roots) = (graph.lockstep()?, graph.state(|vertex| vertex)?);
    loop {
        let mut parents = graph.state(|vertex| roots[vertex])?;
        let left = steps.edges(
            &mut parents,
            |parent, other| *parent = other.min(*parent),
            |edge, parents| {
                let (a, b) = (roots[edge.src], roots[edge.dst]);
                if a != b {
                    parents.write(a.max(b), a.min(b));
                }
                a != b
            },
        )?;
        if left == 0 {
            return Ok((
                steps.vertices(&mut roots, |vertex, root| *root == vertex)? as usize,
                Some(steps.edge_steps()),
            ));
        }
        while steps.vertices(&mut roots, |vertex, root| {
            *root = parents[parents[vertex]];
            *root != parents[vertex]
        })? > 0
        {
            std::mem::swap(&mut roots, &mut parents);
        }
    }
}
