//! The one physical operator: runs a producer of batches on a blocking thread, and streams what it emits.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, Count, ExecutionPlanMetricsSet, MetricBuilder, MetricType, MetricsSet,
};
use datafusion::physical_plan::stream::{RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties, StatisticsArgs,
};
use futures::StreamExt;
use wendb_engine::Cancel;
use wendb_storage::{Counters, Emit, Partition, Stats};

use super::batch_size::BatchSize;
use super::remote::Leaf;
use super::threads::CancelOnDrop;
use crate::error::IntoDataFusion;

/// How many batches a producer may be ahead of its consumer.
const BUFFERED_BATCHES: usize = 2;

/// What a producer is given.
pub(crate) struct SourceRun<'a> {
    pub(crate) partition: Partition,
    pub(crate) projection: &'a [usize],
    pub(crate) counters: Arc<Counters>,
    /// Set when the stream is dropped.
    pub(crate) cancel: Cancel,
    pub(crate) emit: Emit<'a>,
}

type Producer = dyn Fn(SourceRun<'_>) -> wendb_storage::Result<()> + Send + Sync;

pub(crate) struct SourceExec {
    description: String,
    pub(crate) projection: Arc<[usize]>,
    /// Only in a session that runs its queries elsewhere.
    pub(crate) leaf: Option<Leaf>,
    produce: Arc<Producer>,
    properties: Arc<PlanProperties>,
    rows: Precision<usize>,
    statement: Arc<Counters>,
    metrics: ExecutionPlanMetricsSet,
}

impl SourceExec {
    /// One partition, of the columns of `schema` that are in `projection`.
    pub(crate) fn new(
        description: String,
        schema: &SchemaRef,
        projection: Option<&Vec<usize>>,
        produce: impl Fn(SourceRun<'_>) -> wendb_storage::Result<()> + Send + Sync + 'static,
    ) -> Result<Self> {
        let projection: Arc<[usize]> =
            projection.map_or_else(|| (0..schema.fields().len()).collect(), |columns| columns[..].into());
        let equivalences = EquivalenceProperties::new(Arc::new(schema.project(&projection)?));
        let one = Partitioning::UnknownPartitioning(1);
        let properties = PlanProperties::new(equivalences, one, EmissionType::Incremental, Boundedness::Bounded);
        Ok(Self {
            description,
            projection,
            leaf: None,
            produce: Arc::new(produce),
            // Receiving from a tokio channel yields to the runtime.
            properties: Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)),
            rows: Precision::Absent,
            statement: Arc::default(),
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    pub(crate) fn counted_in(self, statement: &Arc<Counters>) -> Self {
        Self { statement: Arc::clone(statement), ..self }
    }

    pub(crate) fn with_rows(self, rows: Precision<usize>, partitions: usize) -> Self {
        let properties =
            PlanProperties::clone(&self.properties).with_partitioning(Partitioning::UnknownPartitioning(partitions));
        Self { rows, properties: Arc::new(properties), ..self }
    }
}

/// The parts are copies, since DataFusion would count the memory of the whole for each slice.
fn in_parts(batch: &RecordBatch, most_rows: usize) -> impl Iterator<Item = wendb_storage::Result<RecordBatch>> {
    let rows = batch.num_rows();
    (0..rows).step_by(most_rows).map(move |first| match rows <= most_rows {
        true => Ok(batch.clone()),
        false => wendb_storage::rows::copied(&batch.slice(first, most_rows.min(rows - first))),
    })
}

/// The counters under the names that `EXPLAIN ANALYZE` and `--stats` give them.
pub(crate) fn named_counters(stats: Stats) -> [(&'static str, u64); 4] {
    [
        ("blocks_read", stats.blocks_read),
        ("bytes_read", stats.bytes_read),
        ("vertices_expanded", stats.vertices_expanded),
        ("edges_scanned", stats.edges_scanned),
    ]
}

impl ExecutionPlan for SourceExec {
    fn name(&self) -> &str {
        "WendbExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _children: Vec<Arc<dyn ExecutionPlan>>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, nth: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let partition = Partition { nth, of: self.properties.partitioning.partition_count() };
        let (schema, projection, produce) = (self.schema(), Arc::clone(&self.projection), Arc::clone(&self.produce));
        let (counters, cancel) = (Counters::part_of(&self.statement), Cancel::default());
        let guard = CancelOnDrop(cancel.clone());
        let metric = |(name, _)| MetricBuilder::new(&self.metrics).with_type(MetricType::Summary).counter(name, nth);
        let metrics: [Count; 4] = named_counters(Stats::default()).map(metric);
        let baseline = BaselineMetrics::new(&self.metrics, nth);

        let (batch_rows, size) =
            (context.session_config().batch_size(), context.session_config().get_extension::<BatchSize>());

        let mut builder = RecordBatchReceiverStreamBuilder::new(self.schema(), BUFFERED_BATCHES);
        let sender = builder.tx();
        builder.spawn_blocking(move || {
            let report = || {
                let totals = named_counters(counters.stats());
                metrics.iter().zip(totals).for_each(|(metric, (_, total))| metric.add(total as usize - metric.value()));
            };
            let emit = &mut |batch| {
                report();
                // The producer's schema lacks the marks on keys.
                let batch = wendb_storage::rows::widen(&batch, &schema)?;
                size.as_ref().map_or(Ok(()), |size| size.check(&batch))?;
                baseline.record_output(batch.num_rows());
                for part in in_parts(&batch, batch_rows) {
                    if sender.blocking_send(Ok(part?)).is_err() {
                        cancel.cancel();
                        break;
                    }
                }
                cancel.check()
            };
            let outcome = produce(SourceRun {
                partition,
                projection: &projection,
                counters: Arc::clone(&counters),
                cancel: cancel.clone(),
                emit,
            });
            report();
            outcome.or_datafusion()
        });
        let stream = builder.build().inspect(move |_| {
            let _held = &guard;
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn statistics_from_inputs(
        &self,
        _inputs: &[Arc<Statistics>],
        arguments: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let rows = if arguments.partition().is_some() { self.rows.to_inexact() } else { self.rows };
        Ok(Arc::new(Statistics::new_unknown(&self.schema()).with_num_rows(rows)))
    }
}

impl DisplayAs for SourceExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !matches!(format, DisplayFormatType::TreeRender) {
            write!(f, "{}: ", self.name())?;
        }
        write!(f, "{}, partitions={}", self.description, self.properties.partitioning.partition_count())
    }
}

impl fmt::Debug for SourceExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

impl Leaf {
    /// `None` for any other operator, and for a leaf that reads no graph's rows.
    pub fn of(plan: &dyn ExecutionPlan) -> Option<&Self> {
        plan.downcast_ref::<SourceExec>()?.leaf.as_ref()
    }
}
