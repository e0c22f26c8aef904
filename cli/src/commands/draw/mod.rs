//! `wendb draw`.

mod geometry;
mod picture;
mod placement;
mod reading;
mod svg;

use std::path::PathBuf;

use clap::Args;
use wendb::Options;
use wendb_formats::write::{Escaped, OutputFile};

use crate::failure::Failure;
use crate::runner::Runner;
use crate::terminal::say;

#[derive(Args)]
#[command(after_help = "\
The query may return edges (src and dst), paths (step and vertex), the rows of neighbors(), or vertices, which are
drawn with the edges between them.

Examples:
  wendb draw ledger.db -c \"SELECT * FROM shortest_path('pay', 'ann', 'hal')\" -o path.svg
  wendb draw ledger.db -c \"SELECT * FROM bfs('pay', 'ann', max_hops => 2)\" -o around.html
  wendb draw ledger.db -c \"SELECT * FROM pay.edges WHERE amount > 50\" -o large.html")]
pub(crate) struct DrawCommand {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The query
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    command: String,
    /// A name that ends in .svg, or in .html for a page with pan, zoom and details
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The column to write on the edges [default: the weight]
    #[arg(long, value_name = "COLUMN")]
    label: Option<String>,
    /// The graph in which to look up edges [default: the one that the query names]
    #[arg(long)]
    graph: Option<String>,
    /// The version at which to look them up, for a query of the past
    #[arg(long, value_name = "N")]
    version: Option<u64>,
}

impl DrawCommand {
    pub(crate) fn run(self, options: Options) -> Result<(), Failure> {
        let ending = OutputFile::ending(&self.output);
        if !["svg", "html", "htm"].contains(&ending.as_str()) {
            return Err(Failure::Error(format!(
                "cannot write {}: its name must end in .svg or .html",
                self.output.display()
            )));
        }
        let runner = Runner::new(options.read_only(true).open(&self.database)?)?;
        // So that the look-ups see what the query saw.
        runner.start("BEGIN", &[])?;
        let picture = reading::picture(&runner, &self)?;
        let (image, query) = (svg::document(&picture, &placement::centres(&picture)), Escaped(&self.command));
        let mut file = OutputFile::create(&self.output)?;
        file.put(match ending.as_str() {
            "svg" => image,
            _ => format!(
                include_str!("page.html"),
                query = query,
                image = image,
                style = include_str!("page.css"),
                script = include_str!("page.js")
            ),
        })?;
        file.finish()?;
        say(format_args!(
            "drew {} vertices and {} edges in {}",
            picture.vertices.len(),
            picture.edges.len(),
            self.output.display()
        ));
        Ok(())
    }
}
