//! `wendb export`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use wendb::{Options, RowStream};
use wendb_formats::write::{self, Csv, ExportFormat, GraphMl, OutputFile};

use crate::failure::Failure;
use crate::runner::Runner;
use crate::terminal::say;

#[derive(Args)]
#[command(after_help = "\
Examples:
  wendb export ledger.db pay payments.csv --vertices accounts.csv
  wendb export ledger.db pay monday.parquet --version 7
  wendb export ledger.db pay payments.graphml")]
pub(crate) struct ExportCommand {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The graph's name
    graph: String,
    /// Its ending gives the format: .csv, .parquet, .jsonl or .graphml, and after that .gz or .zst compresses it
    file: PathBuf,
    /// Write the graph as it was at this version
    #[arg(long, value_name = "N")]
    version: Option<u64>,
    /// Write the vertices and their columns too, to this file
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    for_spreadsheet: bool,
}

impl ExportCommand {
    pub(crate) fn run(self, options: Options) -> Result<(), Failure> {
        let is_graphml = OutputFile::ending(&self.file) == "graphml" && !self.for_spreadsheet;
        let edge_format = (!is_graphml).then(|| self.format(&self.file)).transpose()?;
        let vertices = self.vertices.as_ref().map(|path| self.format(path).map(|format| (path, format))).transpose()?;
        if self.vertices.as_ref() == Some(&self.file) {
            return Err(Failure::Error("the edges and the vertices each need a file of their own".to_owned()));
        }
        let runner = Runner::new(options.read_only(true).open(&self.database)?)?;
        // So that both tables are of one version.
        runner.start("BEGIN", &[])?;
        let edges = match edge_format {
            Some(format) => table(&runner, self.rows(&runner, "edges", "edge_id")?, 1, (&self.file, format))?,
            None => self.graphml(&runner)?,
        };
        say(format_args!("wrote {edges} edges to {}", self.file.display()));
        if let Some((path, format)) = vertices {
            let count = table(&runner, self.rows(&runner, "vertices", "id")?, 0, (path, format))?;
            say(format_args!("wrote {count} vertices to {}", path.display()));
        }
        Ok(())
    }

    fn format(&self, path: &Path) -> Result<ExportFormat, Failure> {
        let is_compressed = || path.extension().is_some_and(|last| !last.eq_ignore_ascii_case("parquet"));
        let problem = match OutputFile::ending(path).as_str() {
            "csv" => return Ok(ExportFormat::Csv(Csv { for_spreadsheet: self.for_spreadsheet })),
            _ if self.for_spreadsheet => "with --for-spreadsheet, its name must end in .csv",
            "jsonl" | "ndjson" | "json" => return Ok(ExportFormat::JsonLines),
            "parquet" if is_compressed() => "Parquet is compressed already, so end its name with .parquet",
            "parquet" => return Ok(ExportFormat::Parquet),
            "graphml" => "GraphML has the vertices in one file with the edges",
            _ => "its name must end in .csv, .parquet, .jsonl or .graphml",
        };
        Err(Failure::Error(format!("cannot write {}: {problem}", path.display())))
    }

    fn rows(&self, runner: &Runner, table: &str, order: &str) -> wendb::Result<RowStream> {
        let version = self.version.map(|version| format!(", version => {version}")).unwrap_or_default();
        runner.start(&format!("SELECT * FROM {table}($1{version}) ORDER BY {order}"), &[self.graph.as_str().into()])
    }

    fn graphml(&self, runner: &Runner) -> wendb::Result<usize> {
        let (vertices, edges) = (runner.columns(&self.graph, "vertices")?, runner.columns(&self.graph, "edges")?);
        let sql = "SELECT weight_column, time_column FROM graphs() WHERE lower(name) = lower($1)";
        let roles = runner.texts(sql, &[self.graph.as_str().into()], 1)?.rows.concat();
        let roles = [0, 1].map(|role| roles.get(role).and_then(Option::as_deref));
        let start = GraphMl::start(&vertices, &edges, runner.is_directed(&self.graph)?, roles);
        let (mut file, mut document, mut count) = (OutputFile::create(&self.file)?, GraphMl::default(), 0);
        file.put(start)?;
        runner.each(self.rows(runner, "vertices", "id")?, |rows| file.put(document.vertices(rows)?))?;
        runner.each(self.rows(runner, "edges", "edge_id")?, |rows| {
            count += rows.num_rows();
            file.put(document.edges(rows)?)
        })?;
        file.put(GraphMl::END).and_then(|()| file.finish())?;
        if document.altered > 0 {
            say(format_args!(
                "note: XML cannot hold control codes, so they are written as symbols; cells: {}",
                document.altered
            ));
        }
        Ok(count)
    }
}

/// Writes the columns from `first` on, and returns the number of rows.
fn table(
    runner: &Runner,
    rows: RowStream,
    first: usize,
    (path, format): (&Path, ExportFormat),
) -> wendb::Result<usize> {
    let columns: Vec<usize> = (first..rows.schema().fields().len()).collect();
    // What marks a key inside a query has no place in a file.
    let fields =
        rows.schema().fields()[first..].iter().map(|field| field.as_ref().clone().with_metadata(Default::default()));
    let schema = Arc::new(wendb::arrow::datatypes::Schema::new(fields.collect::<Vec<_>>()));
    let (mut file, mut count) = (write::Export::create(path, format, Arc::clone(&schema))?, 0);
    runner.each(rows, |batch| {
        count += batch.num_rows();
        file.write(&batch.project(&columns)?)
    })?;
    file.finish().map(|()| count)
}
