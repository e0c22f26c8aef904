//! Puts generated edges into a database, and asks it things.

use std::path::Path;

use tokio::runtime::Runtime;
use wendb::{Database, Graph, Rows, Session};

use crate::Result;
use crate::kronecker::{self, Edge};

/// Imports the edges by way of a file in `dir`.
pub(crate) fn import(database: &Database, name: &str, dir: &Path, edges: impl Iterator<Item = Edge>) -> Result<Graph> {
    let csv = dir.join("import.csv");
    kronecker::write_csv(&csv, edges)?;
    let graph = database.import(name).file(&csv).run()?.graph;
    std::fs::remove_file(csv)?;
    Ok(graph)
}

/// Adds the edges in one commit.
pub(crate) fn commit(database: &Database, graph: &Graph, edges: impl IntoIterator<Item = Edge>) -> Result<()> {
    let mut transaction = database.begin();
    for Edge { src, dst, weight } in edges {
        transaction.add_edge(graph, wendb::Edge::new(src, dst).weight(i64::from(weight)))?;
    }
    Ok(transaction.commit().map(drop)?)
}

/// A session that is asked synchronously.
pub(crate) struct Sql {
    session: Session,
    runtime: Runtime,
}

impl Sql {
    pub(crate) fn new(database: &Database) -> Result<Self> {
        Ok(Self { session: database.session(), runtime: Runtime::new()? })
    }

    pub(crate) fn ask(&self, sql: &str) -> Result<Rows> {
        Ok(self.runtime.block_on(self.session.sql(sql))?)
    }
}
