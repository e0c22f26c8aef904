//! Internal to wendb: the ways to run over a graph's blocks, and the algorithms that use them.
//!
//! Use the crate `wendb` instead. Nothing here is stable.
//!
//! The layers, lowest first: `runtime`, `graph`, `collections`, `models`, `paths`, `declaration`, `algorithms`, and then
//! `indexing` and `distributed`.

mod algorithms;
mod collections;
pub mod declaration;
pub mod distributed;
mod graph;
mod indexing;
mod models;
mod paths;
mod runtime;

pub use algorithms::*;
pub use collections::Writes;
pub use graph::{Direction, Hop, Pattern, PerVertex, State, Value, View, key_batches};
pub use indexing::Earlier;
pub use models::{AsyncProgram, Fragment, FragmentProgram, Link, Lockstep, run_async, run_fragments};
pub use paths::PathView;
pub use paths::index::{ChunkId, Fetch, Parts, PathIndex};
pub use paths::search::{Goal, PathFinder, Route};
pub use paths::temporal::{TimedHop, Window};
pub use runtime::{Clock, Latencies, Progress, SystemClock, Workers};
pub use wendb_storage::Cancel;
