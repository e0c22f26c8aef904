//! Values and batches as bytes.

mod bits;
pub mod codec;
pub mod ipc;

pub(crate) use bits::bits_for;
