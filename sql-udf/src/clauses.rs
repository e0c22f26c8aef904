//! Refuses the clauses that DataFusion parses and then ignores.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{OrderBy, OrderByKind, Query, Select, TableFactor, VisitMut, VisitorMut};
use wendb_storage::{Error, ErrorKind, Result};

/// Those of every query in a statement.
pub(crate) fn refuse_in_queries(tree: &mut impl VisitMut) -> Result<()> {
    match tree.visit(&mut Finder) {
        ControlFlow::Break(clause) => {
            Err(Error::new(ErrorKind::Unsupported, format!("{clause} is not supported; remove it")))
        }
        ControlFlow::Continue(()) => Ok(()),
    }
}

struct Finder;

impl VisitorMut for Finder {
    type Break = &'static str;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        let fills = |order: &OrderBy| matches!(&order.kind, OrderByKind::Expressions(keys) if keys.iter().any(|key| key.with_fill.is_some()));
        first([
            (!query.locks.is_empty(), "FOR UPDATE or FOR SHARE"),
            (query.for_clause.is_some(), "FOR JSON, FOR XML or FOR BROWSE"),
            (query.settings.is_some(), "SETTINGS"),
            (query.format_clause.is_some(), "FORMAT"),
            (query.order_by.as_ref().is_some_and(fills), "WITH FILL"),
        ])
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        first([
            (select.prewhere.is_some(), "PREWHERE"),
            (!select.connect_by.is_empty(), "CONNECT BY"),
            (select.exclude.is_some(), "EXCLUDE after a list of columns"),
            (select.value_table_mode.is_some(), "AS STRUCT or AS VALUE"),
        ])
    }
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
