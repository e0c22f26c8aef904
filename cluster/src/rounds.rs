//! Rounds as stages. A job has several, and the shuffle between two carries the engine's packets, one to a row.
//!
//! A part's state is among its packets, so no executor keeps anything, and a task may run on any of them. Between jobs
//! the packets go to the client, which sees whether to go on, and hands them back as files.

use std::collections::BTreeMap;
use std::ops::{AddAssign, Range};
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, LargeBinaryArray, RecordBatch, UInt16Array, UInt32Array};
use datafusion::arrow::datatypes::UInt32Type;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::Partitioning;
use datafusion::physical_plan::repartition::{BatchPartitioner, RepartitionExec};
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use wendb_engine::{Packet, Placement, Rounds, Shards, View};
use wendb_sql_udf::Recipe;
use wendb_storage::{Cancel, Counters, Emit, Error, Result, codec};

use crate::client::Query;
use crate::errors::received;
use crate::pin::{RowWriter, read_rows};
use crate::site::Site;
use crate::task::{TaskExec, Work, parts_in, seeds};

/// What the tasks of rounds have done.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) tasks: u64,
    /// Those that ran on the host that the topology has for their part.
    pub(crate) tasks_at_home: u64,
    /// Between different parts, before compression.
    pub(crate) bytes_exchanged: u64,
    pub(crate) blocks_read: u64,
}

impl AddAssign for Report {
    fn add_assign(&mut self, other: Self) {
        self.tasks += other.tasks;
        self.tasks_at_home += other.tasks_at_home;
        self.bytes_exchanged += other.bytes_exchanged;
        self.blocks_read += other.blocks_read;
    }
}

/// Each part sends itself a report in every round, and so always has a row in the next.
#[derive(Serialize, Deserialize)]
enum Cargo {
    Packet(Packet),
    Report(Report),
}

/// One round's work.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Round {
    pub(crate) recipe: Recipe,
    pub(crate) number: u64,
    plan: Rounds,
    /// For each part, its host's name.
    pub(crate) hosts: Vec<String>,
    /// For each part, a number that a shuffle sends to the partition with its number.
    routes: Vec<u32>,
    /// For the first round of a job, the name of the files that have its packets.
    inbox: Option<String>,
}

fn row(part: u16, route: u32, cargo: &[u8]) -> Result<RecordBatch> {
    let (part, route) = (UInt16Array::from(vec![part]), UInt32Array::from(vec![route]));
    let cargo = Arc::new(LargeBinaryArray::from_vec(vec![cargo]));
    Ok(RecordBatch::try_from_iter([
        ("part", Arc::new(part) as _),
        ("route", Arc::new(route) as _),
        ("cargo", cargo as _),
    ])?)
}

/// Adds the cargo of some rows to what each part has. A seed has none.
fn unload(rows: &RecordBatch, parts: &mut BTreeMap<u16, (Vec<Packet>, Report)>) -> Result<()> {
    let cargo = rows.columns().get(2).and_then(|cargo| cargo.as_binary_opt::<i64>());
    for (nth, part) in parts_in(rows).iter().enumerate() {
        let (packets, report) = parts.entry(*part).or_default();
        match cargo.map(|cargo| codec::decode(cargo.value(nth))).transpose()? {
            Some(Cargo::Packet(packet)) => packets.push(packet),
            Some(Cargo::Report(earlier)) => *report += earlier,
            None => {}
        }
    }
    Ok(())
}

impl Round {
    pub(crate) fn run(
        &self,
        (site, directory): (&Site, &Path),
        input: &[RecordBatch],
        cancel: &Cancel,
        emit: Emit<'_>,
    ) -> Result<()> {
        let mut parts = BTreeMap::new();
        input.iter().try_for_each(|rows| unload(rows, &mut parts))?;
        for (name, part) in
            self.inbox.iter().flat_map(|name| input.iter().flat_map(parts_in).map(move |part| (name, part)))
        {
            read_rows(site.file(directory, &format!("{name}-{part}"))?)?
                .try_for_each(|rows| unload(&rows?, &mut parts))?;
        }
        for (part, (packets, mut report)) in parts {
            let counters = Arc::<Counters>::default();
            let view = self.recipe.view(&site.database(directory)?, Arc::clone(&counters), cancel.clone())?;
            for packet in self.plan.run(&view, part, self.number, packets)? {
                let (to, cargo) = (packet.to, codec::encode(&Cargo::Packet(packet))?);
                report.bytes_exchanged += if to == part { 0 } else { cargo.len() as u64 };
                emit(row(to, self.routes[usize::from(to)], &cargo)?)?;
            }
            let tasks_at_home = (self.hosts[usize::from(part)] == site.name).into();
            report += Report { tasks: 1, tasks_at_home, bytes_exchanged: 0, blocks_read: counters.stats().blocks_read };
            emit(row(part, self.routes[usize::from(part)], &codec::encode(&Cargo::Report(report))?)?)?;
        }
        Ok(())
    }
}

/// Runs one function's rounds as jobs, from a blocking thread of the client.
pub(crate) struct Jobs {
    pub(crate) query: Arc<Query>,
    pub(crate) recipe: Recipe,
    /// No other function of the query has it.
    pub(crate) name: String,
    pub(crate) runtime: Handle,
}

impl Shards for Jobs {
    fn placement(&self, view: &View) -> Result<Placement> {
        Placement::fitted(view, &self.query.client.topology)
    }

    fn run(&self, plan: &Rounds, rounds: Range<u64>, packets: Vec<Packet>) -> Result<Vec<Packet>> {
        let (parts, schema, directory) =
            (usize::from(plan.parts()), row(0, 0, &[])?.schema(), &self.query.directory.path);
        // A new name each time, since a shared file system may go on showing an old file's contents.
        let (inbox, routes) = (format!("{}-{}", self.name, rounds.start), routes(parts).map_err(received)?);
        let paths: Vec<_> = (0..parts).map(|part| directory.join(format!("{inbox}-{part}"))).collect();
        let mut files =
            paths.iter().map(|path| RowWriter::create(path.clone(), &schema)).collect::<Result<Vec<_>>>()?;
        for packet in packets {
            files[usize::from(packet.to)].write(&row(packet.to, 0, &codec::encode(&Cargo::Packet(packet))?)?)?;
        }
        files.into_iter().try_for_each(RowWriter::finish)?;

        let hosts: Vec<String> = self.query.client.topology.all_hosts().into_iter().map(str::to_owned).collect();
        let mut job = seeds(parts).map_err(received)?;
        for number in rounds.clone() {
            let (recipe, inbox) = (self.recipe.clone(), (number == rounds.start).then(|| inbox.clone()));
            if inbox.is_none() {
                job = Arc::new(RepartitionExec::try_new(job, by_route(1, parts)).map_err(received)?);
            }
            let round =
                Round { recipe, number, plan: plan.clone(), hosts: hosts.clone(), routes: routes.clone(), inbox };
            job = TaskExec::planned(directory.clone(), Work::Round(Box::new(round)), Arc::clone(&schema), job);
        }
        let (mut rows, mut found) = (self.runtime.block_on(self.query.submit(job))?, BTreeMap::new());
        while let Some(rows) = self.runtime.block_on(rows.try_next()).map_err(received)? {
            unload(&rows, &mut found)?;
        }
        paths.iter().for_each(|path| _ = std::fs::remove_file(path));
        let mut report = Report::default();
        found.values().for_each(|(_, own)| report += *own);
        if report.tasks != (rounds.end - rounds.start) * parts as u64 {
            return Err(Error::internal("a job has lost or repeated a part of a round"));
        }
        *self.query.report.lock() += report;
        Ok(found.into_values().flat_map(|(packets, _)| packets).collect())
    }
}

fn by_route(column: usize, parts: usize) -> Partitioning {
    Partitioning::Hash(vec![Arc::new(Column::new("route", column))], parts)
}

/// A shuffle can only hash, so numbers are tried until there is one for each partition.
fn routes(parts: usize) -> datafusion::error::Result<Vec<u32>> {
    let tried =
        RecordBatch::try_from_iter([("route", Arc::new(UInt32Array::from_iter_values(0..64 * parts as u32)) as _)])?;
    let mut routes = vec![0; parts];
    BatchPartitioner::try_new(by_route(0, parts), Default::default(), 0, 1)?.partition(tried, |partition, rows| {
        routes[partition] = rows.column(0).as_primitive::<UInt32Type>().value(0);
        Ok(())
    })?;
    Ok(routes)
}
