//! Where rows come from: a file, decompressed and decoded, or a program's batches.

mod decode;
mod file;
mod origin;

pub(crate) use decode::{BYTE_ORDER_MARK, ByteReader, as_western, decoded, encoding_named};
pub(crate) use file::{Input, STANDARD_INPUT, open_file};
pub(crate) use origin::Batches;
pub use origin::{ArrowRows, Origin};
