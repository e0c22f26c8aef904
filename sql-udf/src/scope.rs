//! What a statement sees: one state of the database, and its own parameters and counters.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use datafusion::common::ScalarValue;
use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;
use parking_lot::{Mutex, RwLock};
use wendb_catalog::{Database, Jobs, State, Table};
use wendb_engine::{Cancel, Progress, Shards, Workers};
use wendb_storage::{Counters, Error, GraphSchema, Predicate, Result};

use crate::error::IntoDataFusion;
use crate::text_keys::marked_schema;
use crate::{Remote, predicate};

/// Where a context's statements get their state from.
pub(crate) struct Source {
    pub(crate) database: Database,
    /// Between `BEGIN` and its end, what the transaction sees.
    pub(crate) in_transaction: Mutex<Option<Arc<State>>>,
    /// The context holds this, so this may not hold the context.
    session: Weak<RwLock<SessionState>>,
}

impl Source {
    pub(crate) fn new(database: Database, context: &SessionContext) -> Self {
        Self { session: context.state_weak_ref(), ..Self::without_session(database) }
    }

    pub(crate) fn without_session(database: Database) -> Self {
        Self { database, in_transaction: Mutex::default(), session: Weak::new() }
    }

    pub(crate) fn state(&self) -> Result<Arc<State>> {
        let own = self.in_transaction.lock().clone();
        own.map_or_else(|| self.database.state(), Ok)
    }

    /// The scope of a statement that starts now, on `state`.
    pub(crate) fn new_scope(&self, state: Arc<State>, parameters: &[ScalarValue], options: &ConfigOptions) -> Scope {
        Scope {
            state,
            session: self.session.clone(),
            started: SystemTime::now(),
            time_zone: options.execution.time_zone.clone(),
            remote: None,
            shards: None,
            is_pruning: crate::settings::is_pruning(options),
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

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("wendb")
    }
}

/// It travels in DataFusion's options, which are all that every stage of planning is given.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) state: Arc<State>,
    pub(crate) session: Weak<RwLock<SessionState>>,
    /// What `now()` is in an argument or a predicate.
    pub(crate) started: SystemTime,
    pub(crate) time_zone: Option<String>,
    pub(crate) remote: Option<Arc<dyn Remote>>,
    pub(crate) shards: Option<Arc<dyn Shards>>,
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
    /// A predicate with the session's functions, or with ours if a host's plan has outlived its context.
    pub(crate) fn predicate(&self, text: &str, table: Table, graph: &GraphSchema) -> Result<Arc<dyn Predicate>> {
        match self.session.upgrade() {
            Some(session) => {
                predicate::compile(text, marked_schema(table, graph), &session.read_recursive(), self.started)
            }
            None => predicate::compile(text, marked_schema(table, graph), predicate::own_state()?, self.started),
        }
    }

    /// The value of a placeholder such as `$1`.
    pub(crate) fn parameter(&self, placeholder: &str) -> Option<ScalarValue> {
        self.parameters.get(parameter_place(placeholder)?).cloned()
    }
}

/// Where among a statement's values that of a placeholder is: 0 for `$1`.
pub(crate) fn parameter_place(placeholder: &str) -> Option<usize> {
    placeholder.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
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
        Err(Error::invalid(format!("there is no setting '{key}'"))).theirs()
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        Vec::new()
    }
}

/// Cancels work when whoever wanted its result has gone.
pub struct CancelOnDrop(pub Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
