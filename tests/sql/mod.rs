//! The SQL around the graph functions.

mod limits;
mod slt;
mod sql_edges;
