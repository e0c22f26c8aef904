//! The one operator of ours that executors run.
//!
//! Ballista renumbers the partitions of a task's plan, and can cut down only its own kinds of leaf. So this is never a
//! leaf: the rows that it is given say which parts to do.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, UInt16Array};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning, PlanProperties,
};
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use wendb_sql_udf::{CancelOnDrop, TaskDescriptor, TaskInput};
use wendb_storage::ipc;
use wendb_storage::rows::widen;
use wendb_storage::{Cancel, Emit, Error, Partition};

use super::round::{Round, parts_in};
use crate::errors::sent;
use crate::snapshot::{Host, read_rows};

pub(crate) type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Task {
    /// The query's.
    directory: PathBuf,
    pub(crate) work: Work,
    /// No rows, with its columns.
    #[serde(with = "ipc")]
    columns: RecordBatch,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Work {
    /// Some of the partitions of a table, of so many; or with one, a function.
    Run(TaskDescriptor, usize),
    /// A function, on the pairs that it is given.
    Pairs(TaskDescriptor),
    /// What the client has written, a file for each part, and how it came by that.
    Read {
        name: String,
        origin: String,
    },
    Round(Box<Round>),
}

#[derive(Debug)]
pub(crate) struct TaskExec {
    pub(crate) task: Arc<Task>,
    input: Plan,
    /// Only on an executor.
    local_host: Option<Arc<Host>>,
    properties: Arc<PlanProperties>,
}

/// A partition for each part, with its number.
pub(crate) fn seeds(parts: usize) -> Result<Plan> {
    let seed = |part| {
        RecordBatch::try_from_iter([("part", Arc::new(UInt16Array::from(vec![part as u16])) as _)])
            .map(|seed| vec![seed])
    };
    let partitions = (0..parts).map(seed).collect::<Result<Vec<_>, _>>()?;
    Ok(MemorySourceConfig::try_new_exec(&partitions, seed(0)?[0].schema(), None)?)
}

impl TaskExec {
    pub(crate) fn planned(directory: PathBuf, work: Work, schema: SchemaRef, input: Plan) -> Plan {
        Self::plan(Arc::new(Task { directory, work, columns: RecordBatch::new_empty(schema) }), input, None)
    }

    pub(crate) fn plan(task: Arc<Task>, input: Plan, local_host: Option<Arc<Host>>) -> Plan {
        let partitioning = Partitioning::UnknownPartitioning(input.output_partitioning().partition_count());
        let columns = EquivalenceProperties::new(task.columns.schema());
        let properties =
            Arc::new(PlanProperties::new(columns, partitioning, EmissionType::Incremental, Boundedness::Bounded));
        Arc::new(Self { task, input, local_host, properties })
    }
}

impl Task {
    fn run(
        &self,
        local_host: &Host,
        input: Vec<RecordBatch>,
        cancel: &Cancel,
        emit: Emit<'_>,
    ) -> wendb_storage::Result<()> {
        let parts: Vec<usize> = input.iter().flat_map(parts_in).map(|part| usize::from(*part)).collect();
        let mut run = |descriptor: &TaskDescriptor, partition, pairs| {
            let task = TaskInput { partition, pairs, cancel: cancel.clone(), emit: &mut *emit };
            descriptor.run(&local_host.database(&self.directory)?, task)
        };
        match &self.work {
            Work::Run(descriptor, of) => {
                parts.into_iter().try_for_each(|nth| run(descriptor, Partition { nth, of: *of }, Vec::new()))
            }
            Work::Pairs(descriptor) => run(descriptor, Partition::WHOLE, input),
            Work::Read { name, .. } => parts.into_iter().try_for_each(|part| {
                read_rows(local_host.file(&self.directory, &format!("{name}-{part}"))?)?
                    .try_for_each(|rows| emit(rows?))
            }),
            Work::Round(round) => round.run((local_host, &self.directory), &input, cancel, emit),
        }
    }
}

impl ExecutionPlan for TaskExec {
    fn name(&self) -> &str {
        "WendbTask"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        let input = children.pop().ok_or_else(|| sent(Error::internal("a task has lost its input")))?;
        Ok(Self::plan(Arc::clone(&self.task), input, self.local_host.clone()))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let local_host =
            self.local_host.clone().ok_or_else(|| sent(Error::internal("a task is not on an executor")))?;
        let (task, input, schema) = (Arc::clone(&self.task), self.input.execute(partition, context)?, self.schema());
        let mut builder = RecordBatchReceiverStreamBuilder::new(self.schema(), 2);
        let sender = builder.tx();
        builder.spawn(async move {
            let (input, guard) = (input.try_collect().await?, CancelOnDrop(Cancel::new()));
            let cancel = guard.0.clone();
            let work = tokio::task::spawn_blocking(move || {
                task.run(&local_host, input, &cancel, &mut |rows| {
                    if sender.blocking_send(Ok(widen(&rows, &schema)?)).is_err() {
                        cancel.cancel();
                    }
                    cancel.check()
                })
            });
            work.await.map_err(Error::internal).flatten().map_err(sent)
        });
        Ok(builder.build())
    }
}

impl DisplayAs for TaskExec {
    fn fmt_as(&self, _format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tasks = self.properties.partitioning.partition_count();
        write!(f, "{}: ", self.name())?;
        match &self.task.work {
            Work::Run(descriptor, 1) => write!(f, "{descriptor}, whole on one executor"),
            Work::Run(descriptor, _) => write!(f, "{descriptor}, spread over {tasks} tasks"),
            Work::Pairs(descriptor) => write!(f, "{descriptor}, with its pairs spread over {tasks} tasks"),
            Work::Read { origin, .. } => f.write_str(origin),
            Work::Round(round) => write!(f, "{}, round {}", round.descriptor, round.number),
        }
    }
}
