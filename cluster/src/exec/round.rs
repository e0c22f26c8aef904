//! Rounds as stages. A job has several, and the shuffle between two carries the engine's packets, one to a row.
//!
//! A part's state is among its packets, so no executor keeps anything, and a task may run on any of them.

use std::collections::BTreeMap;
use std::ops::AddAssign;
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, LargeBinaryArray, RecordBatch, UInt16Array, UInt32Array};
use datafusion::arrow::datatypes::UInt16Type;
use serde::{Deserialize, Serialize};
use wendb_engine::distributed::{Packet, Rounds};
use wendb_sql_udf::TaskDescriptor;
use wendb_storage::{Cancel, Counters, Emit, Result, codec};

use crate::snapshot::{Host, read_rows};

/// What the tasks of rounds have done.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RoundStats {
    pub(crate) tasks: u64,
    /// Those that ran on the host that the topology has for their part.
    pub(crate) tasks_at_home: u64,
    /// Between different parts, before compression.
    pub(crate) bytes_exchanged: u64,
    pub(crate) blocks_read: u64,
}

impl AddAssign for RoundStats {
    fn add_assign(&mut self, other: Self) {
        self.tasks += other.tasks;
        self.tasks_at_home += other.tasks_at_home;
        self.bytes_exchanged += other.bytes_exchanged;
        self.blocks_read += other.blocks_read;
    }
}

/// Each part sends itself a report in every round, and so always has a row in the next.
#[derive(Serialize, Deserialize)]
pub(crate) enum RoundMessage {
    Packet(Packet),
    RoundStats(RoundStats),
}

/// One round's work.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Round {
    pub(crate) descriptor: TaskDescriptor,
    pub(crate) number: u64,
    pub(crate) plan: Rounds,
    /// For each part, its host's name.
    pub(crate) hosts: Vec<String>,
    /// For each part, a number that a shuffle sends to the partition with its number.
    pub(crate) routes: Vec<u32>,
    /// For the first round of a job, the name of the files that have its packets.
    pub(crate) inbox: Option<String>,
}

pub(crate) fn row(part: u16, route: u32, message: &[u8]) -> Result<RecordBatch> {
    let (part, route) = (UInt16Array::from(vec![part]), UInt32Array::from(vec![route]));
    let message = Arc::new(LargeBinaryArray::from_vec(vec![message]));
    Ok(RecordBatch::try_from_iter([
        ("part", Arc::new(part) as _),
        ("route", Arc::new(route) as _),
        ("cargo", message as _),
    ])?)
}

pub(crate) fn parts_in(rows: &RecordBatch) -> &[u16] {
    rows.columns().first().and_then(|parts| parts.as_primitive_opt::<UInt16Type>()).map_or(&[], |parts| parts.values())
}

/// Adds the cargo of some rows to what each part has. A seed has none.
pub(crate) fn unload(rows: &RecordBatch, parts: &mut BTreeMap<u16, (Vec<Packet>, RoundStats)>) -> Result<()> {
    let message = rows.columns().get(2).and_then(|message| message.as_binary_opt::<i64>());
    for (nth, part) in parts_in(rows).iter().enumerate() {
        let (packets, report) = parts.entry(*part).or_default();
        match message.map(|message| codec::decode(message.value(nth))).transpose()? {
            Some(RoundMessage::Packet(packet)) => packets.push(packet),
            Some(RoundMessage::RoundStats(earlier)) => *report += earlier,
            None => {}
        }
    }
    Ok(())
}

impl Round {
    pub(crate) fn run(
        &self,
        (local_host, directory): (&Host, &Path),
        input: &[RecordBatch],
        cancel: &Cancel,
        emit: Emit<'_>,
    ) -> Result<()> {
        let mut parts = BTreeMap::new();
        input.iter().try_for_each(|rows| unload(rows, &mut parts))?;
        for (name, part) in
            self.inbox.iter().flat_map(|name| input.iter().flat_map(parts_in).map(move |part| (name, part)))
        {
            read_rows(local_host.file(directory, &format!("{name}-{part}"))?)?
                .try_for_each(|rows| unload(&rows?, &mut parts))?;
        }
        for (part, (packets, mut report)) in parts {
            let counters = Arc::<Counters>::default();
            let view = self.descriptor.view(&local_host.database(directory)?, Arc::clone(&counters), cancel.clone())?;
            for packet in self.plan.run(&view, part, self.number, packets)? {
                let (to, message) = (packet.to, codec::encode(&RoundMessage::Packet(packet))?);
                report.bytes_exchanged += if to == part { 0 } else { message.len() as u64 };
                emit(row(to, self.routes[usize::from(to)], &message)?)?;
            }
            let tasks_at_home = (self.hosts[usize::from(part)] == local_host.name).into();
            report +=
                RoundStats { tasks: 1, tasks_at_home, bytes_exchanged: 0, blocks_read: counters.stats().blocks_read };
            emit(row(part, self.routes[usize::from(part)], &codec::encode(&RoundMessage::RoundStats(report))?)?)?;
        }
        Ok(())
    }
}
