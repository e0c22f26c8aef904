//! Small readers and makers of syntax trees.

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Ident, ObjectName};
use wendb_catalog::TableKind;
use wendb_storage::{Error, ErrorKind, Result};

/// A name as SQL means it: in lower case, unless it is quoted.
pub(crate) fn normalized(name: &Ident) -> String {
    if name.quote_style.is_some() { name.value.clone() } else { name.value.to_lowercase() }
}

/// The graph and the table that a name such as `pay.edges` stands for.
pub(crate) fn graph_table(name: &ObjectName) -> Option<(String, TableKind)> {
    let [graph, table] = &name.0[..] else { return None };
    Some((normalized(graph.as_ident()?), TableKind::named(&normalized(table.as_ident()?))?))
}

/// Fails at the first of these clauses that a statement has.
pub(crate) fn refuse(statement: &str, clauses: &[(&str, bool)]) -> Result<()> {
    match clauses.iter().find(|(_, is_present)| *is_present) {
        Some((clause, _)) => Err(Error::new(ErrorKind::Unsupported, format!("{statement} does not support {clause}"))),
        None => Ok(()),
    }
}

/// A query as a statement.
pub(crate) fn statement_of(query: ast::Query) -> Statement {
    Statement::Statement(Box::new(ast::Statement::Query(Box::new(query))))
}
