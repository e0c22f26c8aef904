//! The repairs that keep DataFusion from wrong answers.

mod csv_headers;
mod internal;
mod names;
mod numbers;
mod optimizer;
pub(crate) mod parameters;
mod physical;
pub(crate) mod recursion;
mod statement;
mod subqueries;
mod syntax;
pub(crate) mod text_keys;
mod types;
mod windows;

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{AggregateUDF, Expr, LogicalPlan, ScalarUDF};
use datafusion::optimizer::AnalyzerRule;
use datafusion::sql::sqlparser::ast;

pub(crate) use statement::plan_statement;
pub(crate) use syntax::{clauses, fold_names};

/// Puts the repairs into a session that has DataFusion's own rules.
pub(crate) fn install(mut session: SessionStateBuilder) -> SessionStateBuilder {
    let analyzer = session.analyzer().get_or_insert_default();
    for rule in analyzer.rules.iter_mut().filter(|rule| rule.name() == "type_coercion") {
        *rule = Arc::new(types::Coercion);
    }
    analyzer.rules.push(Arc::new(numbers::CheckArithmetic));
    analyzer.rules.push(Arc::new(windows::NullPeers));
    analyzer.rules.push(Arc::new(subqueries::Unnesting));
    session.relation_planners().get_or_insert_default().insert(0, Arc::new(syntax::SharedColumns));
    session.expr_planners().get_or_insert_default().push(Arc::new(types::SignedRanks));
    let optimizer = session.optimizer().get_or_insert_default();
    optimizer.rules = optimizer::repaired(std::mem::take(&mut optimizer.rules));
    let physical = session.physical_optimizers().get_or_insert_default();
    physical.rules = physical::repaired(std::mem::take(&mut physical.rules));
    session.table_factories().get_or_insert_default().insert("CSV".to_owned(), Arc::new(csv_headers::CsvTables));
    // DataFusion's two planners differ on whether `IS TRUE` and its like may be NULL, and it then refuses to aggregate.
    session.config().get_or_insert_default().options_mut().execution.skip_physical_aggregate_schema_check = true;
    session
}

pub(crate) fn is_installed(session: &SessionState) -> bool {
    session.analyzer().rules.iter().any(|rule| rule.name() == subqueries::Unnesting.name())
}

/// Mends the joins of a parsed statement.
pub(crate) fn mend_joins(tree: &mut impl ast::VisitMut) {
    syntax::mark_outer_using(tree);
}

/// Mends one parsed expression, whose parts have been mended.
pub(crate) fn mend_syntax(expr: &mut ast::Expr) {
    types::keep_digits(expr);
    syntax::regroup(expr);
    syntax::row_as_call(expr);
    syntax::mend_list(expr);
}

/// Gives the query of a view our types, before DataFusion gives it its own.
pub(crate) fn coerce_view(view: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
    types::Coercion.analyze(view, options)
}

/// Does for an expression without a subquery what a session's rules do for those of a plan.
pub(crate) fn prepare_expression(expr: Expr, context: &SimplifyContext) -> Result<Expr> {
    let coerced = types::coerce_expression(expr, context.schema())?;
    Ok(optimizer::simplify(numbers::check_arithmetic(coerced, context.schema())?.data, context)?.data)
}

/// The function that a plan means by a name, if the repairs put it there.
pub fn internal_function(name: &str) -> Option<ScalarUDF> {
    use numbers::{CEIL, DIVIDE, FLOOR, ONE_NAN, ONE_ZERO, ROUND, TO_DOUBLE};
    let plain = [
        CEIL,
        DIVIDE,
        FLOOR,
        ONE_NAN,
        ONE_ZERO,
        ROUND,
        TO_DOUBLE,
        subqueries::ONLY_VALUE,
        subqueries::OR_NULL,
        types::LENGTH,
        types::ORDER_BYTES,
    ];
    let plain = plain.into_iter().find(|function| function.name == name);
    plain.map(internal::Internal::function).or_else(|| numbers::checked_operator(name))
}

/// The same for an aggregate.
pub fn internal_aggregate(name: &str) -> Option<Arc<AggregateUDF>> {
    numbers::total_named(name).or_else(|| numbers::extreme_named(name)).or_else(|| numbers::moving_total_named(name))
}
