//! Questions to the database, whose answers must be the model's.

use fastrand::Rng;
use wendb::arrow::array::AsArray;
use wendb::arrow::datatypes::Int64Type;
use wendb::{Database, ErrorKind, Snapshot, Version};

use super::model::{Model, Twin, VERTICES};
use crate::Result;
use crate::graphs::BlockingSession;

/// How far back a check may look. It is further than a vacuum keeps.
const LOOK_BACK: u64 = 120;
const TARGETS: usize = 20;

/// One of the graphs at some recent version, with its model.
struct CheckedGraph {
    twin: Twin,
    snapshot: Snapshot,
    version: Version,
    model: Model,
}

impl CheckedGraph {
    fn pick(database: &Database, random: &mut Rng) -> Result<Self> {
        let twin = Twin::BOTH[random.usize(..2)];
        let graph = database.graph(twin.name())?;
        let mut snapshot = graph.snapshot();
        if random.bool() {
            let earlier = Version(snapshot.version()?.0.saturating_sub(random.u64(..LOOK_BACK)).max(1));
            let then = graph.snapshot_at(earlier);
            match then.version() {
                Err(error) if error.kind() == ErrorKind::NotFound && graph.versions()?[0].version > earlier => {}
                outcome => snapshot = outcome.map(|_| then)?,
            }
        }
        let version = snapshot.version()?;
        Ok(Self { twin, snapshot, version, model: Model::at(version) })
    }

    fn expect(&self, is_right: bool, what: &str) -> Result<()> {
        let wrong = || format!("{what} is wrong on {} at version {}", self.twin.name(), self.version).into();
        is_right.then_some(()).ok_or_else(wrong)
    }
}

pub(super) fn paths(database: &Database, random: &mut Rng) -> Result<()> {
    let (checked, source) = (CheckedGraph::pick(database, random)?, random.usize(..VERTICES));
    let costs = checked.model.costs_from(source);
    (0..TARGETS).map(|_| random.usize(..VERTICES)).try_for_each(|target| {
        let path = checked.snapshot.shortest_path(checked.twin.key(source), checked.twin.key(target)).run()?;
        checked.expect(path.map(|path| path.cost()) == costs[target], &format!("the path from {source} to {target}"))
    })
}

pub(super) fn analytics(database: &Database, random: &mut Rng) -> Result<()> {
    let (checked, source) = (CheckedGraph::pick(database, random)?, random.usize(..VERTICES));
    let key = |vertex| checked.twin.key(vertex);
    let costs = checked.model.costs_from(source).into_iter().enumerate();
    let costs = costs.filter_map(|(vertex, cost)| Some((key(vertex), cost?)));
    checked.expect(costs.eq(checked.snapshot.sssp(key(source)).run()?.to_vec()?), &format!("sssp from {source}"))?;
    let components = checked.model.components().into_iter().enumerate();
    let components = components.map(|(vertex, least)| (key(vertex), key(least)));
    checked.expect(components.eq(checked.snapshot.wcc().run()?.to_vec()?), "wcc")
}

/// One statement sees the same version of both graphs, since each commit changes both.
pub(super) fn tables(sql: &BlockingSession) -> Result<()> {
    let sums = Twin::BOTH.map(Twin::name).map(|graph| {
        format!(
            "SELECT CAST((SELECT version FROM graphs() WHERE name = '{graph}') AS BIGINT), sum(edge_id * weight),
                    sum(edge_id * (CAST(src AS BIGINT) - CAST(dst AS BIGINT))) FROM {graph}.edges"
        )
    });
    let rows = sql.ask(&sums.join(" UNION "))?;
    let cells = rows.batches().iter().flat_map(|batch| batch.columns());
    let found: Vec<i64> = cells.flat_map(|column| column.as_primitive::<Int64Type>().values().to_vec()).collect();
    let mut expected = [found[0], 0, 0];
    for edge in Model::at(Version(found[0] as u64)).edges {
        expected[1] += (edge.id.0 * edge.weight) as i64;
        expected[2] += edge.id.0 as i64 * (edge.src as i64 - edge.dst as i64);
    }
    if found == expected { Ok(()) } else { Err(format!("the tables sum to {found:?}, not {expected:?}").into()) }
}
