//! Prepared statements, kept as they were parsed and planned at each `EXECUTE`.
//!
//! DataFusion's cast a value to a type guessed from its surroundings, so `src = $1` would take 1.5 for 1.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{DataType, Expr};
use parking_lot::Mutex;
use wendb_storage::{Error, ErrorKind, Result, cast_for_column, suggestion};

use super::Command;
use crate::error::FromDataFusion;
use crate::plan::Planner;

/// What a session is asked to do.
pub(crate) enum Request {
    Run(Command),
    Prepare(String, Template),
    Execute(String, Vec<Expr>),
    Deallocate(String),
}

#[derive(Clone)]
pub(crate) struct Template {
    pub(super) command: Command,
    /// How many values it needs.
    pub(super) parameters: usize,
    /// Those that were declared, for the first parameters.
    pub(super) types: Vec<DataType>,
}

#[derive(Default)]
pub(crate) struct Templates(Mutex<HashMap<String, Template>>);

impl Templates {
    /// What is left to run, if anything, and with which values.
    pub(crate) fn resolve(
        &self,
        request: Request,
        values: &[ScalarValue],
        planner: impl FnOnce() -> Result<Planner>,
    ) -> Result<Option<(Command, Vec<ScalarValue>)>> {
        match request {
            Request::Run(command) => return Ok(Some((command, values.to_vec()))),
            Request::Execute(name, values) => return self.find(&name)?.fill(&name, &values, &planner()?).map(Some),
            Request::Deallocate(name) => drop(self.find(&name).map(|_| self.0.lock().remove(&name))?),
            Request::Prepare(..) if !values.is_empty() => {
                return Err(Error::invalid("PREPARE takes no values; give them to EXECUTE"));
            }
            Request::Prepare(name, template) => match self.0.lock().entry(name) {
                Entry::Vacant(place) => drop(place.insert(template)),
                Entry::Occupied(taken) => {
                    let message = format!("'{}' has been prepared already; DEALLOCATE it first", taken.key());
                    return Err(Error::new(ErrorKind::AlreadyExists, message));
                }
            },
        }
        Ok(None)
    }

    fn find(&self, name: &str) -> Result<Template> {
        let all = self.0.lock();
        all.get(name).cloned().ok_or_else(|| {
            let hint = suggestion(name, all.keys().map(String::as_str));
            Error::new(ErrorKind::NotFound, format!("there is no prepared statement '{name}': {hint}"))
        })
    }
}

impl Template {
    fn fill(self, name: &str, values: &[Expr], planner: &Planner) -> Result<(Command, Vec<ScalarValue>)> {
        let (needed, given) = (self.parameters.max(self.types.len()), values.len());
        if given != needed {
            return Err(Error::invalid(format!("the number of values that '{name}' takes is {needed}, not {given}")));
        }
        let typed = |(place, value): (usize, &Expr)| {
            let value = planner.constant(value)?;
            let Some(declared) = self.types.get(place) else { return Ok(value) };
            let cast = cast_for_column(&value.to_array().or_wendb()?, &planner.data_type(declared)?);
            let cast = cast.map_err(|failure| failure.error.at(format!("${}", place + 1)))?;
            ScalarValue::try_from_array(&cast, 0).or_wendb()
        };
        let values = values.iter().enumerate().map(typed).collect::<Result<_>>()?;
        Ok((self.command, values))
    }
}
