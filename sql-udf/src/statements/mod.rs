//! Statements. wendb runs those that change graphs and those about transactions, and passes the others on.

mod ddl;
pub(crate) mod delegated;
mod dml;
mod options;
pub(crate) mod parser;
pub(crate) mod prepared;
mod result;
mod values;
mod write;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{ColumnDef, Expr, Query};
pub use result::RowStream;
use wendb_catalog::TableKind;

#[derive(Clone)]
pub(crate) enum Command {
    Begin,
    Commit,
    Rollback,
    /// With no name, every graph.
    Compact(Option<String>),
    Refresh(Option<String>),
    CancelJob(Box<Expr>),
    /// With the number of versions to keep.
    Vacuum(Option<String>, Option<Box<Expr>>),
    Write(Write),
    /// DataFusion's own.
    Other(Box<Statement>),
}

/// A statement that is part of a transaction.
#[derive(Clone)]
pub(crate) enum Write {
    Create { graph: String, if_not_exists: bool, contents: Contents, options: Vec<(String, Expr)> },
    Drop { graph: String, if_exists: bool },
    Set { graph: String, options: Vec<(String, Expr)> },
    AddColumn { graph: String, table: TableKind, if_not_exists: bool, column: Box<ColumnDef> },
    Rows(Box<dml::Dml>),
}

#[derive(Clone)]
pub(crate) enum Contents {
    Columns(Vec<ColumnDef>),
    Query(Box<Query>),
}
