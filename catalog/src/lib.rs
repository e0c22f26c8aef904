//! Internal to wendb: a database of named graphs, and the commits that change it.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod background;
mod backup;
mod bases;
mod catalog;
mod cgroup;
mod changes;
mod check;
mod compaction;
mod compactor;
mod config;
mod database;
mod directory;
mod graph_state;
mod history;
mod jobs;
mod ledger;
mod opening;
mod path_indexes;
mod pin;
mod records;
mod refresh;
mod state;
mod store;
mod stream;
mod transaction;
mod vacuum;

pub use background::Listener;
pub use changes::ChangeKind;
pub use config::{Access, Config};
pub use database::Database;
pub use directory::{PIN_LOCK, PINS, remove_abandoned_pins};
pub use graph_state::GraphState;
pub use history::VersionInfo;
pub use jobs::{JobHandle, JobInfo, JobState, Jobs};
pub use pin::{Pin, Wanted};
pub use records::{GraphId, Settings, Stream};
pub use refresh::SketchStatus;
pub use state::State;
pub use store::{Change, MetaStore, StoreKind, built_in_stores};
pub use stream::Coverage;
pub use transaction::{Table, Transaction};
