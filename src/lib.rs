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

mod analytics;
mod cycles;
mod database;
mod edge;
mod edge_buffer;
mod graph;
mod import;
mod ingest;
mod job;
mod layout;
mod paths;
pub mod program;
mod query;
mod session;
mod similar_keys;
mod spec;
mod temporal;
mod transaction;
mod vertex_values;
mod writer;

/// The version of DataFusion that [`register`] takes a context of.
pub use datafusion;
/// The version of Arrow that rows come in.
pub use datafusion::arrow;
/// The value of a column or a parameter.
pub use datafusion::common::ScalarValue;
pub use wendb_catalog::{JobInfo, JobState, SketchStatus, VersionInfo};
pub use wendb_engine::Direction;
pub use wendb_formats::{DateOrder, DecimalMark, EpochUnit, FileFormat};
pub use wendb_sql_udf::RowStream;
pub use wendb_storage::{Activity, Cancel, EdgeId, Error, ErrorKind, IoMode, Key, KeyType, Result, Stats, Version};

pub use analytics::{
    Betweenness, Bfs, Clustering, CoreNumbers, ForestEdge, IndependentSet, KCore, KhopCount, LabelPropagation, Matches,
    PageRank, RandomWalks, Scc, Simulation, SpanningForest, Sssp, Triangles, Wcc,
};
pub use cycles::{Cycle, Cycles};
pub use database::{Database, Options};
pub use edge::{Edge, Values};
pub use graph::{Graph, Snapshot};
pub use import::{Import, Imported};
pub use ingest::{Commits, Ingest, Ingested};
pub use job::{Analytic, Job};
pub use layout::Layout;
pub use paths::{BestPath, KShortestPaths, Nearest, Neighbor, Neighbors, Path, PathCosts, Reached, Step};
pub use query::{Query, TakesDirection, TakesWeight};
pub use session::{Rows, Session, install_repairs, register};
pub use spec::GraphSpec;
pub use temporal::{Arrival, TemporalPath, TemporalReach, TimedPath, TimedStep};
pub use transaction::{Committed, Transaction};
pub use vertex_values::VertexValues;
pub use writer::{Receipt, Writer, WriterOptions};
