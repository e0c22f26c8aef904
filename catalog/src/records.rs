//! What the metadata store holds, and under which keys.

use serde::{Deserialize, Serialize};
use wendb_storage::{DatabaseId, FileSeal, GraphSchema, Version};

use crate::directory::FileNumber;

pub(crate) const HEAD_KEY: &[u8] = b"H";
pub(crate) const GRAPH_KEYS: [&[u8]; 2] = [b"G", b"H"];

/// Written by every commit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Head {
    pub(crate) database: DatabaseId,
    pub(crate) commits: u64,
    /// No file that the catalog has ever named has this number or a greater one.
    pub(crate) next_file: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GraphRecord {
    pub(crate) name: String,
    pub(crate) schema: GraphSchema,
    pub(crate) version: Version,
    pub(crate) vertices: u64,
    pub(crate) edges: u64,
    pub(crate) file: FileNumber,
    pub(crate) seal: FileSeal,
}

pub(crate) fn graph_key(name: &str) -> Vec<u8> {
    [GRAPH_KEYS[0], name.to_lowercase().as_bytes()].concat()
}
