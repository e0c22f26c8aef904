//! Internal to wendb: graphs as DataFusion tables and functions.
//!
//! Use the crate `wendb` instead. Nothing here is stable.
//!
//! Planning yields placeholders that name a graph. One analyzer rule, in `bind`, then ties all of them to the same
//! state of the database, so a statement sees one snapshot and a view sees a fresh one each time.

mod batch_size;
mod bind;
mod call_node;
mod compat;
mod error;
mod execute;
mod file_table;
mod functions;
mod graph_catalog;
mod graph_table;
mod input;
mod limits;
mod lookup;
mod memory;
mod parameters;
mod planner;
mod predicate;
mod recursion;
mod relations;
mod remote;
mod row_stream;
mod rows_exec;
mod scalar_udf;
mod scope;
mod script;
mod session;
mod settings;
mod statements;
mod syntax;
mod text_keys;

use std::sync::Arc;

use datafusion::execution::{FunctionRegistry, SessionStateBuilder};
use datafusion::prelude::SessionContext;
use wendb_catalog::Database;
use wendb_storage::{Error, Result};

pub use compat::{internal_aggregate, internal_function};
pub use predicate::predicate;
pub use remote::{Leaf, Recipe, Remote, Spread, Task};
pub use row_stream::RowStream;
pub use scope::CancelOnDrop;
pub use script::Script;
pub use session::Session;

use error::FromDataFusion;
use scope::Source;

/// Adds a database's tables and functions to a host's context. The host's own planners and tables stay in place.
pub fn register(context: &SessionContext, database: &Database) -> Result<()> {
    register_source(context, &Arc::new(Source::new(database.clone(), context)))
}

/// Puts the repairs of DataFusion into a host's context, but for those that change a statement as it is parsed.
pub fn install_repairs(context: &SessionContext) {
    let state = context.state_ref();
    let mut state = state.write();
    if !compat::is_installed(&state) {
        let builder =
            SessionStateBuilder::new_from_existing(state.clone()).with_session_id(state.session_id().to_owned());
        *state = compat::install(builder).build();
    }
}

fn register_source(context: &SessionContext, source: &Arc<Source>) -> Result<()> {
    let state = context.state_ref();
    if state.read().analyzer().rules.iter().any(|rule| rule.name() == bind::RULE_NAME) {
        return Err(Error::invalid("the context already has a wendb database; use a context for each"));
    }
    let name = state.read().config_options().catalog.default_catalog.clone();
    context.register_catalog(&name, Arc::new(graph_catalog::GraphCatalog::new(context.catalog(&name), source)));
    context.register_relation_planner(Arc::new(relations::GraphRelations::new(source))).ours()?;
    context.add_analyzer_rule(Arc::new(bind::Bind::new(source)));
    scalar_udf::all().for_each(|function| context.register_udf(function));
    state.write().config_mut().options_mut().extensions.insert(settings::SessionSettings::default());
    state.write().register_function_rewrite(Arc::new(text_keys::CompareAsText)).ours()
}
