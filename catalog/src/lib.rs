//! Internal to wendb: a database of named graphs, and the commits that change it.
//!
//! Use the crate `wendb` instead. Nothing here is stable.
//!
//! The layers, lowest first. Each imports only from those before it.
//!
//! 1. `store`, `failures` and `jobs`, which know nothing of each other
//! 2. `config` and `disk`
//! 3. `state`
//! 4. `commit`
//! 5. `transaction`, `maintenance`, `admin` and `open`, which know nothing of each other
//! 6. `database`

mod admin;
mod commit;
mod config;
mod database;
mod disk;
mod failures;
mod jobs;
mod maintenance;
mod open;
mod state;
mod store;
mod transaction;

pub use config::{Access, Config};
pub use database::Database;
pub use disk::directory::{LEASE_LOCK, LEASES, remove_abandoned_leases};
pub use disk::records::{GraphId, Settings, Stream};
pub use failures::Listener;
pub use jobs::{JobHandle, JobInfo, JobState, Jobs};
pub use state::{
    ChangeKind, Coverage, DatabaseState, ExportedGraph, GraphState, SketchStatus, SnapshotLease, VersionInfo,
};
pub use store::{MetaStore, StoreChange, StoreKind, built_in_stores};
pub use transaction::{TableKind, Transaction};
