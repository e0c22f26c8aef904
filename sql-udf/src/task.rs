//! Runs a leaf that has been sent from another machine.

use std::sync::{Arc, Weak};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::ScalarValue;
use datafusion::common::config::ConfigOptions;
use datafusion::logical_expr::ScalarUDF;
use wendb_catalog::{Database, TableKind};
use wendb_engine::View;
use wendb_engine::declaration::{Context, RowSink};
use wendb_storage::{Cancel, Counters, Emit, Error, Partition, Result};

use crate::context::{Scope, StateSource};
use crate::error::FromDataFusion;
use crate::exec::{LeafWork, SourceRun, TaskDescriptor};
use crate::functions;
use crate::functions::{Call, Function, scalar};
use crate::plan::row_expression;
use crate::tables::read_table;

/// What one run of a leaf is given.
pub struct TaskInput<'a> {
    /// Which of a table's partitions to read.
    pub partition: Partition,
    /// For a function that takes pairs.
    pub pairs: Vec<RecordBatch>,
    /// Stops it.
    pub cancel: Cancel,
    /// Takes its rows.
    pub emit: Emit<'a>,
}

impl TaskDescriptor {
    /// That of a call of one of our scalar functions.
    pub fn of_scalar(function: &ScalarUDF) -> Result<Option<Self>> {
        scalar::call_of(function).map(|(function, call)| function.describe(call, &[])).transpose()
    }

    /// Emits its rows, from a database that has its version.
    pub fn run(&self, database: &Database, input: TaskInput<'_>) -> Result<()> {
        let TaskInput { partition, pairs, cancel, emit } = input;
        if let LeafWork::Table { name, lookup } = &self.what {
            let graph = database.state()?.graph(&self.graph)?.at(self.version)?;
            let table = TableKind::named(name).ok_or_else(|| Error::internal("a table is unknown"))?;
            let run = SourceRun { partition, projection: &self.projection, counters: Arc::default(), cancel, emit };
            return read_table(&graph, table, lookup.as_ref(), run);
        }
        let (function, mut call) = self.call(database, |scope| Scope { cancel, ..scope })?;
        call.input = Some(Arc::new(move |_, emit| pairs.iter().cloned().try_for_each(emit)));
        self.projected((function, &call), emit, |out| function.run(&call, out))
    }

    /// Emits the rows that `compute` gives for its algorithm's call, in the place of the algorithm's own.
    pub fn run_by(
        &self,
        database: &Database,
        (cancel, emit): (Cancel, Emit<'_>),
        compute: impl Fn(&Context<'_>, &mut RowSink<'_>) -> Result<()>,
    ) -> Result<()> {
        let (function, call) = self.call(database, |scope| Scope { cancel, ..scope })?;
        self.projected((function, &call), emit, |out| {
            call.as_job(out, |call, out| compute(&function.context(call)?, out))
        })
    }

    /// The graph as its call sees it.
    pub fn view(&self, database: &Database, counters: Arc<Counters>, cancel: Cancel) -> Result<View> {
        let (function, call) = self.call(database, |scope| Scope { counters, cancel, ..scope })?;
        Ok(function.context(&call)?.view.view)
    }

    /// The scalar function that it came from.
    pub fn scalar(&self, database: &Database) -> Result<ScalarUDF> {
        self.call(database, |scope| scope).map(|(function, call)| scalar::bound(function, call))
    }

    fn projected(
        &self,
        (function, call): (&Function, &Call),
        emit: Emit<'_>,
        run: impl FnOnce(&mut RowSink<'_>) -> Result<()>,
    ) -> Result<()> {
        let emit = &mut |rows: RecordBatch| emit(rows.project(&self.projection)?);
        run(&mut RowSink { schema: function.schema(Some(call.graph()?.schema())), emit })
    }

    fn call(&self, database: &Database, adjust: impl FnOnce(Scope) -> Scope) -> Result<(&'static Function, Call)> {
        let LeafWork::Call { function, given, parameters, started } = &self.what else {
            return Err(Error::internal("a table is no call"));
        };
        let function = functions::find(function)
            .ok_or_else(|| Error::invalid(format!("this build has no function {function}")))?;
        let value = |name: &str| {
            given.column_by_name(name).map(|value| ScalarValue::try_from_array(value, 0).or_wendb()).transpose()
        };
        let given = function.parameters().map(|parameter| value(parameter.name)).collect::<Result<Vec<_>>>()?;
        let source = StateSource::new(database.clone(), row_expression::compiler(Weak::new()));
        let parameters = parameters.columns().iter().map(|value| ScalarValue::try_from_array(value, 0).or_wendb());
        let scope =
            source.new_scope(database.state()?, &parameters.collect::<Result<Vec<_>>>()?, &ConfigOptions::default());
        Ok((function, Call::new(function, &given, &adjust(Scope { started: *started, ..scope }))?))
    }
}
