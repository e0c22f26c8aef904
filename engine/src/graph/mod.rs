//! A graph as an algorithm sees it: a view, readers of its lists, and state for its vertices.

mod direction;
mod fixed_lists;
mod hop;
mod metric;
mod out_weight;
mod pattern;
mod reader;
mod state;
mod view;

pub use direction::Direction;
pub(crate) use fixed_lists::FixedLists;
pub use hop::Hop;
pub(crate) use metric::Metric;
pub(crate) use out_weight::check_out_weight;
pub use pattern::Pattern;
pub(crate) use reader::Reader;
pub(crate) use state::PARALLEL_ENTRIES;
pub use state::{PerVertex, State, Value};
pub use view::{View, key_batches};
pub(crate) use view::{cursors, each_edge};
