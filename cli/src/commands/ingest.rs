//! `wendb ingest`.

use std::io::{self, Write};
use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use wendb::{Ingested, Options};

use super::import::note_rejects;
use super::layout::{LayoutFlags, SetIfGiven};
use crate::failure::Failure;
use crate::terminal::say;

#[derive(Args)]
#[command(after_help = "\
Each commit prints {\"version\":7,\"position\":7000} once it is durable.

Examples:
  wendb ingest ledger.db pay payments.csv --stream payments --follow
  producer | wendb ingest ledger.db pay --stream feed --position offset --op op")]
pub(crate) struct IngestCommand {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The graph's name; it is created if need be
    graph: String,
    /// In any format that import reads; - is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// Commit at this many rows
    #[arg(long, value_name = "N", default_value = "1000")]
    batch: NonZero<usize>,
    /// Commit once a row has waited this long for more
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = humantime::parse_duration)]
    max_delay: Duration,
    /// Keep reading the file as it grows
    #[arg(long)]
    follow: bool,
    /// Store the position under this name in each commit, and resume from it
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// Take the position from this column of rising whole numbers [default: count the rows]
    #[arg(long, value_name = "COLUMN")]
    position: Option<String>,
    /// The column that says insert or delete
    #[arg(long, value_name = "COLUMN")]
    op: Option<String>,
    /// Add bad rows to this file, each with its cause, and go on
    #[arg(long, value_name = "REJECTS")]
    skip_bad_rows: Option<PathBuf>,
    #[command(flatten)]
    layout: LayoutFlags,
}

impl IngestCommand {
    pub(crate) fn run(self, options: &Options) -> Result<(), Failure> {
        let ingest = options.open(&self.database)?.ingest(&self.graph, self.file).layout(self.layout.into_layout());
        let mut commits = (ingest.batch(self.batch.get()).max_delay(self.max_delay))
            .when(self.follow, wendb::Ingest::follow)
            .given(self.stream.as_deref(), wendb::Ingest::stream)
            .given(self.position.as_deref(), wendb::Ingest::position)
            .given(self.op.as_deref(), wendb::Ingest::op)
            .given(self.skip_bad_rows.as_ref(), wendb::Ingest::skip_bad_rows)
            .start()?;
        commits.notes().iter().for_each(say);
        let mut noted = commits.notes().len();
        while let Some(commit) = commits.next() {
            commits.notes()[noted..].iter().for_each(say);
            noted = commits.notes().len();
            let Ingested { version, position, rejected, .. } = commit?;
            let mut out = io::stdout().lock();
            // Unlike a query's, this output going unread leaves work undone, which must not pass for success.
            let printed = writeln!(out, "{{\"version\":{version},\"position\":{position}}}").and_then(|()| out.flush());
            printed.map_err(|error| {
                Failure::Error(format!("stopped at position {position}, since the output cannot be written: {error}"))
            })?;
            note_rejects(self.skip_bad_rows.as_deref(), rejected);
        }
        commits.notes()[noted..].iter().for_each(say);
        Ok(())
    }
}
