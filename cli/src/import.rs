//! `wendb import`.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use wendb::Options;

use crate::failure::{Failure, say};
use crate::layout::{Given, LayoutFlags};

#[derive(Args)]
#[command(after_help = "\
Examples:
  wendb import ledger.db pay payments.csv --weight fee
  wendb import map.db roads USA-road-d.NY.gr.gz
  wendb import mail.db mail messages.txt --columns src,dst,ts")]
pub(crate) struct Import {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The graph's name
    graph: String,
    /// CSV, JSON Lines, edge lists, DIMACS or Parquet; text may be gzipped, and - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A file of vertices and their columns, whose first column is the key
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// Add to the graph if it exists
    #[arg(long)]
    append: bool,
    /// Replace the graph, and its history, if it exists
    #[arg(long, conflicts_with = "append")]
    replace: bool,
    #[command(flatten)]
    layout: LayoutFlags,
}

impl Import {
    pub(crate) fn run(self, options: &Options) -> Result<(), Failure> {
        let started = Instant::now();
        let import = options.open(&self.database)?.import(&self.graph).layout(self.layout.into_layout());
        let imported = (self.files.into_iter().fold(import, wendb::Import::file))
            .given(self.vertices, wendb::Import::vertices)
            .when(self.append, wendb::Import::append)
            .when(self.replace, wendb::Import::replace)
            .run()?;
        imported.notes.iter().for_each(say);
        let (name, vertices, seconds) = (imported.graph.name(), imported.vertices, started.elapsed().as_secs_f64());
        say(format_args!(
            "imported {} edges into '{name}', which has {vertices} vertices, in {seconds:.2} s",
            imported.edges
        ));
        Ok(())
    }
}
