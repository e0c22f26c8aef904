//! The settings of a session that are ours: `SET wendb.pruning = false`.

use datafusion::common::config::{ConfigExtension, ConfigOptions};
use datafusion::common::extensions_options;

extensions_options! {
    /// Our settings.
    pub(crate) struct SessionSettings {
        /// Whether path searches use a graph's sketch and bounds. The answers are the same.
        pub pruning: bool, default = true
    }
}

impl ConfigExtension for SessionSettings {
    const PREFIX: &'static str = "wendb";
}

pub(crate) fn is_pruning(options: &ConfigOptions) -> bool {
    options.extensions.get::<SessionSettings>().is_none_or(|settings| settings.pruning)
}
