//! `wendb import`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use wendb::Options;

use super::layout::{LayoutFlags, SetIfGiven};
use crate::failure::Failure;
use crate::terminal::{progress, say};

#[derive(Args)]
#[command(after_help = "\
Examples:
  wendb import ledger.db pay payments.csv --weight fee
  wendb import map.db roads USA-road-d.NY.gr.gz
  wendb import mail.db mail messages.txt --columns src,dst,ts
  wendb import bank.db pay export.csv --time booked --date-order dmy --skip-bad-rows rejects.csv")]
pub(crate) struct ImportCommand {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The graph's name
    graph: String,
    /// CSV, edge lists, JSON, Parquet, .xlsx, GraphML, GML, Pajek, DIMACS, Matrix Market, METIS or KONECT, plain or in
    /// gzip or zstd; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A file of vertices and their columns, whose first column is the key
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// Whether that file starts with a header, where the guess is wrong
    #[arg(long, value_name = "BOOL", requires = "vertices")]
    vertex_header: Option<bool>,
    /// Add to the graph if it exists
    #[arg(long)]
    append: bool,
    /// Replace the graph, and its history, if it exists
    #[arg(long, conflicts_with = "append")]
    replace: bool,
    /// Add bad rows to this file, each with its cause, and go on
    #[arg(long, value_name = "REJECTS")]
    skip_bad_rows: Option<PathBuf>,
    #[command(flatten)]
    layout: LayoutFlags,
}

impl ImportCommand {
    pub(crate) fn run(self, options: &Options) -> Result<(), Failure> {
        let started = Instant::now();
        let database = options.open(&self.database)?;
        let import = (self.files.into_iter().fold(database.import(&self.graph), wendb::Import::file))
            .layout(self.layout.into_layout().given(self.vertex_header, wendb::Layout::vertex_header))
            .given(self.vertices, wendb::Import::vertices)
            .given(self.skip_bad_rows.as_ref(), wendb::Import::skip_bad_rows)
            .when(self.append, wendb::Import::append)
            .when(self.replace, wendb::Import::replace);
        let imported = progress::shown(&database, || import.run())?;
        imported.notes.iter().for_each(say);
        note_rejects(self.skip_bad_rows.as_deref(), imported.rejected);
        let (name, vertices, seconds) = (imported.graph.name(), imported.vertices, started.elapsed().as_secs_f64());
        say(format_args!(
            "imported {} edges into '{name}', which has {vertices} vertices, in {seconds:.2} s",
            imported.edges
        ));
        Ok(())
    }
}

pub(crate) fn note_rejects(path: Option<&Path>, count: u64) {
    if let Some(path) = path.filter(|_| count > 0) {
        say(format_args!("note: bad rows set aside in {}: {count}", path.display()));
    }
}
