//! What a statement sees: one state of the database, and its own parameters and counters.

use std::any::Any;
use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use datafusion::common::ScalarValue;
use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use parking_lot::Mutex;
use wendb_catalog::{Database, DatabaseState, Jobs};
use wendb_engine::declaration::{Argument, ParameterKind};
use wendb_engine::{Cancel, Progress, Workers};
use wendb_storage::{Counters, Error, GraphSchema, Result};

use super::settings::is_pruning;
use crate::compat::parameters::parameter_place;
use crate::error::IntoDataFusion;
use crate::exec::Remote;

/// The text of an option such as `filter`, with all that its meaning depends on.
pub(crate) struct OptionText<'a> {
    pub(crate) text: &'a str,
    pub(crate) kind: ParameterKind,
    pub(crate) graph: &'a GraphSchema,
    pub(crate) now: SystemTime,
    /// The values of `$1` and so on.
    pub(crate) parameters: &'a [ScalarValue],
}

/// Gives the value of such an option.
pub(crate) type CompileText = Arc<dyn Fn(&OptionText<'_>) -> Result<Argument> + Send + Sync>;

/// Where a context's statements get their state from.
pub(crate) struct StateSource {
    pub(crate) database: Database,
    /// Between `BEGIN` and its end, what the transaction sees.
    pub(crate) in_transaction: Mutex<Option<Arc<DatabaseState>>>,
    compile: CompileText,
}

impl StateSource {
    pub(crate) fn new(database: Database, compile: CompileText) -> Self {
        Self { database, in_transaction: Mutex::default(), compile }
    }

    pub(crate) fn state(&self) -> Result<Arc<DatabaseState>> {
        let own = self.in_transaction.lock().clone();
        own.map_or_else(|| self.database.state(), Ok)
    }

    /// The scope of a statement that starts now, on `state`.
    pub(crate) fn new_scope(
        &self,
        state: Arc<DatabaseState>,
        parameters: &[ScalarValue],
        options: &ConfigOptions,
    ) -> Scope {
        Scope {
            state,
            compile: Arc::clone(&self.compile),
            started: SystemTime::now(),
            time_zone: options.execution.time_zone.clone(),
            remote: None,
            is_pruning: is_pruning(options),
            workers: self.database.workers().clone(),
            jobs: Arc::clone(self.database.jobs()),
            progress: Progress::default(),
            parameters: parameters.into(),
            counters: Arc::default(),
            cancel: Cancel::default(),
        }
    }

    /// The scope that our own session gave the statement, or in a host's context a new one.
    pub(crate) fn scope(&self, options: &ConfigOptions) -> Result<Scope> {
        options
            .extensions
            .get::<Scope>()
            .map_or_else(|| Ok(self.new_scope(self.state()?, &[], options)), |scope| Ok(scope.clone()))
    }
}

impl fmt::Debug for StateSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("wendb")
    }
}

/// It travels in DataFusion's options, which are all that every stage of planning is given.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) state: Arc<DatabaseState>,
    pub(crate) compile: CompileText,
    /// What `now()` is in an argument or a predicate.
    pub(crate) started: SystemTime,
    pub(crate) time_zone: Option<String>,
    pub(crate) remote: Option<Arc<dyn Remote>>,
    pub(crate) workers: Workers,
    pub(crate) jobs: Arc<Jobs>,
    pub(crate) progress: Progress,
    pub(crate) is_pruning: bool,
    pub(crate) parameters: Arc<[ScalarValue]>,
    pub(crate) counters: Arc<Counters>,
    /// Stops the statement's scalar functions, which have no stream of their own to be dropped.
    pub(crate) cancel: Cancel,
}

impl Scope {
    /// The value of a condition or a weight, with the session's functions and the statement's parameters.
    pub(crate) fn compiled(&self, text: &str, kind: ParameterKind, graph: &GraphSchema) -> Result<Argument> {
        (self.compile)(&OptionText { text, kind, graph, now: self.started, parameters: &self.parameters })
    }

    /// The value of a placeholder such as `$1`.
    pub(crate) fn parameter(&self, placeholder: &str) -> Option<ScalarValue> {
        self.parameters.get(parameter_place(placeholder)?).cloned()
    }
}

impl fmt::Debug for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Scope")
    }
}

impl ConfigExtension for Scope {
    const PREFIX: &'static str = "wendb_statement";
}

impl ExtensionOptions for Scope {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, key: &str, _value: &str) -> datafusion::error::Result<()> {
        Err(Error::invalid(format!("there is no setting '{key}'"))).or_datafusion()
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        Vec::new()
    }
}
