//! For running a statement on other machines: what the leaves of its plan do, in a form that can be sent there.

use std::sync::Arc;
use std::time::SystemTime;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};
use wendb_catalog::DatabaseState;
use wendb_storage::{EdgeLookup, Result, Version, ipc};

/// Runs a [session's](crate::Session::with_remote) queries.
#[async_trait]
pub trait Remote: Send + Sync {
    /// Sets up the planner.
    fn prepare(&self, planner: SessionStateBuilder) -> SessionStateBuilder;

    /// Runs a plan that has been bound to `state`.
    async fn run(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        state: &DatabaseState,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>>;

    /// Says how it would.
    fn explain(&self, plan: Arc<dyn ExecutionPlan>) -> Result<String>;
}

/// A leaf that reads a graph.
#[derive(Clone, Debug)]
pub struct Leaf {
    /// What it does.
    pub descriptor: TaskDescriptor,
    /// How that can be shared out.
    pub split: Split,
}

/// How a leaf's work can be shared out.
#[derive(Clone, Debug)]
pub enum Split {
    /// By the partitions of a table.
    Partitions,
    /// By the pairs that this plan gives.
    Pairs(Arc<dyn ExecutionPlan>),
    /// Not at all.
    Whole,
}

/// A read of a graph's table, or a call of a function.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TaskDescriptor {
    /// The graph's name.
    pub graph: String,
    /// The version that is read.
    pub version: Version,
    /// Whether it may use the graph's path index.
    pub uses_index: bool,
    pub(crate) what: LeafWork,
    pub(crate) projection: Vec<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum LeafWork {
    Table {
        name: String,
        lookup: Option<EdgeLookup>,
    },
    Call {
        function: String,
        /// One row, with a column for each parameter that is given.
        #[serde(with = "ipc")]
        given: RecordBatch,
        /// One row, with the values of `$1` and so on.
        #[serde(with = "ipc")]
        parameters: RecordBatch,
        started: SystemTime,
    },
}

impl TaskDescriptor {
    /// The name of the function that it calls, if it calls one.
    pub fn function(&self) -> Option<&str> {
        if let LeafWork::Call { function, .. } = &self.what { Some(function) } else { None }
    }
}

impl std::fmt::Display for TaskDescriptor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.what {
            LeafWork::Table { name, lookup: None } => write!(f, "scan of {}.{name}", self.graph),
            LeafWork::Table { name, .. } => write!(f, "look-up of {}.{name}", self.graph),
            LeafWork::Call { function, .. } => write!(f, "{function}({})", self.graph),
        }?;
        write!(f, " at version {}", self.version)
    }
}
