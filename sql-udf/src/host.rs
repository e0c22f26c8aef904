//! Sets a DataFusion context up for wendb: a host's own, or that of one of our sessions.

use std::sync::Arc;

use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::prelude::SessionContext;
use wendb_catalog::Database;
use wendb_storage::{Error, Result};

use crate::compat;
use crate::compat::text_keys;
use crate::context::{SessionSettings, StateSource};
use crate::error::FromDataFusion;
use crate::functions::scalar;
use crate::plan::{Bind, GraphRelations, RULE_NAME, row_expression};
use crate::tables::GraphCatalog;

/// Adds a database's tables and functions to a host's context. The host's own planners and tables stay in place.
pub fn register(context: &SessionContext, database: &Database) -> Result<()> {
    register_source(context, &new_source(database, context))
}

/// Puts the repairs of DataFusion into a host's context, but for those that change a statement as it is parsed.
pub fn install_repairs(context: &SessionContext) {
    let state = context.state_ref();
    let mut state = state.write();
    if !compat::is_installed(&state) {
        *state = compat::install(builder_like(&state)).build();
    }
}

/// A builder registers functions in no order, so one that has lost a name to a host's could take it back.
fn builder_like(state: &SessionState) -> SessionStateBuilder {
    let mut builder =
        SessionStateBuilder::new_from_existing(state.clone()).with_session_id(state.session_id().to_owned());
    macro_rules! losers_first {
        ($($kind:ident),*) => {$(
            builder.$kind().get_or_insert_default().sort_by_cached_key(|function| {
                let mut names = function.aliases().iter().map(String::as_str).chain([function.name()]);
                names.all(|name| state.$kind().get(name) == Some(function))
            });
        )*};
    }
    losers_first!(scalar_functions, aggregate_functions, window_functions);
    builder
}

pub(crate) fn new_source(database: &Database, context: &SessionContext) -> Arc<StateSource> {
    Arc::new(StateSource::new(database.clone(), row_expression::compiler(context.state_weak_ref())))
}

pub(crate) fn register_source(context: &SessionContext, source: &Arc<StateSource>) -> Result<()> {
    let state = context.state_ref();
    if state.read().analyzer().rules.iter().any(|rule| rule.name() == RULE_NAME) {
        return Err(Error::invalid("the context already has a wendb database; use a context for each"));
    }
    let name = state.read().config_options().catalog.default_catalog.clone();
    context.register_catalog(&name, Arc::new(GraphCatalog::new(context.catalog(&name), source)));
    context.register_relation_planner(Arc::new(GraphRelations::new(source))).or_wendb()?;
    context.add_analyzer_rule(Arc::new(Bind::new(source)));
    scalar::all().for_each(|function| context.register_udf(function));
    state.write().config_mut().options_mut().extensions.insert(SessionSettings::default());
    state.write().register_function_rewrite(Arc::new(text_keys::CompareAsText)).or_wendb()
}
