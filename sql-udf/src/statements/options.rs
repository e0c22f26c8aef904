//! The options of `CREATE GRAPH … WITH` and `ALTER GRAPH … SET`.

use std::num::NonZero;
use std::time::Duration;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType, UInt64Type};
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::Expr;
use wendb_catalog::Settings;
use wendb_storage::{Error, Result, cast_exactly, suggestion};

use crate::plan::Planner;

/// Those that can be changed later.
pub(super) const SETTINGS: [&str; 3] = ["keep_versions", "refresh_slowdown", "refresh_latency"];
/// Those that cannot.
pub(super) const SHAPE: [&str; 3] = ["weight", "time", "directed"];

pub(super) struct GraphOptions(Vec<(String, ScalarValue)>);

impl GraphOptions {
    pub(super) fn new(given: &[(String, Expr)], known: &[&str], planner: &Planner) -> Result<Self> {
        let mut options = Self(Vec::new());
        for (name, value) in given {
            if !known.contains(&name.as_str()) {
                return Err(Error::invalid(format!(
                    "'{name}' cannot be set here: {}",
                    suggestion(name, known.iter().copied())
                )));
            } else if options.get(name).is_some() {
                return Err(Error::invalid(format!("'{name}' is given twice")));
            }
            let constant = planner
                .constant(value)
                .map_err(|error| error.at(format!("{name} must be a constant, with text in single quotes")));
            options.0.push((name.clone(), constant?));
        }
        Ok(options)
    }

    pub(super) fn get(&self, name: &str) -> Option<&ScalarValue> {
        self.0.iter().find(|(given, _)| given == name).map(|(_, value)| value)
    }

    pub(super) fn apply(&self, settings: &mut Settings) -> Result<()> {
        self.set(
            "keep_versions",
            "a whole number, 1 or more, or NULL for all",
            &mut settings.keep_versions,
            |value| {
                let count = cast_exactly(&value.to_array().ok()?, &DataType::UInt64)
                    .ok()
                    .filter(|_| value.data_type().is_numeric())?;
                NonZero::new(count.as_primitive::<UInt64Type>().value(0))
            },
        )?;
        self.set(
            "refresh_slowdown",
            "a share above 0, such as 0.2, or NULL for never",
            &mut settings.refresh_slowdown,
            |value| {
                let ScalarValue::Float64(share) =
                    value.cast_to(&DataType::Float64).ok().filter(|_| value.data_type().is_numeric())?
                else {
                    return None;
                };
                share.filter(|share| share.is_finite() && *share > 0.0)
            },
        )?;
        self.set(
            "refresh_latency",
            "a time above 0, such as '50ms', or NULL for no limit",
            &mut settings.refresh_latency,
            |value| {
                let time = match value {
                    ScalarValue::IntervalMonthDayNano(Some(time)) if (time.months, time.days) == (0, 0) => {
                        Duration::from_nanos(time.nanoseconds.try_into().ok()?)
                    }
                    text => humantime::parse_duration(text.try_as_str()??).ok()?,
                };
                Some(time).filter(|time| !time.is_zero())
            },
        )
    }

    /// Changes a setting if it is given. NULL turns it off.
    fn set<T>(
        &self,
        name: &str,
        wanted: &str,
        setting: &mut Option<T>,
        read: impl FnOnce(&ScalarValue) -> Option<T>,
    ) -> Result<()> {
        if let Some(value) = self.get(name) {
            let refusal = || Error::invalid(format!("{name} must be {wanted}, not {value}"));
            *setting = (!value.is_null()).then(|| read(value).ok_or_else(refusal)).transpose()?;
        }
        Ok(())
    }
}
