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
pub(crate) use using::{needs_left_column, with_left_columns};

/// Whether it is one of the columns that these repairs add for DataFusion's planner, which no message should name.
pub(crate) fn is_stand_in(column: &datafusion::common::Column) -> bool {
    column.name == star::STAND_IN || using::is_shared(column)
}
