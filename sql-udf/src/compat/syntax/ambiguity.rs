//! Refuses a name that several tables of a subquery have. DataFusion takes it for a column of the query around that.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{SchemaError, plan_datafusion_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::parser::{CopyToSource, CopyToStatement, Statement};
use datafusion::sql::sqlparser::ast::{self, Select, TableFactor, Visit, Visitor};

/// The names that stand without a table in an inner `SELECT` of several tables. A plan no longer shows which did.
#[derive(Default)]
pub(crate) struct BareNames {
    names: HashSet<String>,
    /// For each `SELECT` that is being read, whether it has several tables.
    open: Vec<bool>,
}

impl BareNames {
    pub(crate) fn in_subqueries(statement: &Statement) -> Self {
        let mut found = Self::default();
        match statement {
            Statement::Statement(statement) => _ = statement.visit(&mut found),
            Statement::CopyTo(CopyToStatement { source: CopyToSource::Query(query), .. }) => {
                _ = query.visit(&mut found)
            }
            Statement::Explain(explain) => return Self::in_subqueries(&explain.statement),
            Statement::CopyTo(_) | Statement::CreateExternalTable(_) | Statement::Reset(_) => {}
        }
        found
    }

    /// Adds the likely cause if a column is missed that a subquery selects by such a name.
    pub(crate) fn explain(&self, error: DataFusionError) -> DataFusionError {
        let DataFusionError::SchemaError(cause, _) = error.find_root() else { return error };
        match &**cause {
            SchemaError::FieldNotFound { field, .. }
                if field.relation.is_some() && self.names.contains(&field.name) =>
            {
                let name = &field.name;
                plan_datafusion_err!(
                    "there is no column {field}; if a subquery selects '{name}' from several tables that have it, \
                     write its table before it there"
                )
            }
            _ => error,
        }
    }

    pub(crate) fn refuse_ambiguous(&self, plan: &LogicalPlan) -> Result<()> {
        let check = |node: &LogicalPlan, part: &Expr| {
            if let Expr::OuterReferenceColumn(_, column) = part
                && self.names.contains(&column.name)
                && node
                    .inputs()
                    .iter()
                    .flat_map(|input| input.schema().columns_with_unqualified_name(&column.name))
                    .count()
                    > 1
            {
                return plan_err!(
                    "'{}' is a column of more than one table of a subquery; write its table before it",
                    column.name
                );
            }
            Ok(TreeNodeRecursion::Continue)
        };
        if self.names.is_empty() {
            return Ok(());
        }
        plan.apply_with_subqueries(|node| node.apply_expressions(|expr| expr.apply(|part| check(node, part)))).map(drop)
    }
}

impl Visitor for BareNames {
    type Break = ();

    fn pre_visit_select(&mut self, select: &Select) -> ControlFlow<()> {
        let is_join = |from: &ast::TableWithJoins| {
            !from.joins.is_empty() || matches!(from.relation, TableFactor::NestedJoin { .. })
        };
        self.open.push(select.from.len() > 1 || select.from.iter().any(is_join));
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, _select: &Select) -> ControlFlow<()> {
        self.open.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<()> {
        if let (ast::Expr::Identifier(name), [_, .., true]) = (expr, &self.open[..]) {
            self.names.insert(if name.quote_style.is_some() { name.value.clone() } else { name.value.to_lowercase() });
        }
        ControlFlow::Continue(())
    }
}
