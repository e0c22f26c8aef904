//! The settings of a session that are ours: `SET wendb.pruning = false`.

use std::any::Any;

use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::common::{Result, plan_err};
use datafusion::prelude::SessionConfig;

#[derive(Clone, Debug)]
pub(crate) struct SessionSettings {
    pruning: bool,
}

impl Default for SessionSettings {
    fn default() -> Self {
        Self { pruning: true }
    }
}

impl ConfigExtension for SessionSettings {
    const PREFIX: &'static str = "wendb";
}

// DataFusion's macro for this gives errors that name no setting, and keys that `SHOW` cannot find.
impl ExtensionOptions for SessionSettings {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match (key, value.to_lowercase().parse()) {
            ("pruning", Ok(pruning)) => self.pruning = pruning,
            ("pruning", Err(_)) => return plan_err!("wendb.pruning is true or false, not '{value}'"),
            _ => return plan_err!("there is no setting wendb.{key}; the only one is wendb.pruning"),
        }
        Ok(())
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        vec![ConfigEntry {
            key: "wendb.pruning".to_owned(),
            value: Some(self.pruning.to_string()),
            description: "Whether path searches use a graph's sketch and bounds. The answers are the same.",
        }]
    }
}

pub(crate) fn is_pruning(options: &ConfigOptions) -> bool {
    options.extensions.get::<SessionSettings>().is_none_or(|settings| settings.pruning)
}

/// The settings that decide what our SQL means.
pub(crate) fn config() -> SessionConfig {
    let mut config = SessionConfig::new();
    config.options_mut().sql_parser.map_string_types_to_utf8view = false;
    // The first rows of an ordered view are the ones that its user means.
    config.options_mut().sql_parser.enable_subquery_sort_elimination = false;
    config
}
