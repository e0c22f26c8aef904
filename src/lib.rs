//! An embedded graph database with SQL.
//!
//! ```
//! # #[tokio::main] async fn main() -> wendb::Result<()> {
//! # let dir = tempfile::tempdir().unwrap();
//! # let path = dir.path().join("ledger.db");
//! use wendb::{Database, Edge, GraphSpec};
//!
//! let db = Database::open(path)?;
//! let pay = db.create_graph("pay", GraphSpec::directed().text_keys())?;
//!
//! let mut tx = db.begin();
//! tx.add_edge(&pay, Edge::new("ann", "bo").weight(12.5))?;
//! tx.set_position("kafka/payments/0", 1042);
//! tx.commit()?; // durable on return
//!
//! let path = pay.snapshot().shortest_path("ann", "bo").run()?;
//! assert_eq!(path.map(|path| path.cost()), Some(12.5));
//!
//! let rows = db.session().sql("SELECT * FROM pagerank('pay') ORDER BY score DESC LIMIT 3").await?;
//! println!("{rows}");
//! # Ok(()) }
//! ```
//!
//! Everything is synchronous but SQL and the batching [`Writer`], which need a tokio runtime. An analytic
//! can also be spawned as a [`Job`], and [`program`] is for writing your own.

// The layers, lowest first: database, graph, then load, query and write, and then program and session.
mod database;
mod graph;
mod load;
pub mod program;
mod query;
mod session;
mod write;

/// The version of DataFusion that [`register`] takes a context of.
pub use datafusion;
/// The version of Arrow that rows come in.
pub use datafusion::arrow;
/// The value of a column or a parameter.
pub use datafusion::common::ScalarValue;
pub use wendb_catalog::{JobInfo, JobState, SketchStatus, VersionInfo};
pub use wendb_engine::Direction;
pub use wendb_engine::declaration::VertexValues;
pub use wendb_formats::{DateOrder, DecimalMark, EpochUnit, FileFormat};
pub use wendb_sql_udf::RowStream;
pub use wendb_storage::{Activity, Cancel, EdgeId, Error, ErrorKind, IoMode, Key, KeyType, Result, Stats, Version};

pub use database::{Database, Options};
pub use graph::{Graph, Snapshot};
pub use load::{Commits, Import, Imported, Ingest, Ingested, Layout};
pub use query::algorithms::*;
pub use query::{Analytic, Arrival, Job, PathCosts, Query, TakesDirection, TakesWeight, TimedPath, TimedStep};
pub use session::{Rows, Session, install_repairs, register};
pub use write::{Committed, Edge, GraphSpec, Receipt, Transaction, Values, Writer, WriterOptions};
