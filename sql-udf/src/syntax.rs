//! Changes to a parsed statement, for what DataFusion's planner has no hook.

use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{self, Expr, FunctionArg, FunctionArguments, VisitMut, visit_expressions_mut};
use wendb_storage::{Error, ErrorKind, Result};

use crate::functions::{self, Body};
use crate::relations::arrange;

pub(crate) fn prepare(statement: &mut Statement) -> Result<()> {
    match statement {
        Statement::Statement(statement) => prepare_expressions(statement),
        Statement::Explain(explain) => prepare(&mut explain.statement),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => prepare_expressions(query),
            CopyToSource::Relation(_) => Ok(()),
        },
        Statement::CreateExternalTable(_) | Statement::Reset(_) => Ok(()),
    }
}

pub(crate) fn prepare_expressions(tree: &mut impl VisitMut) -> Result<()> {
    crate::clauses::refuse_in_queries(tree)?;
    let flow = visit_expressions_mut(tree, |expr| match expr {
        Expr::Function(call) => arrange_call(call).map_or_else(ControlFlow::Break, ControlFlow::Continue),
        other => {
            crate::literals::keep_digits(other);
            ControlFlow::Continue(())
        }
    });
    flow.break_value().map_or(Ok(()), Err)
}

/// Puts the named options of our scalar functions in their places, since DataFusion lets none be skipped.
fn arrange_call(call: &mut ast::Function) -> Result<()> {
    let name = call.name.to_string().to_lowercase();
    let (Some(function), FunctionArguments::List(list)) = (functions::find(name.trim_matches('"')), &mut call.args)
    else {
        return Ok(());
    };
    if !matches!(function.body, Body::Scalar { .. }) {
        return Err(Error::invalid(format!("{name} gives a table and not a value; write SELECT * FROM {name}(...)")));
    }
    let has_clause =
        call.filter.is_some() || call.over.is_some() || call.null_treatment.is_some() || !call.within_group.is_empty();
    if has_clause || list.duplicate_treatment.is_some() || !list.clauses.is_empty() {
        let message = format!("{name} is not an aggregate, and takes no DISTINCT, ORDER BY, FILTER or OVER");
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let mut places = arrange(function, list.args.drain(..))?;
    places.truncate(places.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
    let filled = places.into_iter().map(|place| place.unwrap_or_else(|| Expr::value(ast::Value::Null)));
    list.args = filled.map(|expr| FunctionArg::Unnamed(expr.into())).collect();
    Ok(())
}
