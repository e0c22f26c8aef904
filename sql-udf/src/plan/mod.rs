//! Plans statements, ties their plans to one state of the database, and starts them.

mod bind;
mod call_node;
pub(crate) mod condition;
mod planner;
mod relations;
mod run;

pub(crate) use bind::{Bind, RULE_NAME};
pub(crate) use planner::Planner;
pub(crate) use relations::GraphRelations;
pub(crate) use run::Batches;
