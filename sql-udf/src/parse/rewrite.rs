//! Changes to a parsed statement, for what DataFusion's planner has no hook.

use std::ops::ControlFlow;

use datafusion::execution::SessionStateDefaults;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{self, Expr, FunctionArg, FunctionArguments, VisitMut, visit_expressions_mut};
use wendb_storage::{Error, ErrorKind, Result};

use super::limits;
use crate::compat::clauses;
use crate::{compat, functions};

pub(crate) fn prepare(statement: &mut Statement) -> Result<()> {
    match statement {
        Statement::Statement(statement) => {
            // They all are temporary, but DataFusion refuses the word.
            match &mut **statement {
                ast::Statement::CreateTable(table) => table.temporary = false,
                ast::Statement::CreateView(view) => view.temporary = false,
                other => clauses::refuse_statement(other)?,
            }
            prepare_expressions(statement)
        }
        Statement::Explain(explain) => prepare(&mut explain.statement),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => prepare_expressions(query),
            CopyToSource::Relation(_) => Ok(()),
        },
        Statement::CreateExternalTable(_) | Statement::Reset(_) => Ok(()),
    }
}

pub(crate) fn prepare_expressions(tree: &mut impl VisitMut) -> Result<()> {
    clauses::refuse_in_queries(tree)?;
    limits::check_tables(tree)?;
    compat::mend_joins(tree);
    let flow = visit_expressions_mut(tree, |expr| match expr {
        Expr::Function(call) => arrange_call(call).map_or_else(ControlFlow::Break, ControlFlow::Continue),
        other => {
            compat::mend_syntax(other);
            ControlFlow::Continue(())
        }
    });
    flow.break_value().map_or(Ok(()), Err)
}

/// Puts the named options of our scalar functions in their places, since DataFusion lets none be skipped.
fn arrange_call(call: &mut ast::Function) -> Result<()> {
    let name = call.name.to_string().to_lowercase();
    let (name, FunctionArguments::List(list)) = (name.trim_matches('"'), &mut call.args) else { return Ok(()) };
    let function = functions::find(name);
    if function.is_some_and(|function| !function.is_scalar()) {
        return Err(Error::invalid(format!("{name} gives a table and not a value; write SELECT * FROM {name}(...)")));
    }
    let has_clause =
        call.filter.is_some() || call.over.is_some() || call.null_treatment.is_some() || !call.within_group.is_empty();
    if (has_clause || list.duplicate_treatment.is_some() || !list.clauses.is_empty())
        && (function.is_some() || is_built_in_scalar(name))
    {
        let message = format!("{name} is not an aggregate, and takes no DISTINCT, ORDER BY, FILTER or OVER");
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let Some(function) = function else { return Ok(()) };
    let mut places = function.arrange(list.args.drain(..))?;
    places.truncate(places.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
    let filled = places.into_iter().map(|place| place.unwrap_or_else(|| Expr::value(ast::Value::Null)));
    list.args = filled.map(|expr| FunctionArg::Unnamed(expr.into())).collect();
    Ok(())
}

fn is_built_in_scalar(name: &str) -> bool {
    let functions = SessionStateDefaults::default_scalar_functions();
    functions.iter().any(|function| function.name() == name || function.aliases().iter().any(|alias| alias == name))
}
