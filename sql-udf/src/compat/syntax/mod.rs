//! What the parser reads wrongly, or the planner would ignore.

mod ambiguity;
pub(crate) mod clauses;
mod identifiers;
mod lists;
mod precedence;
mod rows;
mod star;
mod using;

pub(super) use ambiguity::BareNames;
pub(crate) use identifiers::fold_names;
pub(super) use lists::mend_list;
pub(super) use precedence::regroup;
pub(super) use rows::call;
pub(super) use rows::row_as_call;
pub(super) use star::{STAND_IN, hide_star, restore_star};
pub(super) use using::{SharedColumns, drop_naming_keys, mark_outer_using};
pub(super) use using::{is_shared, needs_left_column, with_left_columns};
