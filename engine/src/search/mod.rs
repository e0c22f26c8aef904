//! The one search behind every path function: cheapest, shortest, widest or any; from both ends or from one.
//!
//! A [`Tree`] holds what is known from one end, and a queue of tasks, each **due** at the least that a path could
//! measure if the task mattered to it. A [`Walker`] performs them. State is in hash tables, so a query costs what it
//! touches and nothing is the size of the graph.

mod detour;
mod finder;
mod measure;
mod route;
mod tree;
mod walker;

pub(crate) use detour::Detour;
pub(crate) use finder::{Effort, Shared};
pub use finder::{Goal, PathFinder};
pub(crate) use measure::Measure;
pub use route::{Hop, Route};
pub(crate) use tree::{Stage, Tree};
pub(crate) use walker::{Aim, Best, Walker};
