//! Changes to graphs: transactions, and the writer that batches edges into them.

mod edge;
mod edge_buffer;
mod spec;
mod transaction;
mod writer;

pub use edge::{Edge, Values};
pub use spec::GraphSpec;
pub use transaction::{Committed, Transaction};
pub use writer::{Receipt, Writer, WriterOptions};
