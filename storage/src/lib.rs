//! Internal to wendb: immutable graph files, their builder, the buffer pool and [`Snapshot`].
//!
//! Use the crate `wendb` instead. Nothing here is stable.
//!
//! The modules are layers, and each imports only those before it: `error`, `runtime`, `rows`, `encoding`, `types`,
//! `disk`, `io`, `file`, `spill`, `filter`, `base`, `overlay`, `snapshot`, `build`.

#[cfg(any(target_endian = "big", not(target_pointer_width = "64"), not(unix)))]
compile_error!("wendb maps its files as plain arrays, and needs a little-endian, 64-bit Unix");

mod base;
mod build;
mod disk;
mod encoding;
mod error;
mod file;
mod filter;
mod io;
mod overlay;
pub mod rows;
mod runtime;
mod snapshot;
mod spill;
mod types;

pub use base::{BLOCK_SLOTS, Base};
pub use build::{Builder, Built, Renumbering, check_edges};
pub use disk::{Disk, DiskFile, DiskLock, OsDisk, directory_of, read_file, replace_file};
pub use encoding::{codec, ipc};
pub use error::{Error, ErrorKind, IoContext, Result, suggestion};
pub use file::{FORMAT_VERSION, FileHeader, Fingerprint, Pins, header_format, set_header_format};
pub use filter::{InvalidWeights, RowExpression};
pub use io::{BLOCK_BYTES, Counters, Io, IoMode, Stats};
pub use rows::{BATCH_ROWS, Emit};
pub use runtime::{Activities, Activity, Budget, Cancel, Meter, Reservation, return_freed_memory};
pub use snapshot::{
    AddedEdges, Cursor, EdgeLookup, Edges, Edit, Keys, Lists, Partition, Replay, Snapshot, SubgraphFilter, Wants,
    Watermark, WeightSource,
};
pub use spill::Spool;
pub use types::{
    BlockId, CastError, DatabaseId, EDGE_COLUMNS, EdgeId, GraphSchema, Key, KeyType, MAX_COLUMNS, MAX_KEY_BYTES, Side,
    Time, VERTEX_COLUMNS, Version, VertexId, can_be_time, cast_exactly, cast_for_column, cast_keys, check_column_count,
    long_keys, plain_integer, reordered, sql_name,
};
