//! The thread that compacts and refreshes graphs, and removes files that snapshots have let go of.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use wendb_storage::{Error, ErrorKind, Result};

use super::compaction::RebuildPurpose;
use super::{Maintenance, compaction_policy};

/// How often it looks at the graphs that have changed, and again at files that are still held.
const RECHECK: Duration = Duration::from_millis(500);
/// After a failure, it waits this many times as long as the attempt took. A writer that needs the room tries for
/// itself, and is told the cause.
const BACK_OFF: u32 = 10;
/// After any work, it does only what is urgent for this many times as long. So a fast stream gets fewer compactions.
const PACE: u32 = 2;

pub(crate) struct MaintenanceThread {
    wake: Option<SyncSender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl MaintenanceThread {
    pub(crate) fn start(maintenance: &Arc<Maintenance>) -> Result<Self> {
        let ((wake, woken), maintenance) = (sync_channel(1), Arc::clone(maintenance));
        let thread =
            std::thread::Builder::new().name("wendb-compactor".to_owned()).spawn(move || run(&maintenance, &woken));
        let thread = thread.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot start a thread: {cause}")))?;
        Ok(Self { wake: Some(wake), thread: Some(thread) })
    }

    pub(crate) fn wake(&self) {
        // If the channel is full, it is already woken.
        let _ = self.wake.as_ref().map(|wake| wake.try_send(()));
    }
}

/// Waits for what it was woken for, or a process that never lives long would never finish anything. A refresh that is
/// only then found to be due is left to the next writer.
impl Drop for MaintenanceThread {
    fn drop(&mut self) {
        self.wake = None;
        // A panic there has been printed, and has changed nothing.
        self.thread.take().into_iter().for_each(|thread| drop(thread.join()));
    }
}

fn run(maintenance: &Maintenance, woken: &Receiver<()>) {
    let (mut retry_at, mut cooldown_ends) = (Instant::now(), Instant::now());
    loop {
        maintenance.pipeline.remove_retired();
        let (signal, started) = (woken.recv_timeout(RECHECK), Instant::now());
        let has_cooled_down = started >= cooldown_ends;
        let has_succeeded = match signal {
            Err(RecvTimeoutError::Disconnected) if started < retry_at => return,
            Err(RecvTimeoutError::Disconnected) => {
                if compact(maintenance, true) {
                    time_indexes(maintenance);
                }
                return;
            }
            _ if started < retry_at => continue,
            _ if !has_cooled_down => compact(maintenance, false),
            Ok(()) => compact(maintenance, true) && refresh(maintenance),
            Err(RecvTimeoutError::Timeout) => {
                compact(maintenance, true) && time_indexes(maintenance) && refresh(maintenance)
            }
        };
        cooldown_ends = cooldown_ends.max(Instant::now() + started.elapsed() * PACE);
        if !has_succeeded {
            retry_at = Instant::now() + RECHECK.max(started.elapsed() * BACK_OFF);
        }
    }
}

fn compact(maintenance: &Maintenance, has_cooled_down: bool) -> bool {
    maintenance.rebuild_and_report(RebuildPurpose::Compact, |state| {
        if has_cooled_down {
            compaction_policy::due(state, maintenance.budget())
        } else {
            compaction_policy::urgent(state, maintenance.budget())
        }
    })
}

fn time_indexes(maintenance: &Maintenance) -> bool {
    maintenance.catalog.failures.note("timing path searches", maintenance.time_indexes())
}

/// A compaction that is due already would bring another base.
fn refresh(maintenance: &Maintenance) -> bool {
    maintenance.pipeline.state().is_ok_and(|state| compaction_policy::urgent(&state, maintenance.budget()).is_some())
        || maintenance.refresh_due()
}
