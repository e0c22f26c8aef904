//! What a reader sees: the database and each graph after one commit, and their history.

mod changes;
mod coverage;
mod database;
mod export;
mod graph;
mod history;
mod path_index;
mod write_sets;

pub use changes::ChangeKind;
pub use coverage::Coverage;
pub use database::DatabaseState;
pub use export::{ExportedGraph, SnapshotLease};
pub(crate) use graph::GraphOrigin;
pub use graph::GraphState;
pub use history::VersionInfo;
pub(crate) use history::{expire_versions, ids_of};
pub use path_index::SketchStatus;
pub(crate) use write_sets::{CommitChain, WriteSet};
