//! Plans `SELECT * FROM t` without its list of columns, over which DataFusion takes time that grows with their square.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Expr, GroupByExpr, Ident, OrderByKind, SelectItem, SetExpr, TableFactor, Value,
};

pub(in crate::compat) const STAND_IN: &str = "wendb *";

/// Puts one constant for the star, if the statement is a query that gives whole rows of one table.
pub(crate) fn hide_star(statement: &mut Statement) -> bool {
    let Statement::Statement(statement) = statement else { return false };
    let ast::Statement::Query(query) = &mut **statement else { return false };
    let SetExpr::Select(select) = &mut *query.body else { return false };
    let is_by_names = query.order_by.as_ref().is_none_or(|order| {
        matches!(&order.kind, OrderByKind::Expressions(keys) if keys.iter().all(|key| matches!(key.expr, Expr::Identifier(_))))
    });
    let is_plain = matches!(&select.projection[..], [star] if star.to_string() == "*")
        && matches!(&select.from[..], [from] if from.joins.is_empty() && matches!(from.relation, TableFactor::Table { .. }))
        && matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty())
        && (select.distinct.is_none() && select.having.is_none() && select.qualify.is_none() && select.into.is_none())
        && (is_by_names && query.pipe_operators.is_empty() && select.distribute_by.is_empty());
    if is_plain {
        let (expr, alias) = (Expr::value(Value::Null), Ident::with_quote('"', STAND_IN));
        select.projection = vec![SelectItem::ExprWithAlias { expr, alias }];
    }
    is_plain
}

/// Takes the projections of that constant out of the plan, so that the rows go through whole.
pub(crate) fn restore_star(plan: LogicalPlan) -> Result<LogicalPlan> {
    match plan {
        LogicalPlan::Projection(node) if node.schema.has_column_with_unqualified_name(STAND_IN) => {
            restore_star(Arc::unwrap_or_clone(node.input))
        }
        LogicalPlan::Limit(_) | LogicalPlan::Sort(_) => {
            Ok(plan.map_children(|input| restore_star(input).map(Transformed::yes))?.data)
        }
        other => Ok(other),
    }
}
