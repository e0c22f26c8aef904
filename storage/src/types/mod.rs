//! What a graph is described in: ids, keys, times, its schema, and casts between column types.

mod cast;
mod ids;
mod key;
mod schema;
mod time;

pub(crate) use cast::as_floats;
pub use cast::{CastError, cast_exactly, cast_for_column, cast_keys, sql_name};
pub use ids::{BlockId, DatabaseId, EdgeId, Side, Version, VertexId};
pub(crate) use ids::{MAX_VERTICES, too_many_vertices};
pub use key::{Key, KeyType, MAX_KEY_BYTES, long_keys, plain_integer};
pub(crate) use key::{KeyColumn, KeyRef};
pub use schema::{EDGE_COLUMNS, GraphSchema, MAX_COLUMNS, VERTEX_COLUMNS, can_be_time, check_column_count};
pub use time::{Time, reordered};
