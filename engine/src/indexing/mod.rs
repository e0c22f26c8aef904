//! Builds a path index. That takes PageRank, shortest paths and trial searches, and so lies above all of those.

mod build;
mod calibration;
mod landmarks;
mod scores;

pub use scores::Earlier;
