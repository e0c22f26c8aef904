//! Plans statements, ties their plans to one state of the database, and starts them.

mod bind;
mod call_node;
mod planner;
mod relations;
pub(crate) mod row_expression;
mod run;

pub(crate) use bind::{Bind, RULE_NAME};
pub(crate) use planner::Planner;
pub(crate) use relations::GraphRelations;
pub(crate) use run::Batches;
