//! Runs an algorithm's rounds as jobs. Between two jobs the packets come to the client, which sees whether to go on, and
//! hands them back as files.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::datatypes::UInt32Type;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::Partitioning;
use datafusion::physical_plan::repartition::{BatchPartitioner, RepartitionExec};
use futures::TryStreamExt;
use tokio::runtime::Handle;
use wendb_engine::View;
use wendb_engine::distributed::{Packet, Placement, Rounds, Shards, Topology};
use wendb_sql_udf::TaskDescriptor;
use wendb_storage::{Error, Result, codec};

use super::query::RunningQuery;
use crate::errors::received;
use crate::exec::{Round, RoundMessage, RoundStats, TaskExec, Work, row, seeds, unload};
use crate::snapshot::RowWriter;

/// Runs one function's rounds as jobs, from a blocking thread of the client.
pub(super) struct RoundJobs {
    pub(super) query: Arc<RunningQuery>,
    pub(super) topology: Topology,
    pub(super) descriptor: TaskDescriptor,
    /// No other function of the query has it.
    pub(super) name: String,
    pub(super) runtime: Handle,
}

impl Shards for RoundJobs {
    fn placement(&self, view: &View) -> Result<Placement> {
        Placement::fitted(view, &self.topology)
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
            files[usize::from(packet.to)].write(&row(packet.to, 0, &codec::encode(&RoundMessage::Packet(packet))?)?)?;
        }
        files.into_iter().try_for_each(RowWriter::finish)?;

        let hosts: Vec<String> = self.topology.all_hosts().into_iter().map(str::to_owned).collect();
        let mut job = seeds(parts).map_err(received)?;
        for number in rounds.clone() {
            let (descriptor, inbox) = (self.descriptor.clone(), (number == rounds.start).then(|| inbox.clone()));
            if inbox.is_none() {
                job = Arc::new(RepartitionExec::try_new(job, by_route(1, parts)).map_err(received)?);
            }
            let round =
                Round { descriptor, number, plan: plan.clone(), hosts: hosts.clone(), routes: routes.clone(), inbox };
            job = TaskExec::planned(directory.clone(), Work::Round(Box::new(round)), Arc::clone(&schema), job);
        }
        let (mut rows, mut found) = (self.runtime.block_on(self.query.submit(job))?, BTreeMap::new());
        while let Some(rows) = self.runtime.block_on(rows.try_next()).map_err(received)? {
            unload(&rows, &mut found)?;
        }
        paths.iter().for_each(|path| _ = std::fs::remove_file(path));
        let mut report = RoundStats::default();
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
