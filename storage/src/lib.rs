//! Internal to wendb: immutable graph files, their builder, the buffer pool and [`Snapshot`].
//!
//! Use the crate `wendb` instead. Nothing here is stable.

#[cfg(any(target_endian = "big", not(target_pointer_width = "64"), not(unix)))]
compile_error!("wendb maps its files as plain arrays, and needs a little-endian, 64-bit Unix");

mod base;
mod budget;
mod build;
mod cast;
pub mod codec;
mod counters;
mod cursor;
mod disk;
mod error;
mod file;
mod ids;
mod io;
mod key;
mod lazy;
mod lists;
mod schema;
mod snapshot;
mod tables;

use std::ops::Range;

pub use base::{BLOCK_SLOTS, Base};
pub use budget::{Budget, Reservation};
pub use build::{Builder, Built, check_edges};
pub use cast::{Misfit, cast_exactly, cast_keys, sql_name};
pub use counters::{Counters, Stats};
pub use cursor::{Cursor, Edges, Wants};
pub use disk::{Disk, DiskFile, DiskLock, OsDisk};
pub use error::{Error, ErrorKind, IoContext, Result, suggestion};
pub use file::{BLOCK_BYTES, FORMAT_VERSION, FileSeal, Pins, Stamp};
pub use ids::{BlockId, DatabaseId, EdgeId, Side, Version, VertexId};
pub use io::{Io, IoMode};
pub use key::{Key, KeyType, plain_integer};
pub use lazy::Lazy;
pub use lists::Lists;
pub use schema::{EDGE_COLUMNS, GraphSchema, VERTEX_COLUMNS, can_be_time};
pub use snapshot::{Keys, Snapshot};
pub use tables::{EdgeLookup, Emit, Partition};

/// The most rows in a batch of results.
pub const BATCH_ROWS: usize = 8192;

/// Cuts `rows` into ranges of `size`.
fn batches(rows: Range<u64>, size: usize) -> impl Iterator<Item = Range<u64>> {
    rows.clone().step_by(size).map(move |start| start..rows.end.min(start + size as u64))
}
