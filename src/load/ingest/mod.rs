//! Applies a stream to a graph, in small commits.

mod apply;
mod gaps;
mod notes;
mod progress;

use std::collections::VecDeque;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use wendb_formats::{Action, EdgeStream, Rejects, StreamOptions, StreamRows};

use super::layout::Layout;
use super::similar_keys;
use crate::database::Database;
use crate::{Error, ErrorKind, Result, Version};
use apply::{Row, apply};
use gaps::Gaps;
use notes::Notes;
use progress::{Replay, StreamProgress};

/// A commit is made early if its rows have this share of the memory budget, or this many bytes if that is more.
const BUDGET_SHARE: usize = 8;
const LEAST_BYTES: usize = 1 << 20;

impl Database {
    /// Starts to describe the ingest of a stream; `-` is standard input.
    pub fn ingest(&self, graph: &str, file: impl Into<PathBuf>) -> Ingest {
        Ingest::new(self, graph, file.into())
    }
}

/// An ingest that is being described.
#[derive(Clone, Debug)]
#[must_use = "an ingest does nothing until it is started"]
pub struct Ingest {
    database: Database,
    graph: String,
    file: PathBuf,
    options: StreamOptions,
    stream: Option<String>,
    rejects: Option<PathBuf>,
}

/// One commit of an ingest. It is durable.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Ingested {
    /// The graph's version after it.
    pub version: Version,
    /// The rows consumed so far, or the last value of the position column.
    pub position: i64,
    /// The bad rows that were set aside with it.
    pub rejected: u64,
}

impl Ingest {
    pub(crate) fn new(database: &Database, graph: &str, file: PathBuf) -> Self {
        let (read, (op, position, follow)) = (Layout::new().options(database), Default::default());
        let options = StreamOptions { read, op, position, follow, batch: 1000, max_delay: Duration::from_millis(100) };
        Self { database: database.clone(), graph: graph.to_owned(), file, options, stream: None, rejects: None }
    }

    /// Which column is what.
    pub fn layout(mut self, layout: Layout) -> Self {
        self.options.read = layout.options(&self.database);
        self
    }

    /// Commits at this many rows, or sooner if they are very long. The default is 1,000.
    pub fn batch(mut self, rows: usize) -> Self {
        self.options.batch = rows.max(1);
        self
    }

    /// Commits once a row has waited this long for more to arrive. The default is 100 ms.
    pub fn max_delay(mut self, delay: Duration) -> Self {
        self.options.max_delay = delay;
        self
    }

    /// Keeps reading a file as it grows.
    pub fn follow(mut self) -> Self {
        self.options.follow = true;
        self
    }

    /// Stores the position under this name in each commit, and resumes from it: every row lands exactly once.
    pub fn stream(self, name: &str) -> Self {
        Self { stream: Some(name.to_owned()), ..self }
    }

    /// Takes the position from a column of rising whole numbers, rather than counting rows.
    pub fn position(mut self, column: &str) -> Self {
        self.options.position = Some(column.to_owned());
        self
    }

    /// The column that says `insert` or `delete`. A delete removes the oldest edge that matches its non-empty cells.
    pub fn op(mut self, column: &str) -> Self {
        self.options.op = Some(column.to_owned());
        self
    }

    /// Adds bad rows to this file, each with its cause, and goes on. Without it, the first one ends the ingest.
    pub fn skip_bad_rows(self, rejects: impl Into<PathBuf>) -> Self {
        Self { rejects: Some(rejects.into()), ..self }
    }

    /// Waits for the first rows. The graph is created with the first commit if it does not exist.
    pub fn start(self) -> Result<Commits> {
        let (state, by_column) = (self.database.0.state()?, self.options.position.is_some());
        let graph = state.find(&self.graph);
        let replay = match self.stream.as_ref().and_then(|name| Some((name, state.streams().get(name)?))) {
            Some((name, stream)) if graph.is_some_and(|graph| graph.owns(stream)) => {
                Some(Replay::new(name, stream, by_column)?)
            }
            Some((name, _)) => {
                return Err(Error::invalid(format!(
                    "stream '{name}' was not ingested into graph '{}'; name a new stream",
                    self.graph
                )));
            }
            None => None,
        };
        let (schema, is_new) = (graph.map(|graph| graph.schema().clone()), graph.is_none());
        drop(state);
        let input = EdgeStream::open(&self.file, &self.options, schema.as_ref(), self.database.0.workers().pool())?;
        let progress = replay.as_ref().map_or(StreamProgress::new(by_column), |replay| replay.stored);
        let (rejects, stored) = (
            self.rejects.as_deref().map(Rejects::open).transpose()?,
            replay.as_ref().map(|_| progress.position().unwrap_or(0)),
        );
        let notes = Notes(input.as_ref().map_or_else(|| vec![self.nothing_to_do(is_new)], EdgeStream::notes));
        let most_bytes = LEAST_BYTES.max(self.database.0.io().budget().limit() / BUDGET_SHARE);
        Ok(Commits {
            ingest: self,
            input,
            notes,
            gaps: Gaps::default(),
            most_bytes,
            waiting_bytes: 0,
            counts: [0; 2],
            is_new,
            replay,
            progress,
            stored,
            rejects,
            waiting: VecDeque::new(),
            since: None,
            failure: None,
        })
    }

    fn nothing_to_do(&self, is_new: bool) -> String {
        let input = if self.file.as_os_str() == "-" { "standard input".into() } else { self.file.to_string_lossy() };
        let outcome = if is_new { "is not created" } else { "stays as it is" };
        format!("{input} has no rows, so graph '{}' {outcome}", self.graph)
    }
}

/// A running ingest: each item is its next commit. It ends with the input, or after an error.
///
/// When a row stops it, all the rows before that one have been committed.
pub struct Commits {
    ingest: Ingest,
    /// `None` once there is no more to read.
    input: Option<EdgeStream>,
    notes: Notes,
    gaps: Gaps,
    /// The most that the rows of a commit may have as they were written, and what the waiting ones have.
    most_bytes: usize,
    waiting_bytes: usize,
    /// The rows that an earlier run has stored, and those that this one has committed.
    counts: [u64; 2],
    is_new: bool,
    replay: Option<Replay>,
    /// With every waiting row consumed.
    progress: StreamProgress,
    /// The stream's position in the database.
    stored: Option<i64>,
    rejects: Option<Rejects>,
    waiting: VecDeque<Row>,
    /// When the first waiting row arrived.
    since: Option<Instant>,
    /// What ends the ingest, once the waiting rows are committed.
    failure: Option<Error>,
}

impl Commits {
    /// What has been found about the input, a line for each thing, for a person to check. Later rows may add lines.
    pub fn notes(&self) -> &[String] {
        &self.notes.0
    }

    /// Reads until a batch is full or due.
    fn fill(&mut self) -> Result<()> {
        while self.waiting.len() < self.ingest.options.batch && self.waiting_bytes < self.most_bytes {
            let deadline = self.since.and_then(|since| since.checked_add(self.ingest.options.max_delay));
            match self.input.as_mut().map(|input| input.next(deadline)).transpose()?.flatten() {
                Some(records) => self.take_in(&Arc::new(records))?,
                None if self.waiting.is_empty() => return self.replay.take().map_or(Ok(()), |replay| replay.finish()),
                None => break,
            }
        }
        Ok(())
    }

    fn take_in(&mut self, records: &Arc<StreamRows>) -> Result<()> {
        self.notes.add_new(self.input.iter().flat_map(EdgeStream::counts).collect());
        for (nth, record) in records.rows.iter().enumerate() {
            let text = records.text(record);
            if self.replay.as_mut().map_or(Ok(false), |replay| replay.has_seen(record.position, text))? {
                record.position.into_iter().for_each(|position| self.gaps.meet(position));
                self.counts[0] += 1;
                continue;
            }
            self.replay = None;
            let before = self.progress.position();
            before.into_iter().chain(record.position).for_each(|position| self.gaps.meet(position));
            let fault = match (self.progress.advance(record.position, text), &record.action) {
                (_, Action::Bad(cause)) => Some(cause.clone()),
                (false, _) => Some(self.gaps.cause(record.position.unwrap_or(0), before.unwrap_or(0))),
                (true, _) => None,
            };
            self.since.get_or_insert_with(Instant::now);
            self.waiting_bytes += text.len();
            self.waiting.push_back(Row { records: Arc::clone(records), nth, fault, progress: self.progress });
        }
        Ok(())
    }

    /// `None` if the first row is bad, and ends the ingest.
    fn commit(&mut self, mut rows: Vec<Row>) -> Result<Option<Ingested>> {
        let (Ingest { database, graph, stream, .. }, Some(input)) = (&self.ingest, &self.input) else {
            return Ok(None);
        };
        let mut may_compact = !self.is_new;
        let (mut transaction, progress) = loop {
            let Some(progress) = rows.last().map(|row| row.progress) else { return Ok(None) };
            let mut transaction = database.0.begin()?;
            match self.is_new {
                true => transaction.create_graph(graph, input.schema().clone())?,
                false => transaction.require_schema(graph, input.schema())?,
            }
            match apply(&mut transaction, graph, &mut rows, input.position_column()) {
                // Long rows can fill the budget before a compaction in the background has made room.
                Err(error) if error.kind() == ErrorKind::OutOfMemory && std::mem::take(&mut may_compact) => {
                    drop(transaction);
                    database.graph(graph)?.compact()?;
                    continue;
                }
                outcome => outcome?,
            }
            let Some(bad) = rows.iter().position(|row| row.fault.is_some()).filter(|_| self.rejects.is_none()) else {
                break (transaction, progress);
            };
            self.failure = rows[bad].fault.as_ref().map(|cause| input.refuse(rows[bad].record().line(), cause));
            self.waiting.clear();
            rows.truncate(bad);
        };
        // Before the commit that passes over them, so that a crash may repeat a reject but cannot lose one.
        let rejected = self.rejects.as_mut().map_or(Ok(0), |rejects| {
            for (row, cause) in rows.iter().filter_map(|row| Some((row, row.fault.as_ref()?))) {
                rejects.hold(input.path(), row.record().line(), cause, row.records.text(row.record()))?;
            }
            rejects.write()
        })?;
        let position = progress.position().unwrap_or(0);
        if let Some(stream) = stream {
            transaction.require_position(stream, self.stored)?;
            transaction.set_position(stream, position, Some(graph), progress.resume_token()?)?;
        }
        let version = match transaction.commit() {
            // Another thread has deleted a vertex, say. A conflict that lasts is found by the checks above.
            Err(error) if error.kind() == ErrorKind::Conflict => return self.commit(rows),
            outcome => outcome?.graph(graph)?.version(),
        };
        (self.is_new, self.stored) = (false, Some(position));
        self.counts[1] += rows.len() as u64;
        Ok(Some(Ingested { version, position, rejected }))
    }

    /// Adds the notes that only the end can give.
    fn sum_up(&mut self, input: &EdgeStream, is_done: bool) {
        let ([passed, committed], Ingest { database, graph, .. }) = (self.counts, &self.ingest);
        self.notes.add(input.counts());
        self.notes
            .add((passed > 0).then(|| format!("rows that an earlier run has stored, which are passed over: {passed}")));
        self.notes.add((passed + committed == 0 && is_done).then(|| self.ingest.nothing_to_do(self.is_new)));
        let state = database.0.state().ok().filter(|_| committed > 0);
        self.notes.add(state.and_then(|state| similar_keys::note(state.find(graph)?, committed)));
    }
}

impl Iterator for Commits {
    type Item = Result<Ingested>;

    fn next(&mut self) -> Option<Result<Ingested>> {
        if self.failure.is_none() {
            self.failure = self.fill().err();
        }
        let rows: Vec<Row> = self.waiting.drain(..self.waiting.len().min(self.ingest.options.batch)).collect();
        self.waiting_bytes -= rows.iter().map(|row| row.records.text(row.record()).len()).sum::<usize>();
        self.since = self.since.filter(|_| !self.waiting.is_empty());
        let outcome = self.commit(rows).transpose().or_else(|| self.failure.take().map(Err));
        if !matches!(outcome, Some(Ok(_))) {
            if let Some(input) = self.input.take() {
                self.sum_up(&input, outcome.is_none());
            }
            (self.replay, self.failure) = (None, None);
            self.waiting.clear();
        }
        outcome
    }
}

impl fmt::Debug for Commits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Commits").field("ingest", &self.ingest).finish_non_exhaustive()
    }
}
