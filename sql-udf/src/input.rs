//! Arguments of a table function that are themselves SQL: a query, or a predicate.

use datafusion::arrow::array::AsArray;
use datafusion::arrow::compute::filter;
use datafusion::arrow::datatypes::DataType;
use datafusion::catalog::Session;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::Tokenizer;
use futures::TryStreamExt;
use tokio::runtime::Handle;
use wendb_catalog::Table;
use wendb_engine::{Cancel, State, View};
use wendb_storage::{Emit, Error, Partition, Result, sql_name};

use crate::error::FromDataFusion;
use crate::graph_table::marked_schema;

/// What it takes to run them.
pub(crate) struct Input {
    query: Option<LogicalPlan>,
    state: SessionState,
}

impl Input {
    pub(crate) fn new(query: Option<LogicalPlan>, session: &dyn Session) -> Result<Self> {
        let state = session
            .as_any()
            .downcast_ref::<SessionState>()
            .ok_or_else(|| Error::internal("the session is of an unknown kind"))?;
        Ok(Self { query, state: state.clone() })
    }

    /// Runs the query afresh, since a physical plan may run only once. The caller is on a blocking thread of the runtime.
    pub(crate) fn read(&self, cancel: &Cancel, emit: Emit<'_>) -> Result<()> {
        let (runtime, query) = (
            Handle::try_current().map_err(Error::internal)?,
            self.query.as_ref().ok_or_else(|| Error::internal("a query is missing"))?,
        );
        let (_, mut batches) = runtime.block_on(crate::planner::run(query, &self.state))?;
        while let Some(rows) = runtime.block_on(batches.try_next())? {
            cancel.check()?;
            emit(rows)?;
        }
        Ok(())
    }

    /// The vertices for whose rows a predicate is true. It is parsed as one expression and nothing more.
    pub(crate) fn vertices_where(&self, view: &View, predicate: &str) -> Result<State<bool>> {
        let table = marked_schema(Table::Vertices, view.snapshot.schema());
        // If that fails, so does the parser, with a better message.
        crate::limits::check_depth(Tokenizer::new(&GenericDialect, predicate).tokenize().unwrap_or_default().iter())?;
        let mut parsed =
            self.state.sql_to_expr_with_alias(predicate, &self.state.config_options().sql_parser.dialect).ours()?;
        if let Some(alias) = parsed.alias {
            return Err(Error::invalid(format!("expected the end of the predicate, found {alias}")));
        }
        crate::syntax::prepare_expressions(&mut parsed.expr)?;
        let whole = DFSchema::try_from(table.as_ref().clone()).ours()?;
        let mut expr = self.state.create_logical_expr_from_sql_expr(parsed, &whole).ours()?;
        // For a lone expression DataFusion would apply these only after its own casts, which is too late for text keys.
        for rewrite in self.state.analyzer().function_rewrites() {
            expr = expr.transform_up(|part| rewrite.rewrite(part, &whole, self.state.config_options())).ours()?.data;
        }
        match expr.get_type(&whole).ours()? {
            _ if expr.is_volatile() || expr.exists(|part| Ok(is_over_rows(part))).ours()? => {
                return Err(Error::invalid("a predicate must depend on nothing but the row"));
            }
            DataType::Boolean => {}
            other => {
                return Err(Error::invalid(format!(
                    "a predicate must be true or false, and this is {}",
                    sql_name(&other)
                )));
            }
        }

        let is_read = |nth: &usize| {
            *nth == 0 || expr.column_refs().iter().any(|column| column.name() == table.field(*nth).name())
        };
        let columns: Vec<usize> = (0..table.fields().len()).filter(is_read).collect();
        let test =
            self.state.create_physical_expr(expr, &DFSchema::try_from(table.project(&columns)?).ours()?).ours()?;
        let (mut is_chosen, mut keys) = (State::new(view, |_| false)?, view.snapshot.keys(true)?);
        view.snapshot.scan_vertices(Partition::WHOLE, &columns, &mut |rows| {
            let holds = test.evaluate(&rows).and_then(|holds| holds.into_array(rows.num_rows())).ours()?;
            keys.vertices(&filter(rows.column(0), holds.as_boolean())?)?
                .into_iter()
                .flatten()
                .for_each(|vertex| is_chosen[vertex] = true);
            view.cancel.check()
        })?;
        Ok(is_chosen)
    }
}

fn is_over_rows(expr: &Expr) -> bool {
    matches!(expr, Expr::AggregateFunction(_) | Expr::WindowFunction(_))
}
