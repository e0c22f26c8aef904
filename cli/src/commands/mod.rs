//! The commands of `wendb`, each with its flags.

mod admin;
mod draw;
mod export;
mod import;
mod ingest;
mod layout;
mod sql;

pub(crate) use admin::{BackupCommand, CheckCommand};
pub(crate) use draw::DrawCommand;
pub(crate) use export::ExportCommand;
pub(crate) use import::ImportCommand;
pub(crate) use ingest::IngestCommand;
pub(crate) use layout::SetIfGiven;
pub use sql::Sql;
