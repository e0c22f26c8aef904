//! The statements that DataFusion runs, and those of them that it would get wrong.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{FieldRef, UInt64Type};
use datafusion::common::Column;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{DdlStatement, DmlStatement, Expr, LogicalPlan, Projection, WriteOp, cast};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use futures::TryStreamExt;
use wendb_catalog::Database;
use wendb_formats::write::parquet_type;
use wendb_storage::{Error, ErrorKind, Result};

use super::result::RowStream;
use crate::context::Scope;
use crate::error::FromDataFusion;
use crate::plan::Planner;

/// Starts a query, or runs any other statement to its end.
pub(crate) async fn run(
    statement: Statement,
    planner: Planner,
    context: &SessionContext,
    database: &Database,
) -> Result<RowStream> {
    let mut plan = planner.plan(statement).await?;
    check(&plan, &planner.scope)?;
    if matches!(plan, LogicalPlan::Ddl(_) | LogicalPlan::Statement(_)) {
        plan = context.execute_logical_plan(plan).await.or_wendb()?.into_unoptimized_plan();
    }
    if let LogicalPlan::Copy(copy) = &mut plan
        && copy.file_type.get_ext() == "parquet"
    {
        copy.input = with_parquet_types(&copy.input).or_wendb()?;
    }
    let (schema, batches) = planner.run(&plan).await?;
    if matches!(plan, LogicalPlan::Dml(_) | LogicalPlan::Copy(_)) {
        let counts: Vec<_> = batches.try_collect().await?;
        let changed = counts.iter().flat_map(|counts| counts.column(0).as_primitive::<UInt64Type>()).flatten().sum();
        return Ok(RowStream::done(changed, Arc::clone(&planner.scope.counters)));
    }
    let rows = RowStream::of_query((schema, batches), planner, database);
    Ok(if matches!(plan, LogicalPlan::Analyze(_)) { rows.with_totals() } else { rows })
}

/// DataFusion would write a time in seconds as a bare integer.
fn with_parquet_types(rows: &Arc<LogicalPlan>) -> datafusion::error::Result<Arc<LogicalPlan>> {
    let column = |(column, field): (Column, &FieldRef)| match parquet_type(field.data_type()) {
        same if same == *field.data_type() => Expr::Column(column),
        other => cast(Expr::Column(column.clone()), other).alias_qualified(column.relation, column.name),
    };
    let columns = rows.schema().columns().into_iter().zip(rows.schema().fields()).map(column).collect();
    Ok(Arc::new(LogicalPlan::Projection(Projection::try_new(columns, Arc::clone(rows))?)))
}

fn check(plan: &LogicalPlan, scope: &Scope) -> Result<()> {
    let changes_rows = |plan: &LogicalPlan| {
        Ok(matches!(plan, LogicalPlan::Dml(DmlStatement { op, .. }) if !matches!(op, WriteOp::Insert(_))))
    };
    let refusal = if plan.exists(changes_rows).or_wendb()? {
        "UPDATE and DELETE cannot be explained; explain the SELECT with the same WHERE".to_owned()
    } else if scope.remote.is_some() && !can_be_remote(plan) {
        "a cluster runs only queries, EXPLAIN and CREATE VIEW; use wendb sql".to_owned()
    } else if let Some(refusal) = refusal_of_kind(plan) {
        refusal.to_owned()
    } else if let Some(graph) = altered_schema(plan).and_then(|name| scope.state.find(name)) {
        let name = graph.name();
        format!(
            "'{name}' is a graph, which always has just its two tables; use DROP GRAPH, or DELETE FROM {name}.edges"
        )
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::Unsupported, refusal))
}

fn refusal_of_kind(plan: &LogicalPlan) -> Option<&'static str> {
    use DdlStatement::{CreateExternalTable, CreateMemoryTable, CreateView, DropTable, DropView};
    use datafusion::logical_expr::Statement::{ResetVariable, SetVariable};
    let setting = match plan {
        LogicalPlan::Ddl(
            CreateExternalTable(_) | CreateMemoryTable(_) | CreateView(_) | DropTable(_) | DropView(_),
        ) => {
            return None;
        }
        // A schema would hide the graph of its name.
        LogicalPlan::Ddl(_) => return Some("only graphs, tables and views can be created and dropped"),
        LogicalPlan::Explain(explain) if matches!(*explain.plan, LogicalPlan::Statement(_)) => {
            return Some("that cannot be explained; for a prepared statement, write PREPARE name AS EXPLAIN ...");
        }
        LogicalPlan::Statement(SetVariable(set)) => &set.variable,
        LogicalPlan::Statement(ResetVariable(reset)) => &reset.variable,
        _ => return None,
    };
    // That would take the session out of the database's budget.
    setting.starts_with("datafusion.runtime.").then_some("the runtime cannot be changed; set its memory with --memory")
}

fn can_be_remote(plan: &LogicalPlan) -> bool {
    use LogicalPlan::{Analyze, Copy, Ddl, Dml, Statement};
    matches!(plan, Ddl(DdlStatement::CreateView(_) | DdlStatement::DropView(_)))
        || !matches!(plan, Analyze(_) | Copy(_) | Ddl(_) | Dml(_) | Statement(_))
}

/// The schema that a statement adds a table to, or takes one from. If that is a graph, DataFusion would say
/// that it does not exist, or with `IF EXISTS` do nothing.
fn altered_schema(plan: &LogicalPlan) -> Option<&str> {
    let LogicalPlan::Ddl(statement) = plan else { return None };
    match statement {
        DdlStatement::CreateExternalTable(create) => create.name.schema(),
        DdlStatement::CreateMemoryTable(create) => create.name.schema(),
        DdlStatement::CreateView(create) => create.name.schema(),
        DdlStatement::DropTable(drop) => drop.name.schema(),
        DdlStatement::DropView(drop) => drop.name.schema(),
        _ => None,
    }
}
