//! Import, ingest and export.

mod exporting;
mod graph_formats;
mod importing;
mod ingesting;
mod misread_files;
mod saved_files;
