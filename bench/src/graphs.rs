//! Puts generated edges into a database, and asks it things.

use std::path::Path;

use fastrand::Rng;
use tokio::runtime::Runtime;
use wendb::arrow::array::AsArray;
use wendb::arrow::datatypes::{Float64Type, Int64Type};
use wendb::datafusion::common::ScalarValue;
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
        transaction.add_edge(graph, wendb::Edge::new(src, dst).weight(weight))?;
    }
    Ok(transaction.commit().map(drop)?)
}

/// A session that is asked synchronously.
pub(crate) struct BlockingSession {
    session: Session,
    runtime: Runtime,
}

impl BlockingSession {
    pub(crate) fn new(database: &Database) -> Result<Self> {
        Ok(Self { session: database.session(), runtime: Runtime::new()? })
    }

    pub(crate) fn ask(&self, sql: &str) -> Result<Rows> {
        self.ask_with(sql, &[])
    }

    pub(crate) fn ask_with(&self, sql: &str, parameters: &[ScalarValue]) -> Result<Rows> {
        Ok(self.runtime.block_on(self.session.sql_with(sql, parameters))?)
    }

    /// The columns of a query that gives `N` of `BIGINT`.
    pub(crate) fn integers<const N: usize>(&self, sql: &str) -> Result<[Vec<i64>; N]> {
        let mut columns = [const { Vec::new() }; N];
        for rows in self.ask(sql)?.batches() {
            for (column, values) in columns.iter_mut().zip(rows.columns()) {
                column.extend(
                    values.as_primitive_opt::<Int64Type>().ok_or("the keys and weights must be integers")?.values(),
                );
            }
        }
        Ok(columns)
    }

    /// The last cell of the last row, if that is a `DOUBLE`.
    pub(crate) fn last_float(rows: &Rows) -> Option<f64> {
        rows.batches().last()?.columns().last()?.as_primitive_opt::<Float64Type>()?.values().last().copied()
    }
}

/// Pairs of a random vertex of `g` that has a way out, and one that has a way in. The keys must be integers.
pub(crate) fn random_pairs(database: &Database, count: usize) -> Result<Vec<[i64; 2]>> {
    let (sql, mut random) = (BlockingSession::new(database)?, Rng::with_seed(1));
    let keys = |degree: &str| {
        sql.integers(&format!("SELECT vertex FROM degrees('g') WHERE {degree} > 0 ORDER BY 1")).map(|[keys]| keys)
    };
    let ends = [keys("out_degree")?, keys("in_degree")?];
    Ok((0..count).map(|_| ends.each_ref().map(|keys| keys[random.usize(..keys.len())])).collect())
}
