//! `wendb._native`, which the Python package wraps. `wendb/_native.pyi` lists what it has.
//!
//! Nothing here waits while it holds the interpreter's lock, since the memory of a data frame may need that to be freed.

mod database;
mod error;
mod from_python;
mod handle;
mod import;
mod runtime;
mod session;
mod streams;
mod table;
mod to_python;
mod transaction;
mod warnings;
mod writer;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        database::Database,
        session::{ResultCursor, Session},
        table::MemoryTable,
        transaction::Transaction,
        writer::Writer,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
