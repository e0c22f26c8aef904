//! A stream of changes to a graph's edges, read as it arrives. A bad row here is a row like any other.

mod feed;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::ArrayRef;
use rayon::ThreadPool;
use wendb_storage::{Error, GraphSchema, Result, plain_integer};

use crate::graph_files::{Control, GraphFiles, ReadOptions};
use crate::input::Input;
use crate::text::{BadRow, Chunk, Layout, MAX_ROW_BYTES, count_lines, end_of_rows, readable};
use feed::{Arrival, Feed};

/// The most of a stream's start that is held back to find its types from.
const HEAD_BYTES: usize = 1 << 20;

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

/// What a row does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Inserts the edge that is at this place in [`Records::columns`].
    Insert(usize),
    /// Deletes the oldest edge that has the values at this place that are not NULL, and the [`Record::nulls`].
    Delete(usize),
    /// Nothing, for this reason.
    Bad(String),
}

/// One row of a stream.
#[derive(Clone, Debug)]
pub struct Record {
    /// The line that it starts on.
    pub line: u64,
    /// What it does.
    pub action: Action,
    /// Its value in the position column, if there is one that can be read.
    pub position: Option<i64>,
    /// For a delete, the places in [`Records::columns`] whose cells spell out NULL, as `NA` does.
    pub nulls: Vec<usize>,
    bytes: Range<u32>,
}

/// Rows that arrived together.
#[derive(Debug)]
pub struct Records {
    /// In the order of the stream.
    pub rows: Vec<Record>,
    /// `src`, `dst` and the graph's other edge columns.
    pub columns: Vec<ArrayRef>,
    bytes: Vec<u8>,
}

impl Records {
    /// A row as it was written, without the end of its line.
    pub fn text(&self, row: &Record) -> &[u8] {
        let text = &self.bytes[row.bytes.start as usize..(row.bytes.end as usize).min(self.bytes.len())];
        let text = text.strip_suffix(b"\n").unwrap_or(text);
        text.strip_suffix(b"\r").unwrap_or(text)
    }
}

/// An open stream.
pub struct EdgeStream {
    feed: Feed,
    files: GraphFiles,
    control: Control,
    /// What has arrived and not yet been handed on.
    pending: Vec<u8>,
    line: u64,
    has_ended: bool,
}

impl EdgeStream {
    /// Waits for the first batch, and finds the layout from it. `None` if the stream ends with no rows.
    pub fn open(
        path: &Path,
        options: &StreamOptions,
        existing: Option<&GraphSchema>,
        pool: &Arc<ThreadPool>,
    ) -> Result<Option<Self>> {
        let (feed, mut head, mut deadline) = (Feed::open(path, options.follow)?, Vec::new(), None);
        let lower = |name: &Option<String>| name.as_ref().map(|name| name.trim().to_lowercase());
        let control = Control { op: lower(&options.op), position: lower(&options.position) };
        loop {
            let has_ended = match feed.wait(deadline)? {
                Arrival::Bytes(bytes) => {
                    head.extend(bytes);
                    deadline = deadline.or_else(|| Instant::now().checked_add(options.max_delay));
                    if head.len() < HEAD_BYTES && count_lines(&head) <= options.batch as u64 {
                        continue;
                    }
                    false
                }
                arrival => matches!(arrival, Arrival::End),
            };
            let open = |length: usize, read: &ReadOptions, is_whole: bool| {
                let input = Input::in_memory(&feed.path, head[..length].to_vec(), is_whole);
                GraphFiles::of_stream(input, read, &control, existing, pool)
            };
            let Some(files) = open(head.len(), &options.read, has_ended)? else {
                if has_ended {
                    return Ok(None);
                } else if head.len() > MAX_ROW_BYTES {
                    return Err(too_long(&feed.path, 1));
                }
                deadline = None;
                continue;
            };
            // Only the first batch decides the keys, however much more has arrived. All of it decides the rest.
            let Layout { body_offset, body_line, has_header, .. } = *files.layout()?;
            let first_batch = head[body_offset..]
                .split_inclusive(|byte| *byte == b'\n')
                .take(options.batch)
                .map(<[u8]>::len)
                .sum::<usize>();
            let read = ReadOptions { header: Some(has_header), ..options.read.clone() };
            let keys = open(body_offset + first_batch, &read, has_ended && body_offset + first_batch == head.len())
                .ok()
                .flatten();
            let files = match keys.map(|first| first.schema().key_type).filter(|keys| *keys != files.schema().key_type)
            {
                Some(keys) => open(head.len(), &ReadOptions { keys: Some(keys), ..read }, has_ended)?.unwrap_or(files),
                None => files,
            };
            let pending = head.split_off(body_offset);
            return Ok(Some(Self { feed, files, control, pending, line: body_line, has_ended }));
        }
    }

    /// The shape of the graph that the rows fit.
    pub fn schema(&self) -> &GraphSchema {
        self.files.schema()
    }

    /// What was chosen, a line for each thing.
    pub fn notes(&self) -> Vec<String> {
        self.files.notes()
    }

    /// What the stream is called in messages.
    pub fn path(&self) -> &Path {
        &self.feed.path
    }

    /// The position column's place in [`Records::columns`], if the graph keeps it.
    pub fn position_column(&self) -> Option<usize> {
        Some(2 + self.schema().edge_columns.find(self.control.position.as_ref()?)?.0)
    }

    /// Whether every row has been handed on.
    pub fn is_over(&self) -> bool {
        self.has_ended && self.pending.is_empty()
    }

    /// The next rows, or `None` at the deadline or the end.
    pub fn next(&mut self, deadline: Option<Instant>) -> Result<Option<Records>> {
        while !self.is_over() {
            let whole = if self.has_ended {
                Some(self.pending.len())
            } else {
                end_of_rows(&self.pending, self.files.layout()?.dialect)
            };
            if let Some(length) = whole {
                let rest = self.pending.split_off(length);
                let bytes = std::mem::replace(&mut self.pending, rest);
                return self.parse(bytes).map(Some);
            } else if self.pending.len() > MAX_ROW_BYTES {
                return Err(too_long(&self.feed.path, self.line));
            }
            match self.feed.wait(deadline)? {
                Arrival::Bytes(bytes) => self.pending.extend(bytes),
                Arrival::TimedOut => break,
                Arrival::End => self.has_ended = true,
            }
        }
        Ok(None)
    }

    fn parse(&mut self, bytes: Vec<u8>) -> Result<Records> {
        let (layout, text) = (self.files.layout()?, readable(&bytes));
        let is_utf8 = text.as_bytes() == bytes;
        let cells = layout.split(Chunk { text, first_line: self.line });
        self.line += count_lines(&bytes);

        let column = |name: &Option<String>| {
            name.as_ref().and_then(|name| self.files.position_of(name)).map(|position| cells.column(position))
        };
        let (mut ops, mut positions) = (column(&self.control.op), column(&self.control.position));
        let mut rows = Vec::with_capacity(cells.places.len());
        for (row, place) in cells.places.iter().enumerate() {
            let (op, position) = (ops.as_mut().and_then(Iterator::next), positions.as_mut().and_then(Iterator::next));
            let number = position.and_then(|cell| plain_integer(cell.text.as_bytes()));
            let action = match (op.map_or("insert", |cell| cell.text), position) {
                (_, Some(cell)) if number.is_none() => {
                    Action::Bad(format!("the position is '{}', and must be a whole number", cell.text.escape_debug()))
                }
                (op, _) if op.eq_ignore_ascii_case("insert") => {
                    self.files.lacks_weight().map_or(Action::Insert(row), Action::Bad)
                }
                (op, _) if op.eq_ignore_ascii_case("delete") => Action::Delete(row),
                (op, _) => Action::Bad(format!("the op is '{}', and must be insert or delete", op.escape_debug())),
            };
            rows.push(Record {
                line: place.line,
                action,
                position: number,
                nulls: Vec::new(),
                bytes: place.bytes.clone(),
            });
        }
        let columns = self.files.convert(&cells, |row, is_empty, cause| match rows[row].action {
            Action::Delete(_) if is_empty => {}
            Action::Bad(_) => {}
            _ => rows[row].action = Action::Bad(cause),
        })?;
        for (column, position) in self.files.cell_positions().filter(|(column, _)| columns[*column].null_count() > 0) {
            for (nth, (row, cell)) in rows.iter_mut().zip(cells.column(position)).enumerate() {
                if matches!(row.action, Action::Delete(_)) && !cell.text.is_empty() && columns[column].is_null(nth) {
                    row.nulls.push(column);
                }
            }
        }
        let unreadable = |BadRow { place, cause }: &BadRow| Record {
            line: place.line,
            action: Action::Bad(cause.clone()),
            position: None,
            nulls: Vec::new(),
            bytes: place.bytes.clone(),
        };
        rows.extend(cells.bad.iter().map(unreadable));
        rows.sort_by_key(|row| row.line);

        let mut records = Records { rows: Vec::new(), columns, bytes };
        for row in rows.iter_mut().filter(|row| !is_utf8 && str::from_utf8(records.text(row)).is_err()) {
            row.action = Action::Bad("the text is not UTF-8".to_owned());
        }
        records.rows = rows;
        Ok(records)
    }
}

fn too_long(path: &Path, line: u64) -> Error {
    Error::invalid(format!(
        "{}, line {line}: the row is over the limit of 64 MiB; is a quote left open?",
        path.display()
    ))
}
