//! `wendb check` and `wendb backup`. Both only read, so they can run beside a writer.

use std::path::PathBuf;

use clap::Args;
use wendb::Options;

use crate::failure::Failure;
use crate::terminal::say;

#[derive(Args)]
#[command(after_help = "Example:\n  wendb check ledger.db")]
pub(crate) struct CheckCommand {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
}

impl CheckCommand {
    pub(crate) fn run(self, options: Options) -> Result<(), Failure> {
        let damage = options.read_only(true).open(&self.database)?.check()?;
        damage.iter().for_each(say);
        if !damage.is_empty() {
            return Err(Failure::Error(format!("{} is damaged", self.database.display())));
        }
        say(format_args!("{} is sound", self.database.display()));
        Ok(())
    }
}

#[derive(Args)]
#[command(after_help = "Example:\n  wendb backup ledger.db ledger-monday.db")]
pub(crate) struct BackupCommand {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// A new or empty directory
    target: PathBuf,
}

impl BackupCommand {
    pub(crate) fn run(self, options: Options) -> Result<(), Failure> {
        options.read_only(true).open(&self.database)?.backup(&self.target)?;
        say(format_args!("copied {} to {}", self.database.display(), self.target.display()));
        Ok(())
    }
}
