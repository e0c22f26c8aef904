//! What the parser reads wrongly, or the planner would ignore.

mod ambiguity;
pub(crate) mod clauses;
mod lists;
mod precedence;
mod rows;
mod star;
mod using;

pub(crate) use ambiguity::BareNames;
pub(super) use lists::mend_list;
pub(super) use precedence::regroup;
pub(crate) use rows::call;
pub(super) use rows::row_as_call;
pub(crate) use star::{hide_star, restore_star};
pub(super) use using::{SharedColumns, drop_naming_keys, mark_outer_using};
