//! Refuses the clauses that DataFusion parses and then ignores, or gets wrong.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    ColumnOption, Expr, FunctionArguments, GroupByExpr, OrderBy, OrderByKind, Query, Select, SelectItem, SetExpr,
    SetOperator, SetQuantifier, Statement, TableFactor, VisitMut, VisitorMut,
};
use wendb_storage::{Error, ErrorKind, Result};

/// The statements that DataFusion would plan, and then run on no table of ours or without their conditions.
pub(crate) fn refuse_statement(statement: &Statement) -> Result<()> {
    let message = match statement {
        Statement::Merge(_) => "MERGE is not supported; use UPDATE … FROM, and then INSERT … WHERE NOT EXISTS",
        Statement::Truncate(_) => "TRUNCATE is not supported; use DELETE without a WHERE",
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Unsupported, message))
}

/// Those of every query in a statement.
pub(crate) fn refuse_in_queries(tree: &mut impl VisitMut) -> Result<()> {
    match tree.visit(&mut ClauseFinder) {
        ControlFlow::Break(clause) => {
            Err(Error::new(ErrorKind::Unsupported, format!("{clause} is not supported; remove it")))
        }
        ControlFlow::Continue(()) => Ok(()),
    }
}

struct ClauseFinder;

impl VisitorMut for ClauseFinder {
    type Break = &'static str;

    fn pre_visit_statement(&mut self, statement: &mut Statement) -> ControlFlow<Self::Break> {
        let Statement::CreateTable(table) = statement else { return ControlFlow::Continue(()) };
        let mut options = table.columns.iter().flat_map(|column| &column.options).map(|option| &option.option);
        let holds = |option: &ColumnOption| {
            matches!(option, ColumnOption::Null | ColumnOption::NotNull | ColumnOption::Default(_))
        };
        // Queries would rely on a key, and nothing would enforce it.
        first([(
            !table.constraints.is_empty() || !options.all(holds),
            "a constraint or an option other than NOT NULL and DEFAULT",
        )])
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        let fills = |order: &OrderBy| matches!(&order.kind, OrderByKind::Expressions(keys) if keys.iter().any(|key| key.with_fill.is_some()));
        first([
            (!query.locks.is_empty(), "FOR UPDATE or FOR SHARE"),
            (query.for_clause.is_some(), "FOR JSON, FOR XML or FOR BROWSE"),
            (query.settings.is_some(), "SETTINGS"),
            (query.format_clause.is_some(), "FORMAT"),
            (query.order_by.as_ref().is_some_and(fills), "WITH FILL"),
            (counts_repeats(&query.body), "ALL after EXCEPT or INTERSECT"),
        ])
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) = &select.group_by;
        let picks_by_name = |item: &SelectItem| {
            matches!(item, SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options)
                if options.opt_ilike.is_some())
        };
        first([
            (!modifiers.is_empty(), "WITH ROLLUP, WITH CUBE or WITH TOTALS"),
            (select.projection.iter().any(picks_by_name), "ILIKE after *"),
            (select.prewhere.is_some(), "PREWHERE"),
            (!select.connect_by.is_empty(), "CONNECT BY"),
            (select.exclude.is_some(), "EXCLUDE after a list of columns"),
            (select.value_table_mode.is_some(), "AS STRUCT or AS VALUE"),
        ])
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        let has_two_lists = matches!(expr, Expr::Function(call) if call.parameters != FunctionArguments::None);
        first([(has_two_lists, "a second list of arguments")])
    }
}

fn counts_repeats(body: &SetExpr) -> bool {
    let mut rest = vec![body];
    while let Some(body) = rest.pop() {
        match body {
            SetExpr::SetOperation { op, set_quantifier: SetQuantifier::All, .. } if *op != SetOperator::Union => {
                return true;
            }
            SetExpr::SetOperation { left, right, .. } => rest.extend([&**left, &**right]),
            _ => {}
        }
    }
    false
}

fn first<const N: usize>(clauses: [(bool, &'static str); N]) -> ControlFlow<&'static str> {
    clauses
        .into_iter()
        .try_for_each(|(is_there, name)| if is_there { ControlFlow::Break(name) } else { ControlFlow::Continue(()) })
}

/// Those of one of our tables or functions, which a host's context refuses too.
pub(crate) fn refuse_on_table(relation: &TableFactor) -> Result<()> {
    let clause = match relation {
        TableFactor::Table { sample: Some(_), .. } | TableFactor::Derived { sample: Some(_), .. } => "TABLESAMPLE",
        TableFactor::Table { version: Some(_), .. } => "a version clause",
        TableFactor::Table { with_ordinality: true, .. } | TableFactor::Function { with_ordinality: true, .. } => {
            "WITH ORDINALITY"
        }
        TableFactor::Table { json_path: Some(_), .. } => "a JSON path",
        TableFactor::Table { args: Some(arguments), .. } if arguments.settings.is_some() => "SETTINGS",
        TableFactor::Table { partitions, .. } if !partitions.is_empty() => "PARTITION",
        TableFactor::Table { with_hints, index_hints, .. } if with_hints.len() + index_hints.len() > 0 => "a hint",
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Unsupported, format!("{clause} is not supported on a table or a function; remove it")))
}
