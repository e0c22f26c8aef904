//! DataFusion, set to one statement's scope.

use std::str::FromStr;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{DdlStatement, Expr, ExprSchemable, LogicalPlan, Subquery, lit};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::function_rewrite::ApplyFunctionRewrites;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;
use futures::{StreamExt, TryStreamExt};
use wendb_catalog::TableKind;
use wendb_storage::{Budget, Error, ErrorKind, Result, suggestion};

use super::call_node::CallNode;
use super::run::{Batches, run};
use crate::compat::{parameters, recursion, text_keys};
use crate::context::{Scope, simplified};
use crate::error::{FromDataFusion, IntoDataFusion};
use crate::exec::CancelOnDrop;
use crate::parse::check_scans;
use crate::{compat, functions};

/// Dropping it stops the statement's scalar functions.
pub(crate) struct Planner {
    state: Arc<SessionState>,
    pub(crate) scope: Scope,
    budget: Budget,
    pub(crate) guard: CancelOnDrop,
}

impl Planner {
    pub(crate) fn new(mut state: SessionState, scope: Scope, budget: &Budget) -> Result<Self> {
        parameters::register(&scope.parameters, &mut state).or_wendb()?;
        state.config_mut().options_mut().extensions.insert(scope.clone());
        Ok(Self { state: Arc::new(state), guard: CancelOnDrop(scope.cancel.clone()), scope, budget: budget.clone() })
    }

    pub(crate) fn budget(&self) -> &Budget {
        &self.budget
    }

    /// Plans a statement, with its parameters bound.
    pub(crate) async fn plan(&self, statement: Statement) -> Result<LogicalPlan> {
        let check = |plan: &LogicalPlan| check_scans(plan).or_datafusion();
        let plan = compat::plan_statement(statement, &self.scope.parameters, &self.state, check).await;
        let mut plan = plan.or_wendb().map_err(|error| self.with_hint(error))?;
        // A view must not keep today's value.
        if matches!(plan, LogicalPlan::Ddl(DdlStatement::CreateView(_))) {
            // DataFusion coerces its types now, and would skip the rewrites that must come before that.
            let rewrites = ApplyFunctionRewrites::new(self.state.analyzer().function_rewrites().to_vec());
            let plan = rewrites.analyze(plan, self.state.config_options()).or_wendb()?;
            let joined = plan.transform_up_with_subqueries(|plan| match plan {
                LogicalPlan::Join(join) => text_keys::join_as_text(join).map(LogicalPlan::Join).map(Transformed::yes),
                other => Ok(Transformed::no(other)),
            });
            return compat::coerce_view(joined.or_wendb()?.data, self.state.config_options()).or_wendb();
        }
        while let Some(subquery) = subquery_argument(&plan)? {
            let value = lit(self.only_value(&subquery.subquery).await?);
            let replace = |expr: Expr| {
                Ok(if matches!(&expr, Expr::ScalarSubquery(found) if *found == subquery) {
                    Transformed::yes(value.clone())
                } else {
                    Transformed::no(expr)
                })
            };
            let replaced = plan.transform_up_with_subqueries(|plan| match is_call(&plan) {
                true => plan.map_expressions(|expr| expr.transform_down(replace)),
                false => Ok(Transformed::no(plan)),
            });
            plan = replaced.or_wendb()?.data;
        }
        Ok(plan)
    }

    /// Says what may have been meant by a table that is not found. DataFusion does that for columns and functions.
    fn with_hint(&self, error: Error) -> Error {
        let (message, options) = (error.to_string(), &self.state.config_options().catalog);
        let start = format!("table '{}.{}.", options.default_catalog, options.default_schema);
        let Some(name) = message.strip_prefix(&start).and_then(|rest| rest.strip_suffix("' not found")) else {
            return error;
        };
        let catalog = self.state.catalog_list().catalog(&options.default_catalog);
        let mut known = catalog
            .and_then(|catalog| catalog.schema(&options.default_schema))
            .map(|own| own.table_names())
            .unwrap_or_default();
        known.extend(
            self.scope
                .state
                .graphs()
                .flat_map(|graph| TableKind::ALL.map(|table| format!("{}.{}", graph.name(), table.name()))),
        );
        let hint = match (self.scope.state.find(name), functions::find(name)) {
            (Some(_), _) => format!("the graph's tables are {name}.edges and {name}.vertices"),
            (_, Some(function)) if !function.takes_graph() => format!("did you mean {}?", function.usage()),
            _ => suggestion(name, known.iter().map(String::as_str)),
        };
        Error::new(ErrorKind::NotFound, format!("there is no table '{name}': {hint}"))
    }

    pub(crate) async fn run(&self, plan: &LogicalPlan) -> Result<(SchemaRef, Batches)> {
        let Some(remote) = &self.scope.remote else { return run(plan, &self.state).await };
        let LogicalPlan::Explain(explain) = plan else {
            let plan = self.state.create_physical_plan(plan).await.or_wendb()?;
            return Ok((plan.schema(), remote.run(plan, &self.scope.state, self.state.task_ctx()).await?));
        };
        let text = remote.explain(self.state.create_physical_plan(&explain.plan).await.or_wendb()?)?;
        let (schema, cells) = (LogicalPlan::explain_schema(), ["cluster_plan".to_owned(), text]);
        let row = RecordBatch::try_new(
            Arc::clone(&schema),
            cells.map(|cell| Arc::new(StringArray::from(vec![cell])) as _).into(),
        );
        Ok((schema, futures::stream::iter([Ok(row?)]).boxed()))
    }

    /// Starts a query whose rows are to be written. It runs as one partition, so they come in a fixed order.
    pub(crate) async fn query(&self, statement: Statement) -> Result<(SchemaRef, Batches)> {
        let (plan, mut state) = (self.plan(statement).await?, SessionState::clone(&self.state));
        state.config_mut().options_mut().execution.target_partitions = 1;
        run(&plan, &Arc::new(state)).await
    }

    async fn only_value(&self, query: &LogicalPlan) -> Result<ScalarValue> {
        if recursion::reads_outer_rows(query)? {
            return Err(Error::invalid("an argument cannot read the recursive query that it is part of"));
        }
        let (mut batches, mut value) = (self.run(query).await?.1, None);
        while let Some(rows) = batches.try_next().await? {
            for row in 0..rows.num_rows() {
                if value.replace(ScalarValue::try_from_array(rows.column(0), row).or_wendb()?).is_some()
                    || rows.num_columns() > 1
                {
                    return Err(Error::invalid("a subquery that is an argument gives more than one value"));
                }
            }
        }
        Ok(value.unwrap_or(ScalarValue::Null))
    }

    /// The value of an expression that names no table or column.
    pub(crate) fn constant(&self, expr: &ast::Expr) -> Result<ScalarValue> {
        let bound = self.expression(expr.clone())?.transform_up(|expr| match &expr {
            Expr::Placeholder(placeholder) => Ok(self
                .scope
                .parameter(&placeholder.id)
                .map_or(Transformed::no(expr), |value| Transformed::yes(lit(value)))),
            _ => Ok(Transformed::no(expr)),
        });
        simplified(&bound.or_wendb()?.data, &self.scope)?
            .ok_or_else(|| Error::invalid(format!("{expr} is not a constant")))
    }

    /// The same for a whole number. `need` says which ones would do.
    pub(crate) fn integer<T: FromStr>(&self, expr: &ast::Expr, need: &str) -> Result<T> {
        let value = self.constant(expr)?;
        let number = value.data_type().is_integer().then(|| value.to_string().parse().ok()).flatten();
        number.ok_or_else(|| Error::invalid(format!("{need}, not {value}")))
    }

    /// What DataFusion means by the name of a type.
    pub(crate) fn data_type(&self, name: &ast::DataType) -> Result<DataType> {
        let null = Box::new(ast::Expr::value(ast::Value::Null));
        let cast = ast::Expr::Cast {
            kind: ast::CastKind::Cast,
            expr: null,
            data_type: name.clone(),
            array: false,
            format: None,
        };
        self.expression(cast)?.get_type(&DFSchema::empty()).or_wendb()
    }

    fn expression(&self, expr: ast::Expr) -> Result<Expr> {
        self.state
            .create_logical_expr_from_sql_expr(ast::ExprWithAlias { expr, alias: None }, &DFSchema::empty())
            .or_wendb()
    }
}

fn is_call(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Extension(extension) if extension.node.as_any().is::<CallNode>())
}

/// An innermost subquery that is an argument of a table function, and depends on no outer row.
fn subquery_argument(plan: &LogicalPlan) -> Result<Option<Subquery>> {
    let mut last = None;
    let search = plan.apply_with_subqueries(|plan| {
        plan.apply_expressions(|expr| {
            expr.apply(|expr| {
                if let Expr::ScalarSubquery(subquery) = expr
                    && is_call(plan)
                    && subquery.outer_ref_columns.is_empty()
                {
                    last = Some(subquery.clone());
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    });
    search.or_wendb().map(|_| last)
}
