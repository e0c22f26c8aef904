//! Internal to wendb: immutable graph files, their builder, the buffer pool and [`Snapshot`].
//!
//! Use the crate `wendb` instead. Nothing here is stable.

#[cfg(any(target_endian = "big", not(target_pointer_width = "64"), not(unix)))]
compile_error!("wendb maps its files as plain arrays, and needs a little-endian, 64-bit Unix");

mod activity;
mod base;
mod budget;
mod build;
mod cancel;
mod cast;
pub mod codec;
mod counters;
mod disk;
mod error;
mod file;
mod hints;
mod ids;
mod io;
pub mod ipc;
mod key;
mod lock;
mod overlay;
pub mod rows;
mod schema;
mod shelf;
mod snapshot;
mod time;
mod widths;

use std::ops::Range;

pub use activity::{Activities, Activity, Meter};
pub use base::{BLOCK_SLOTS, Base};
pub use budget::{Budget, Reservation};
pub use build::{Builder, Built, Renumbering, Spool, check_edges};
pub use cancel::Cancel;
pub use cast::{CastError, cast_exactly, cast_for_column, cast_keys, sql_name};
pub use counters::{Counters, Stats};
pub use disk::{Disk, DiskFile, DiskLock, OsDisk, directory_of, read_file, replace_file};
pub use error::{Error, ErrorKind, IoContext, Result, suggestion};
pub use file::{BLOCK_BYTES, FORMAT_VERSION, Fingerprint, Pins, Stamp, restamp, stamped_format};
pub use hints::return_freed_memory;
pub use ids::{BlockId, DatabaseId, EdgeId, Side, Version, VertexId};
pub use io::{Io, IoMode};
pub use key::{Key, KeyType, MAX_KEY_BYTES, long_keys, plain_integer};
pub use rows::Emit;
pub use schema::{EDGE_COLUMNS, GraphSchema, MAX_COLUMNS, VERTEX_COLUMNS, can_be_time, check_column_count};
pub use snapshot::{
    AddedEdges, Cursor, EdgeLookup, Edges, Edit, InvalidWeights, Keys, Lists, Mark, Partition, Predicate, Replay,
    Snapshot, SubgraphFilter, Wants,
};
pub use time::{Time, reordered};

/// The most rows in a batch of results.
pub const BATCH_ROWS: usize = 8192;

/// One number is kept free, to mean "none" in arrays of vertex state.
const MAX_VERTICES: u32 = u32::MAX - 1;

fn too_many_vertices() -> Error {
    Error::invalid(format!("a graph can have at most {MAX_VERTICES} vertices"))
}

/// Cuts `rows` into ranges of `size`.
fn batches(rows: Range<u64>, size: usize) -> impl Iterator<Item = Range<u64>> {
    rows.clone().step_by(size).map(move |start| start..rows.end.min(start + size as u64))
}
