//! A stream of changes to a graph's edges, read as it arrives.

mod feed;
mod records;
mod supply;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::datatypes::DataType;
use rayon::ThreadPool;
use wendb_storage::{Error, GraphSchema, KeyType, Result};

use feed::Feed;
pub use records::{Action, StreamRow, StreamRows};
use supply::{Opened, Supply, Text};

use crate::graph_files::{Control, GraphFiles};
use crate::input::encoding_named;
use crate::names::column_name;
use crate::options::{ReadOptions, Remedies};
use crate::report::refuse_row;
use crate::table::{InputTable, TableFile};
use crate::values::{Demand, Spelling};

/// How to read a stream.
#[derive(Clone, Debug)]
pub struct StreamOptions {
    /// As for an import.
    pub read: ReadOptions,
    /// The column that says `insert` or `delete`.
    pub op: Option<String>,
    /// The column whose value rises with each row.
    pub position: Option<String>,
    /// Whether to wait at the end of a file for more.
    pub follow: bool,
    /// The rows in the first batch, which fix the type of a new graph's keys.
    pub batch: usize,
    /// How long the first row may wait for the rest of its batch.
    pub max_delay: Duration,
}

/// An open stream.
pub struct EdgeStream {
    supply: Supply,
    files: GraphFiles,
    control: Control,
}

impl EdgeStream {
    /// Waits for the first batch, and finds the layout from it. `None` if the stream ends with no rows.
    pub fn open(
        path: &Path,
        options: &StreamOptions,
        existing: Option<&GraphSchema>,
        pool: &Arc<ThreadPool>,
    ) -> Result<Option<Self>> {
        let [op, position] = [&options.op, &options.position].map(|name| name.as_deref().map(column_name));
        let (control, read) = (Control { op, position }, &options.read);
        let feed = Feed::open(path, options.follow, encoding_named(read.encoding.as_deref())?)?;
        let hints = control.hints(read, existing);
        let Some(Opened { supply, head, ahead, vertices }) = Supply::open(feed, options, &hints)? else {
            return Ok(None);
        };
        let typed_by = |file: TableFile| {
            let mut files =
                GraphFiles::new((InputTable::of_files(vec![file], &hints, pool)?, None), read, &control, existing)?;
            files.widen().map(|()| files)
        };
        // What goes wrong far down a file must not keep the rows before it from their commits.
        let mut files = ahead.and_then(|file| typed_by(file).ok()).map_or_else(|| typed_by(head), Ok)?;
        let remark = "ingest takes only the edges; import takes the vertices and their columns too";
        files.remarks.extend(vertices.map(|_| remark.to_owned()));
        let mut key_type = files.schema().key_type;
        if let Supply::Text(text) = &supply {
            if !files.has_fixed_keys {
                // Only the first batch decides the keys, however much more has arrived. All of it decides the rest.
                let are_ints = [options.batch, usize::MAX].iter().any(|rows| has_int_keys(&files, text, *rows));
                let remark = "the first batch makes the keys BIGINT, but later keys are text; --keys text keeps those";
                files.remarks.extend((are_ints && key_type == KeyType::Text).then(|| remark.to_owned()));
                key_type = if are_ints { KeyType::Int } else { KeyType::Text };
            }
            // That the first weights are whole says little about the rest.
            let weights = files
                .edges
                .table
                .columns
                .iter_mut()
                .filter(|column| column.demand == Demand::Weight && !column.is_fixed);
            weights
                .filter(|column| column.data_type == DataType::Int64 && column.fits_float)
                .for_each(|column| column.data_type = DataType::Float64);
        }
        files.take_types(key_type)?;
        Ok(Some(Self { supply, files, control }))
    }

    /// The shape of the graph that the rows fit.
    pub fn schema(&self) -> &GraphSchema {
        self.files.schema()
    }

    /// What has been chosen so far, a line for each thing.
    pub fn notes(&self) -> Vec<String> {
        self.files.notes()
    }

    /// What has been skipped or guessed so far: a line for each kind, with its count last.
    pub fn counts(&self) -> Vec<String> {
        self.files.counts()
    }

    /// The error for a bad row, where there is no file of rejects.
    pub fn refuse(&self, line: u64, cause: &str) -> Error {
        let may_be_title = self.files.edges.table.layouts().any(|layout| layout.may_be_title(line));
        refuse_row((self.path(), line), cause, may_be_title, Remedies::All)
    }

    /// What the stream is called in messages.
    pub fn path(&self) -> &Path {
        self.files.edges.table.path()
    }

    /// The position column's place in [`StreamRows::columns`], if the graph keeps it.
    pub fn position_column(&self) -> Option<usize> {
        Some(2 + self.schema().edge_columns.find(self.control.position.as_ref()?)?.0)
    }

    /// The next rows, or `None` at the deadline or the end.
    pub fn next(&mut self, deadline: Option<Instant>) -> Result<Option<StreamRows>> {
        let arrived = self.supply.next(deadline)?;
        arrived.map(|(cells, typed)| StreamRows::new(cells, typed.as_ref(), &self.files, &self.control)).transpose()
    }
}

/// Whether some of the first rows are good, and those have only integers for keys.
fn has_int_keys(files: &GraphFiles, text: &Text, rows: usize) -> bool {
    let (table, mut cells) = (&files.edges.table, text.peek());
    cells.places.truncate(rows);
    let readings = table.infer(cells, table.positions(), text.layout.dialect);
    let mut profiles = files.edges.keys.iter().map(|key| readings[*key].profile(Spelling::Plain));
    profiles.all(|profile| profile.has_values() && profile.is_int_key())
}
