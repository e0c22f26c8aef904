//! `wendb import`.

use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, ValueEnum};
use wendb::{KeyType, Options};

use crate::failure::{Failure, say};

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
    /// CSV, edge lists, DIMACS or Parquet; text may be gzipped, and - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The column that edges start from
    #[arg(long, value_name = "COLUMN")]
    src: Option<String>,
    /// The column that edges lead to
    #[arg(long, value_name = "COLUMN")]
    dst: Option<String>,
    /// The column that edges weigh by [default: a lone column called weight, cost, distance or length]
    #[arg(long, value_name = "COLUMN")]
    weight: Option<String>,
    /// The column with each edge's time [default: a column called ts]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// Names for a file with no header [default: src,dst,weight,ts]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// The first row is a header, whatever it looks like
    #[arg(long)]
    header: bool,
    /// The first row is data, whatever it looks like
    #[arg(long, conflicts_with = "header")]
    no_header: bool,
    /// Edges lead both ways
    #[arg(long)]
    undirected: bool,
    /// The type of the keys [default: int if every key is a plain integer]
    #[arg(long, value_name = "TYPE")]
    keys: Option<Keys>,
    /// A file of vertices and their columns, whose first column is the key
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// Replace the graph if it exists
    #[arg(long)]
    replace: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Keys {
    Int,
    Text,
}

impl Import {
    pub(crate) fn run(self, options: &Options) -> Result<(), Failure> {
        type Builder = wendb::Import;
        let started = Instant::now();
        let mut import = options.open(&self.database)?.import(&self.graph);
        import = self.files.into_iter().fold(import, Builder::file);
        import = self.vertices.into_iter().fold(import, Builder::vertices);
        import = self.src.as_deref().into_iter().fold(import, Builder::src);
        import = self.dst.as_deref().into_iter().fold(import, Builder::dst);
        import = self.weight.as_deref().into_iter().fold(import, Builder::weight);
        import = self.time.as_deref().into_iter().fold(import, Builder::time);
        import = self.columns.into_iter().fold(import, Builder::columns);
        if self.header || self.no_header {
            import = import.header(self.header);
        }
        if let Some(keys) = self.keys {
            import = import.keys(if matches!(keys, Keys::Int) { KeyType::Int } else { KeyType::Text });
        }
        if self.undirected {
            import = import.undirected();
        }
        if self.replace {
            import = import.replace();
        }

        let imported = import.run()?;
        imported.notes.iter().for_each(say);
        let (name, vertices, seconds) =
            (imported.graph.name(), imported.graph.snapshot().vertex_count()?, started.elapsed().as_secs_f64());
        say(format_args!(
            "imported {} edges into '{name}', which has {vertices} vertices, in {seconds:.2} s",
            imported.edges
        ));
        Ok(())
    }
}
