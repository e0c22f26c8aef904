//! For running a statement on other machines: what the leaves of its plan do, in a form that can be sent there.

use std::sync::Arc;
use std::time::SystemTime;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::common::config::ConfigOptions;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_plan::ExecutionPlan;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use wendb_catalog::{Database, GraphState, State, Table};
use wendb_engine::{Cancel, Shards, View};
use wendb_storage::ipc;
use wendb_storage::rows::assemble;
use wendb_storage::{Counters, EdgeLookup, Emit, Error, Partition, Result, Version};

use crate::error::FromDataFusion;
use crate::functions::{self, Call, Output};
use crate::graph_table::read_table;
use crate::input::Input;
use crate::rows_exec::{RowsExec, Run};
use crate::scope::{Scope, Source};

/// Runs a [session's](crate::Session::with_remote) queries.
#[async_trait]
pub trait Remote: Send + Sync {
    /// Sets up the planner.
    fn prepare(&self, planner: SessionStateBuilder) -> SessionStateBuilder;

    /// Runs a plan that has been bound to `state`.
    async fn run(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        state: &State,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>>;

    /// Says how it would.
    fn explain(&self, plan: Arc<dyn ExecutionPlan>) -> Result<String>;
}

/// A leaf that reads a graph.
#[derive(Clone, Debug)]
pub struct Leaf {
    /// What it does.
    pub recipe: Recipe,
    /// How that can be shared out.
    pub spread: Spread,
}

/// How a leaf's work can be shared out.
#[derive(Clone, Debug)]
pub enum Spread {
    /// By the partitions of a table.
    Partitions,
    /// By the pairs that this plan gives.
    Pairs(Arc<dyn ExecutionPlan>),
    /// In [rounds](Shards).
    Rounds,
    /// Not at all.
    Whole,
}

impl Leaf {
    /// `None` for any other operator, and for a leaf that reads no graph's rows.
    pub fn of(plan: &dyn ExecutionPlan) -> Option<&Self> {
        plan.downcast_ref::<RowsExec>()?.leaf.as_ref()
    }
}

/// A read of a graph's table, or a call of a function.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipe {
    /// The graph's name.
    pub graph: String,
    /// The version that is read.
    pub version: Version,
    /// Whether it may use the graph's path index.
    pub uses_index: bool,
    what: What,
    projection: Vec<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum What {
    Table {
        name: String,
        lookup: Option<EdgeLookup>,
    },
    Call {
        function: String,
        /// One row, with a column for each parameter that is given.
        #[serde(with = "ipc")]
        given: RecordBatch,
        started: SystemTime,
    },
}

/// What one run of a recipe is given.
pub struct Task<'a> {
    /// Which of a table's partitions to read.
    pub partition: Partition,
    /// For a function that takes pairs.
    pub pairs: Vec<RecordBatch>,
    /// For one that is to run in rounds.
    pub shards: Option<Arc<dyn Shards>>,
    /// Stops it.
    pub cancel: Cancel,
    /// Takes its rows.
    pub emit: Emit<'a>,
}

impl Recipe {
    pub(crate) fn of_table(graph: &GraphState, table: Table, lookup: Option<EdgeLookup>, projection: &[usize]) -> Self {
        let (what, projection) = (What::Table { name: table.name().to_owned(), lookup }, projection.into());
        Self { graph: graph.name().to_owned(), version: graph.version(), uses_index: false, what, projection }
    }

    pub(crate) fn of_call(call: &Call, projection: &[usize]) -> Result<Self> {
        let (graph, (mut fields, mut columns)) = (call.graph()?, (Vec::new(), Vec::new()));
        for (name, value) in call.settled_arguments() {
            fields.push(Field::new(name, value.data_type(), true));
            columns.push(value.to_array().ours()?);
        }
        let given = assemble(&Arc::new(Schema::new(fields)), columns, 1)?;
        Ok(Self {
            graph: graph.name().to_owned(),
            version: graph.version(),
            uses_index: call.may_use_index(),
            what: What::Call { function: call.function.name.to_owned(), given, started: call.started() },
            projection: projection.into(),
        })
    }

    /// The recipe of a call of one of our scalar functions.
    pub fn of_scalar(function: &ScalarUDF) -> Result<Option<Self>> {
        crate::scalar_udf::call_of(function).map(|call| Self::of_call(call, &[])).transpose()
    }

    /// Emits its rows, from a database that has its version.
    pub fn run(&self, database: &Database, task: Task<'_>) -> Result<()> {
        let (Task { partition, pairs, shards, cancel, emit }, counters) = (task, Arc::<Counters>::default());
        if let What::Table { name, lookup } = &self.what {
            let (graph, table) = (database.state()?.graph(&self.graph)?.at(self.version)?, Table::named(name));
            let run = Run { partition, projection: &self.projection, counters, cancel, emit };
            return read_table(
                &graph,
                table.ok_or_else(|| Error::internal("a table is unknown"))?,
                lookup.as_ref(),
                run,
            );
        }
        let mut call = self.call(database, |scope| Scope { shards, ..scope })?;
        call.input = Some(Arc::new(Input::Rows(pairs)));
        let emit = &mut |rows: RecordBatch| emit(rows.project(&self.projection)?);
        call.run(counters, cancel, &mut Output { schema: call.function.schema(Some(call.graph()?.schema())), emit })
    }

    /// The graph as a function that runs in rounds sees it.
    pub fn view(&self, database: &Database, counters: Arc<Counters>, cancel: Cancel) -> Result<View> {
        self.call(database, |scope| Scope { counters, cancel, ..scope })?.view_for_rounds()
    }

    /// The scalar function that it came from.
    pub fn scalar(&self, database: &Database) -> Result<ScalarUDF> {
        self.call(database, |scope| scope).map(crate::scalar_udf::bound)
    }

    fn call(&self, database: &Database, adjust: impl FnOnce(Scope) -> Scope) -> Result<Call> {
        let What::Call { function, given, started } = &self.what else {
            return Err(Error::internal("a table is no call"));
        };
        let function = functions::find(function)
            .ok_or_else(|| Error::invalid(format!("this build has no function {function}")))?;
        let value = |name: &str| {
            given.column_by_name(name).map(|value| ScalarValue::try_from_array(value, 0).ours()).transpose()
        };
        let given = function.parameters().map(|parameter| value(parameter.name)).collect::<Result<Vec<_>>>()?;
        let scope =
            Source::without_session(database.clone()).new_scope(database.state()?, &[], &ConfigOptions::default());
        Call::new(function, &given, &adjust(Scope { started: *started, ..scope }))
    }
}

impl std::fmt::Display for Recipe {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.what {
            What::Table { name, lookup: None } => write!(f, "scan of {}.{name}", self.graph),
            What::Table { name, .. } => write!(f, "look-up of {}.{name}", self.graph),
            What::Call { function, .. } => write!(f, "{function}({})", self.graph),
        }?;
        write!(f, " at version {}", self.version)
    }
}
