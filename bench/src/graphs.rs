//! Puts generated edges into a database, and asks it things.

use std::path::Path;

use fastrand::Rng;
use tokio::runtime::Runtime;
use wendb::arrow::array::AsArray;
use wendb::arrow::datatypes::Int64Type;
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

/// Pairs of a random vertex of `g` that has a way out, and one that has a way in. The keys must be integers.
pub(crate) fn random_pairs(database: &Database, count: usize) -> Result<Vec<[i64; 2]>> {
    let (sql, mut random) = (Sql::new(database)?, Rng::with_seed(1));
    let keys = |degree: &str| -> Result<Vec<i64>> {
        let rows = sql.ask(&format!("SELECT vertex FROM degrees('g') WHERE {degree} > 0 ORDER BY 1"))?;
        let columns = rows
            .batches()
            .iter()
            .map(|rows| rows.column(0).as_primitive_opt::<Int64Type>().ok_or("the keys are not integers"));
        Ok(columns
            .collect::<std::result::Result<Vec<_>, _>>()?
            .into_iter()
            .flat_map(|keys| keys.values().iter().copied())
            .collect())
    };
    let ends = [keys("out_degree")?, keys("in_degree")?];
    Ok((0..count).map(|_| ends.each_ref().map(|keys| keys[random.usize(..keys.len())])).collect())
}
