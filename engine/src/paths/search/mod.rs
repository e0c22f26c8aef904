//! The one search behind every path function: cheapest, shortest, widest or any; from both ends or from one.
//!
//! A [`Tree`] holds what is known from one end, and a queue of entries, each with a **priority**: the least that a path could
//! measure if the entry mattered to it. A [`Relaxer`] performs them. State is in hash tables, so a query costs what it
//! touches and nothing is the size of the graph.

mod detour;
mod finder;
mod relaxer;
mod route;
mod tree;

pub(crate) use finder::{Effort, SharedTree};
pub use finder::{Goal, PathFinder};
pub(crate) use relaxer::{Best, Relaxer, SearchContext};
pub(crate) use route::Detour;
pub use route::Route;
pub(crate) use tree::{Action, Tree};
