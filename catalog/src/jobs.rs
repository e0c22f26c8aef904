//! Analytics that are running or waiting: what they share, and how they are watched and stopped.
//!
//! A job has threads of its own, so none waits behind another's work, and point queries behind nobody's. It starts at
//! once. If it then runs out of memory beside other jobs, it gives back what it holds and waits for one to end.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use wendb_engine::{Cancel, Progress, Workers};
use wendb_storage::{Error, ErrorKind, Result};

/// How many jobs that have ended are still listed.
const REMEMBERED: usize = 100;
/// How often a waiting job looks whether it has been cancelled.
const PATIENCE: Duration = Duration::from_millis(50);
const IDLE_POOLS: usize = 2;
/// Rows that have not been taken for this long may be waiting for another job of their statement.
const STALLED: Duration = Duration::from_secs(1);

/// Where a job is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JobState {
    /// For memory that other jobs hold.
    Waiting,
    /// Computing, or giving out its rows.
    Running,
    /// Finished.
    Done,
    /// Ended by an error.
    Failed,
    /// Stopped, or its result was dropped.
    Cancelled,
}

impl fmt::Display for JobState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// One job of this process.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JobInfo {
    /// Its number, from 1.
    pub id: u64,
    /// The graph that it reads.
    pub graph: String,
    /// What it computes.
    pub function: String,
    /// Where it is in its life.
    pub state: JobState,
    /// The share that is done, from 0 to 1, as far as it can tell.
    pub progress: f64,
    /// The time from its start until now, or until its end.
    pub elapsed: Duration,
}

/// The jobs of one open database.
pub struct Jobs {
    threads: usize,
    budget: usize,
    table: Mutex<JobTable>,
    changed: Condvar,
    idle: Mutex<Vec<Workers>>,
}

#[derive(Default)]
struct JobTable {
    entries: BTreeMap<u64, JobEntry>,
    last_id: u64,
    /// How often a job has stopped running, and how often one has ended.
    stops: u64,
    ends: u64,
}

struct JobEntry {
    info: JobInfo,
    started: Instant,
    owner: usize,
    cancel: Cancel,
    progress: Progress,
    has_output: bool,
    /// Since when it has been waiting for rows to be taken.
    blocked_since: Option<Instant>,
}

impl JobEntry {
    fn is_over(&self) -> bool {
        !matches!(self.info.state, JobState::Waiting | JobState::Running)
    }

    fn info(&self) -> JobInfo {
        if self.is_over() {
            self.info.clone()
        } else {
            JobInfo { progress: self.progress.share(), elapsed: self.started.elapsed(), ..self.info.clone() }
        }
    }
}

impl JobTable {
    /// Whether another job will give memory back without waiting for this one, which is not running. Rows may go
    /// unread for as long as another job of the same statement waits.
    fn has_hope(&self, id: u64) -> bool {
        let waiting = || self.entries.values().filter(|job| job.info.state == JobState::Waiting);
        let mut running = self.entries.values().filter(|job| job.info.id != id && job.info.state == JobState::Running);
        running.any(|job| {
            job.blocked_since.is_none_or(|since| since.elapsed() < STALLED)
                || waiting().all(|other| other.owner != job.owner)
        })
    }

    fn set_state(&mut self, id: u64, state: JobState) {
        if let Some(job) = self.entries.get_mut(&id) {
            job.info = JobInfo { state, ..job.info() };
        }
    }
}

impl Jobs {
    pub(crate) fn new(threads: usize, budget: usize) -> Self {
        Self { threads, budget, table: Mutex::default(), changed: Condvar::new(), idle: Mutex::default() }
    }

    /// Lists a job that is about to run. The jobs of one statement have the same `owner`.
    pub fn enter(self: &Arc<Self>, graph: &str, function: &str, owner: usize, cancel: &Cancel) -> JobHandle {
        let mut table = self.table.lock();
        table.last_id += 1;
        let (id, cancel, progress) = (table.last_id, cancel.clone(), Progress::default());
        let info = JobInfo {
            id,
            graph: graph.to_owned(),
            function: function.to_owned(),
            state: JobState::Running,
            progress: 0.0,
            elapsed: Duration::ZERO,
        };
        table.entries.insert(
            id,
            JobEntry {
                info,
                started: Instant::now(),
                owner,
                cancel: cancel.clone(),
                progress: progress.clone(),
                has_output: false,
                blocked_since: None,
            },
        );
        JobHandle { jobs: Arc::clone(self), id, cancel, progress }
    }

    /// The jobs that are running or waiting, and the latest that have ended, oldest first.
    pub fn list(&self) -> Vec<JobInfo> {
        self.table.lock().entries.values().map(JobEntry::info).collect()
    }

    /// Asks a job to stop. One that has ended is left as it is.
    pub fn cancel(&self, id: u64) -> Result<()> {
        let table = self.table.lock();
        if !(1..=table.last_id).contains(&id) {
            return Err(Error::new(
                ErrorKind::NotFound,
                format!("there is no job {id} in this process; jobs() lists them"),
            ));
        }
        table.entries.get(&id).filter(|job| !job.is_over()).into_iter().for_each(|job| job.cancel.cancel());
        Ok(())
    }
}

/// A job's place in the list.
pub struct JobHandle {
    jobs: Arc<Jobs>,
    id: u64,
    cancel: Cancel,
    progress: Progress,
}

impl JobHandle {
    /// The job's number.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Where the job is to say how far it has come.
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// Gives out rows by `emit`, after which the job cannot start again.
    pub fn output<T>(&self, emit: impl FnOnce() -> T) -> T {
        let note = |since| {
            self.jobs
                .table
                .lock()
                .entries
                .entry(self.id)
                .and_modify(|job| (job.has_output, job.blocked_since) = (true, since));
        };
        note(Some(Instant::now()));
        let outcome = emit();
        note(None);
        outcome
    }

    /// Runs the job on this thread and on the workers that it is given, again if it has had to wait. A panic in it
    /// becomes its error.
    pub fn run<T>(&self, mut work: impl FnMut(&Workers) -> Result<T>) -> Result<T> {
        let idle = self.jobs.idle.lock().pop();
        let outcome = idle.map_or_else(|| Workers::new(self.jobs.threads), Ok).and_then(|workers| {
            let outcome = self.attempts(|| {
                catch_unwind(AssertUnwindSafe(|| work(&workers))).unwrap_or_else(|panic| Err(panicked(&*panic)))
            });
            let mut idle = self.jobs.idle.lock();
            idle.push(workers);
            idle.truncate(IDLE_POOLS);
            outcome
        });
        if outcome.is_ok() {
            self.progress.report(1.0, 1.0);
        }
        self.end(match &outcome {
            Ok(_) => JobState::Done,
            Err(error) if error.kind() == ErrorKind::Cancelled => JobState::Cancelled,
            Err(_) => JobState::Failed,
        });
        outcome
    }

    fn attempts<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            let (stops, ends) = {
                let table = self.jobs.table.lock();
                (table.stops, table.ends)
            };
            let error = match self.cancel.check().and_then(|()| attempt()) {
                Err(error) if error.kind() == ErrorKind::OutOfMemory && self.progress.needs() <= self.jobs.budget => {
                    error
                }
                outcome => return outcome,
            };
            let mut table = self.jobs.table.lock();
            let has_output = table.entries.get(&self.id).is_some_and(|job| job.has_output);
            table.set_state(self.id, JobState::Waiting);
            if has_output || (table.stops == stops && !table.has_hope(self.id)) {
                return Err(error);
            }
            table.stops += 1;
            self.jobs.changed.notify_all();
            self.wait(&mut table, ends)?;
            table.set_state(self.id, JobState::Running);
        }
    }

    /// Returns once more than `ends` jobs have ended, or there is nothing to wait for.
    fn wait(&self, table: &mut MutexGuard<'_, JobTable>, ends: u64) -> Result<()> {
        while table.ends == ends && table.has_hope(self.id) {
            self.cancel.check()?;
            self.jobs.changed.wait_for(table, PATIENCE);
        }
        Ok(())
    }

    fn end(&self, state: JobState) {
        let mut table = self.jobs.table.lock();
        if table.entries.get(&self.id).is_some_and(|job| !job.is_over()) {
            table.set_state(self.id, state);
            (table.stops, table.ends) = (table.stops + 1, table.ends + 1);
            let forgotten =
                table.entries.values().rev().filter(|job| job.is_over()).nth(REMEMBERED).map(|job| job.info.id);
            table.entries.retain(|id, _| Some(*id) != forgotten);
            self.jobs.changed.notify_all();
        }
    }
}

/// A job that never ran.
impl Drop for JobHandle {
    fn drop(&mut self) {
        self.end(JobState::Cancelled);
    }
}

fn panicked(panic: &(dyn std::any::Any + Send)) -> Error {
    let message = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    Error::new(ErrorKind::Internal, format!("the job panicked: {}", message.unwrap_or("it gave no message")))
}
