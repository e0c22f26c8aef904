//! The numbers that name things, each with a type of its own.

use std::fmt;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::error::Error;

/// A vertex of one snapshot. It means nothing in another, and its order is not that of the keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct VertexId(#[doc(hidden)] pub u32);

impl VertexId {
    /// The vertex's place in an array of vertex state.
    #[doc(hidden)]
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A block of neighbours on one [`Side`]: the unit that is read and scheduled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId(pub u32);

/// An edge's `edge_id`. It counts from 1, never changes and is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct EdgeId(pub u64);

impl fmt::Display for EdgeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The number of commits that have changed a graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Version(pub u64);

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Stamped on each of a database's files, so that another database's file is noticed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DatabaseId(pub [u8; 16]);

/// One of the two copies of the adjacency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    /// Edges listed under their source.
    Out,
    /// Edges listed under their destination.
    In,
}

/// One number is kept free, to mean "none" in arrays of vertex state.
pub(crate) const MAX_VERTICES: u32 = u32::MAX - 1;

pub(crate) fn too_many_vertices() -> Error {
    Error::invalid(format!("a graph can have at most {MAX_VERTICES} vertices"))
}
