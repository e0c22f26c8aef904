//! Gathers the edges of a stream into commits, for tokio code.

use std::future::Future;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use futures::future::Shared;
use tokio::sync::{Mutex, Notify, oneshot};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};

use crate::edge_buffer::EdgeBuffer;
use crate::{Edge, Error, ErrorKind, Graph, Result, Version};

/// How a [`Writer`] is to work.
#[derive(Clone, Debug)]
#[must_use = "a writer does nothing until it is started"]
pub struct WriterOptions {
    graph: Graph,
    stream: Option<String>,
    batch: usize,
    max_delay: Duration,
}

impl Graph {
    /// Starts to describe a writer that gathers this graph's new edges into commits.
    pub fn writer(&self) -> WriterOptions {
        WriterOptions { graph: self.clone(), stream: None, batch: 1000, max_delay: Duration::from_millis(100) }
    }
}

impl WriterOptions {
    /// The name under which the positions given to [`Writer::send_at`] are stored.
    pub fn stream(self, name: &str) -> Self {
        Self { stream: Some(name.to_owned()), ..self }
    }

    /// Commits once this many edges wait. The default is 1,000.
    pub fn batch(self, edges: usize) -> Self {
        Self { batch: edges.max(1), ..self }
    }

    /// Commits once an edge has waited this long. The default is 100 ms.
    pub fn max_delay(self, max_delay: Duration) -> Self {
        Self { max_delay, ..self }
    }

    /// Starts the writer, as a task of the current tokio runtime.
    pub async fn start(self) -> Result<Writer> {
        let state = self.graph.database.0.state()?;
        let (graph, stored) =
            (state.graph(self.graph.name())?, self.stream.as_ref().and_then(|name| state.streams().get(name)));
        let (position, (sender, receipt)) = (stored.map(|stream| stream.position), Receipt::new());
        let edges = EdgeBuffer::new(graph.schema())?;
        let gathering = Gathering {
            edges,
            position,
            since: None,
            sender,
            receipt,
            last: Receipt::ready(Ok(graph.version())),
            is_closed: false,
        };
        let shared = Arc::new(Between {
            options: self,
            gathering: Mutex::new(gathering),
            has_work: Notify::new(),
            has_room: Notify::new(),
        });
        Ok(Writer { task: Some(tokio::spawn(Arc::clone(&shared).run(position))), shared, start: position })
    }
}

/// Commits edges in batches, in the order that they were sent. One batch is gathered while the last is synced.
///
/// After a commit fails, so does everything later: no edge is ever stored without those before it.
#[derive(Debug)]
pub struct Writer {
    shared: Arc<Between>,
    task: Option<JoinHandle<()>>,
    start: Option<i64>,
}

#[derive(Debug)]
struct Between {
    options: WriterOptions,
    gathering: Mutex<Gathering>,
    has_work: Notify,
    has_room: Notify,
}

#[derive(Debug)]
struct Gathering {
    edges: EdgeBuffer,
    /// The greatest that has been stored or sent.
    position: Option<i64>,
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
        self.start
    }

    /// Queues an edge, waiting only if a whole batch is queued already. An edge that is refused changes nothing.
    pub async fn send(&self, edge: Edge) -> Result<Receipt> {
        self.queue(edge, None).await
    }

    /// Like [`send`](Self::send), and stores the edge's position in the same commit. An edge whose position is not
    /// above all before it has been seen already, and is passed over, so a stream can safely be replayed.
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
        let Between { options, gathering, has_work, has_room } = &*self.shared;
        loop {
            let (room, mut gathering) = (has_room.notified(), gathering.lock().await);
            if gathering.is_closed {
                let last = gathering.last.clone();
                drop(gathering);
                return Err(last.await.err().unwrap_or_else(stopped));
            } else if position.is_some() && position <= gathering.position {
                return Ok(gathering.last.clone());
            } else if gathering.edges.len() < options.batch {
                gathering.edges.push(edge)?;
                (gathering.position, gathering.last) = (position.or(gathering.position), gathering.receipt.clone());
                gathering.since.get_or_insert_with(Instant::now);
                if [1, options.batch].contains(&gathering.edges.len()) {
                    has_work.notify_one();
                }
                return Ok(gathering.last.clone());
            }
            drop(gathering);
            room.await;
        }
    }
}

/// What is queued is still committed, if the runtime lives long enough.
impl Drop for Writer {
    fn drop(&mut self) {
        if let (Some(_), Ok(runtime)) = (&self.task, tokio::runtime::Handle::try_current()) {
            let shared = Arc::clone(&self.shared);
            runtime.spawn(async move { drop(shared.close().await) });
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

    /// `stored` is the stream's position in the database.
    async fn run(self: Arc<Self>, mut stored: Option<i64>) {
        loop {
            let mut gathering = self.gathering.lock().await;
            let deadline = gathering.since.and_then(|since| since.checked_add(self.options.max_delay));
            let is_due = gathering.edges.len() >= self.options.batch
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
            let (sender, columns, position) =
                (std::mem::replace(&mut gathering.sender, sender), gathering.edges.take(), gathering.position);
            let (shared, schema) = (Arc::clone(&self), gathering.edges.schema.clone());
            (gathering.receipt, gathering.since) = (receipt, None);
            drop(gathering);
            self.has_room.notify_waiters();

            let commit =
                tokio::task::spawn_blocking(move || shared.options.commit(&schema, columns?, [stored, position]));
            let outcome = commit.await.map_err(Error::internal).flatten();
            if let Err(error) = &outcome {
                let mut gathering = self.gathering.lock().await;
                let waiting = std::mem::replace(&mut gathering.sender, Receipt::new().0);
                (gathering.last, gathering.since, gathering.is_closed) =
                    (Receipt::ready(Err(error.clone())), None, true);
                let _ = waiting.send(Err(error.clone()));
                self.has_room.notify_waiters();
            }
            // Nobody need be waiting for a receipt.
            let _ = sender.send(outcome);
            stored = position;
        }
    }
}

impl WriterOptions {
    fn commit(
        &self,
        schema: &wendb_storage::GraphSchema,
        columns: Vec<datafusion::arrow::array::ArrayRef>,
        [stored, position]: [Option<i64>; 2],
    ) -> Result<Version> {
        let (mut transaction, graph) = (self.graph.database.0.begin()?, self.graph.name());
        if let Some((stream, position)) = self.stream.as_ref().zip(position) {
            transaction.require_position(stream, stored)?;
            transaction.set_position(stream, position, None, Vec::new())?;
        }
        transaction.require_schema(graph, schema)?;
        transaction.insert_edges(graph, columns)?;
        Ok(transaction.commit()?.graph(graph)?.version())
    }
}

fn stopped() -> Error {
    Error::new(ErrorKind::Cancelled, "the writer stopped before the edge was known to be committed")
}

/// Resolves, once an edge is durable, to the version that has it. Dropping it does not take the edge back.
#[derive(Clone, Debug)]
pub struct Receipt(Shared<oneshot::Receiver<Result<Version>>>);

impl Receipt {
    fn new() -> (oneshot::Sender<Result<Version>>, Self) {
        let (sender, receiver) = oneshot::channel();
        (sender, Self(receiver.shared()))
    }

    fn ready(outcome: Result<Version>) -> Self {
        let (sender, receipt) = Self::new();
        // The receiver is in hand, so this cannot fail.
        let _ = sender.send(outcome);
        receipt
    }
}

impl Future for Receipt {
    type Output = Result<Version>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<Version>> {
        self.0.poll_unpin(context).map(|outcome| outcome.unwrap_or_else(|_| Err(stopped())))
    }
}
