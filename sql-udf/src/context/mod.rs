//! What a statement is planned within: a state of the database, settings and parameters.

mod constants;
mod scope;
mod settings;

pub(crate) use constants::simplified;
pub(crate) use scope::{CompileText, OptionText, Scope, StateSource};
pub(crate) use settings::{SessionSettings, config};
