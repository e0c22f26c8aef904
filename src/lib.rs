//! An embedded graph database with SQL.
//!
//! ```
//! # #[tokio::main] async fn main() -> wendb::Result<()> {
//! # let dir = tempfile::tempdir().unwrap();
//! # let path = dir.path().join("ledger.db");
//! let db = wendb::Database::open(path)?;
//! let pay = db.import("pay").file("examples/payments.csv").weight("fee").run()?.graph;
//!
//! let path = pay.snapshot().shortest_path("ann", "hal").run()?;
//! assert_eq!(path.map(|path| path.steps().len()), Some(5));
//!
//! let rows = db.session().sql("SELECT * FROM pagerank('pay') ORDER BY score DESC LIMIT 3").await?;
//! println!("{rows}");
//! # Ok(()) }
//! ```
//!
//! Everything is synchronous but SQL, which needs a tokio runtime.

mod analytics;
mod database;
mod graph;
mod import;
mod paths;
mod query;
mod session;

/// The version of DataFusion that [`register`] takes a context of.
pub use datafusion;
/// The version of Arrow that rows come in.
pub use datafusion::arrow;
pub use wendb_engine::Direction;
pub use wendb_sql_udf::{RowStream, Script};
pub use wendb_storage::{EdgeId, Error, ErrorKind, IoMode, Key, KeyType, Result, Stats, Version};

pub use analytics::{Bfs, Components, PageRank, Sssp, VertexValues};
pub use database::{Database, Options};
pub use graph::{Graph, Snapshot};
pub use import::{Import, Imported};
pub use paths::{Neighbor, Neighbors, Path, ShortestPath, Step};
pub use query::Query;
pub use session::{Rows, Session, register};
