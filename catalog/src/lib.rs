//! Internal to wendb: a database of named graphs, and the commits that change it.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod config;
mod database;
mod directory;
mod load;
mod records;
mod state;
mod store;

pub use config::{Access, Config};
pub use database::Database;
pub use load::Load;
pub use state::{GraphState, State};
