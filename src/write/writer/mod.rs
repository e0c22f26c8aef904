//! Gathers the edges of a stream into commits, for tokio code.

mod positions;
mod receipt;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use datafusion::arrow::array::ArrayRef;
use tokio::sync::{Mutex, Notify, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};
use wendb_catalog::{Coverage, GraphId};
use wendb_storage::GraphSchema;

use super::edge::Edge;
use super::edge_buffer::EdgeBuffer;
use crate::graph::Graph;
use crate::{Error, ErrorKind, Result, Version};
use positions::Positions;
pub use receipt::Receipt;
use receipt::stopped;

/// How a [`Writer`] is to work.
#[derive(Clone, Debug)]
#[must_use = "a writer does nothing until it is started"]
pub struct WriterOptions {
    graph: Graph,
    stream: Option<String>,
    batch: usize,
    max_delay: Duration,
    strict: bool,
}

impl Graph {
    /// Starts to describe a writer that gathers this graph's new edges into commits.
    pub fn writer(&self) -> WriterOptions {
        let max_delay = Duration::from_millis(100);
        WriterOptions { graph: self.clone(), stream: None, batch: 1000, max_delay, strict: false }
    }
}

impl WriterOptions {
    /// The name under which the positions given to [`Writer::send_at`] are stored. They are dropped with the graph.
    pub fn stream(self, name: &str) -> Self {
        Self { stream: Some(name.to_owned()), ..self }
    }

    /// Commits once this many edges wait, or fewer if they are very wide. The default is 1,000.
    pub fn batch(self, edges: usize) -> Self {
        Self { batch: edges.max(1), ..self }
    }

    /// Commits once an edge has waited this long. The default is 100 ms.
    pub fn max_delay(self, max_delay: Duration) -> Self {
        Self { max_delay, ..self }
    }

    /// Whether [`Writer::send_at`] refuses a late edge. By default it passes over it, and its receipt says so.
    pub fn strict(self, strict: bool) -> Self {
        Self { strict, ..self }
    }

    /// Starts the writer, as a task of the current tokio runtime.
    pub async fn start(self) -> Result<Writer> {
        let state = self.graph.database.0.state()?;
        let (graph, stored) =
            (state.graph(self.graph.name())?, self.stream.as_ref().and_then(|name| state.streams().get(name)));
        let (position, (sender, receipt)) = (stored.map(|stream| stream.position), Receipt::new());
        let coverage = stored.map_or(Coverage::Covered, |stream| graph.coverage(stream));
        let gathering = Gathering {
            edges: EdgeBuffer::new(graph.schema(), self.graph.database.0.io().budget())?,
            positions: Positions::after(position),
            since: None,
            sender,
            receipt,
            last: Receipt::ready(Ok(graph.version())),
            is_closed: false,
        };
        let shared = Arc::new(Between {
            options: self,
            start: Stored { graph: graph.id(), position },
            coverage,
            late: AtomicU64::new(0),
            gathering: Mutex::new(gathering),
            has_work: Notify::new(),
            has_room: Notify::new(),
        });
        Ok(Writer { task: Some(tokio::spawn(Arc::clone(&shared).run())), shared })
    }
}

/// Commits edges in batches, in the order that they were sent. One batch is gathered while the last is synced.
///
/// After a commit fails, so does everything later: no edge is ever stored without those before it.
#[derive(Debug)]
pub struct Writer {
    shared: Arc<Between>,
    task: Option<JoinHandle<()>>,
}

/// The graph that a writer has found under its name, and its stream's position in the database.
#[derive(Clone, Copy, Debug)]
struct Stored {
    graph: GraphId,
    position: Option<i64>,
}

#[derive(Debug)]
struct Between {
    options: WriterOptions,
    start: Stored,
    /// Whether the graph had the edges up to the position at the start.
    coverage: Coverage,
    late: AtomicU64,
    gathering: Mutex<Gathering>,
    has_work: Notify,
    has_room: Notify,
}

#[derive(Debug)]
struct Gathering {
    edges: EdgeBuffer,
    positions: Positions,
    /// When the first of `edges` was sent.
    since: Option<Instant>,
    sender: oneshot::Sender<Result<Version>>,
    receipt: Receipt,
    /// That of the last edge that was sent.
    last: Receipt,
    is_closed: bool,
}

impl Writer {
    /// The stream's stored position when the writer started: the last that was stored. Its consumer goes on after it.
    pub fn start_position(&self) -> Option<i64> {
        self.shared.start.position
    }

    /// How many edges have come late, and so have not been stored.
    pub fn late_edges(&self) -> u64 {
        self.shared.late.load(Relaxed)
    }

    /// Queues an edge, waiting only if a whole batch is queued already. An edge that is refused changes nothing.
    pub async fn send(&self, edge: Edge) -> Result<Receipt> {
        self.queue(edge, None).await
    }

    /// Like [`send`](Self::send), and stores the edge's position in the same commit. An edge whose position is not
    /// above all before it is passed over, so a stream can safely be replayed.
    ///
    /// If this writer saw that position skipped, the edge is no repeat but [late](Receipt::is_late), and a
    /// [strict](WriterOptions::strict) writer refuses it. Any writer refuses to pass over an edge for a position that
    /// was reached in another graph, or in an earlier one of this name.
    pub async fn send_at(&self, position: i64, edge: Edge) -> Result<Receipt> {
        if self.shared.options.stream.is_none() {
            return Err(Error::invalid("a position needs a stream to be stored under; give the writer one"));
        }
        self.queue(edge, Some(position)).await
    }

    /// Commits what is queued at once, and stops. Returns the graph's version after the last edge.
    pub async fn close(mut self) -> Result<Version> {
        let last = self.shared.close().await;
        if let Some(task) = self.task.take() {
            task.await.map_err(Error::internal)?;
        }
        last.await
    }

    async fn queue(&self, edge: Edge, position: Option<i64>) -> Result<Receipt> {
        let Between { options, gathering, has_work, has_room, .. } = &*self.shared;
        loop {
            let (room, mut gathering) = (has_room.notified(), gathering.lock().await);
            if gathering.is_closed {
                let last = gathering.last.clone();
                drop(gathering);
                return Err(last.await.err().unwrap_or_else(stopped));
            } else if let Some(position) = position.filter(|position| Some(*position) <= gathering.positions.greatest) {
                return self.shared.pass_over(position, &gathering);
            } else if !gathering.edges.is_full(options.batch) {
                gathering.edges.push(edge)?;
                position.into_iter().for_each(|position| gathering.positions.advance(position));
                gathering.last = gathering.receipt.clone();
                gathering.since.get_or_insert_with(Instant::now);
                if gathering.edges.len() == 1 || gathering.edges.is_full(options.batch) {
                    has_work.notify_one();
                }
                return Ok(gathering.last.clone());
            }
            drop(gathering);
            room.await;
        }
    }
}

/// What is queued is still committed, if the runtime lives long enough. A failure counts as one in the background.
impl Drop for Writer {
    fn drop(&mut self) {
        if let (Some(_), Ok(runtime)) = (&self.task, tokio::runtime::Handle::try_current()) {
            let shared = Arc::clone(&self.shared);
            runtime.spawn(async move {
                if let Err(error) = shared.close().await.await {
                    let graph = &shared.options.graph;
                    let work = format!("a writer of graph '{}' was dropped with edges unstored", graph.name());
                    graph.database.0.listener().report(&error.at(work));
                }
            });
        }
    }
}

impl Between {
    async fn close(&self) -> Receipt {
        let mut gathering = self.gathering.lock().await;
        gathering.is_closed = true;
        self.has_work.notify_one();
        gathering.last.clone()
    }

    /// The receipt of an edge whose position is not above all before it, unless that must be refused.
    fn pass_over(&self, position: i64, gathering: &Gathering) -> Result<Receipt> {
        let WriterOptions { graph, stream, strict, .. } = &self.options;
        let (name, stream) = (graph.name(), stream.as_deref().unwrap_or_default());
        let greatest = gathering.positions.greatest.unwrap_or(position);
        let refusal =
            |cause: &str| format!("the edge at position {position} of stream '{stream}' is not stored: {cause}");
        if graph.database.0.state()?.graph(name)?.id() != self.start.graph {
            let cause = format!("graph '{name}' has been replaced since this writer started; start a new one");
            return Err(Error::new(ErrorKind::Conflict, refusal(&cause)));
        }
        let remedy =
            "name a new stream, or if the graph has those edges, commit the position by itself with set_position";
        let cause = match self.start.position.filter(|start| position <= *start).map(|start| (start, self.coverage)) {
            Some((start, Coverage::Foreign)) => {
                let cause = format!("the stream reached {start} in another graph, or in an earlier '{name}'; {remedy}");
                return Err(Error::invalid(refusal(&cause)));
            }
            Some((start, Coverage::Unknown)) => {
                format!("the stream has reached {start}, but perhaps not in '{name}'; {remedy}")
            }
            _ if gathering.positions.is_skipped(position) => {
                format!("it is late, since position {greatest} came first; send the edges in order of position")
            }
            _ => return Ok(gathering.last.clone()),
        };
        self.late.fetch_add(1, Relaxed);
        let error = Error::invalid(refusal(&cause));
        tracing::warn!(graph = name, "{error}");
        if *strict { Err(error) } else { Ok(gathering.last.clone().late(error)) }
    }

    async fn run(self: Arc<Self>) {
        let mut stored = self.start;
        loop {
            let mut gathering = self.gathering.lock().await;
            let deadline = gathering.since.and_then(|since| since.checked_add(self.options.max_delay));
            let is_due = gathering.edges.is_full(self.options.batch)
                || deadline.is_some_and(|deadline| deadline <= Instant::now());
            if gathering.is_closed && gathering.since.is_none() {
                return;
            } else if !is_due && !gathering.is_closed {
                drop(gathering);
                match deadline {
                    Some(deadline) => drop(timeout_at(deadline, self.has_work.notified()).await),
                    None => self.has_work.notified().await,
                }
                continue;
            }
            let (sender, receipt) = Receipt::new();
            let (sender, columns, position) = (
                std::mem::replace(&mut gathering.sender, sender),
                gathering.edges.take(),
                gathering.positions.greatest,
            );
            let (shared, schema) = (Arc::clone(&self), gathering.edges.schema.clone());
            (gathering.receipt, gathering.since) = (receipt, None);
            drop(gathering);
            self.has_room.notify_waiters();

            let commit =
                tokio::task::spawn_blocking(move || shared.options.commit(&schema, &columns?, stored, position));
            let outcome = commit.await.map_err(Error::internal).flatten().map(|(version, now)| {
                stored = now;
                version
            });
            if let Err(error) = &outcome {
                tracing::error!(graph = self.options.graph.name(), "a writer has stopped: {error}");
                let mut gathering = self.gathering.lock().await;
                let waiting = std::mem::replace(&mut gathering.sender, Receipt::new().0);
                (gathering.last, gathering.since, gathering.is_closed) =
                    (Receipt::ready(Err(error.clone())), None, true);
                let _ = waiting.send(Err(error.clone()));
                self.has_room.notify_waiters();
            }
            // Nobody need be waiting for a receipt.
            let _ = sender.send(outcome);
        }
    }
}

impl WriterOptions {
    /// Commits edges, and with them the stream's `position`. Returns the graph's version, and how things then stand.
    fn commit(
        &self,
        schema: &GraphSchema,
        columns: &[ArrayRef],
        stored: Stored,
        position: Option<i64>,
    ) -> Result<(Version, Stored)> {
        let name = self.graph.name();
        loop {
            let mut transaction = self.graph.database.0.begin()?;
            let state = transaction.state()?;
            let graph = state.graph(name)?.id();
            if let Some((stream, position)) = self.stream.as_ref().zip(position) {
                let went_with_graph = graph != stored.graph && !state.streams().contains_key(stream);
                let expected = stored.position.filter(|_| !went_with_graph);
                transaction.require_position(stream, expected)?;
                if expected != Some(position) {
                    transaction.set_position(stream, position, Some(name), Vec::new())?;
                }
            }
            drop(state);
            transaction.require_schema(name, schema)?;
            transaction.insert_edges(name, columns.to_vec())?;
            match transaction.commit() {
                // The edges depend on nothing that was read. A conflict that lasts is found by the checks above.
                Err(error) if error.kind() == ErrorKind::Conflict => tracing::debug!(graph = name, "{error}"),
                outcome => return Ok((outcome?.graph(name)?.version(), Stored { graph, position })),
            }
        }
    }
}
