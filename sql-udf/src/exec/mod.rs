//! The physical operator that gives our rows to DataFusion, and what it runs within.

mod batch_size;
mod memory_pool;
mod remote;
mod source;
mod threads;

pub(crate) use batch_size::BatchSize;
pub(crate) use memory_pool::BudgetPool;
pub(crate) use remote::LeafWork;
pub use remote::{Leaf, Remote, Split, TaskDescriptor};
pub(crate) use source::{SourceExec, SourceRun, named_counters};
pub use threads::CancelOnDrop;
pub(crate) use threads::blocking;
