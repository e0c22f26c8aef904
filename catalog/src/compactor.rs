//! The thread that compacts and refreshes graphs, and removes files that snapshots have let go of.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use wendb_storage::{Error, ErrorKind, Result};

use crate::compaction::Purpose;
use crate::ledger::Ledger;

/// How often it looks at the graphs that have changed, and again at files that are still held.
const RECHECK: Duration = Duration::from_millis(500);
/// After a failure, it waits this many times as long as the attempt took. A writer that needs the room tries for
/// itself, and is told the cause.
const BACK_OFF: u32 = 10;
/// After any work, it does only what is urgent for this many times as long. So a fast stream gets fewer compactions.
const PACE: u32 = 2;

pub(crate) struct Compactor {
    wake: Option<SyncSender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Compactor {
    pub(crate) fn start(ledger: &Arc<Ledger>) -> Result<Self> {
        let ((wake, woken), ledger) = (sync_channel(1), Arc::clone(ledger));
        let thread = std::thread::Builder::new().name("wendb-compactor".to_owned()).spawn(move || run(&ledger, &woken));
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
impl Drop for Compactor {
    fn drop(&mut self) {
        self.wake = None;
        // A panic there has been printed, and has changed nothing.
        self.thread.take().into_iter().for_each(|thread| drop(thread.join()));
    }
}

fn run(ledger: &Ledger, woken: &Receiver<()>) {
    let (mut retry_at, mut rested_at) = (Instant::now(), Instant::now());
    loop {
        ledger.remove_retired();
        let (signal, started) = (woken.recv_timeout(RECHECK), Instant::now());
        let is_rested = started >= rested_at;
        let has_succeeded = match signal {
            Err(RecvTimeoutError::Disconnected) if started < retry_at => return,
            Err(RecvTimeoutError::Disconnected) => {
                if compact(ledger, true) {
                    watch(ledger);
                }
                return;
            }
            _ if started < retry_at => continue,
            _ if !is_rested => compact(ledger, false),
            Ok(()) => compact(ledger, true) && refresh(ledger),
            Err(RecvTimeoutError::Timeout) => compact(ledger, true) && watch(ledger) && refresh(ledger),
        };
        rested_at = rested_at.max(Instant::now() + started.elapsed() * PACE);
        if !has_succeeded {
            retry_at = Instant::now() + RECHECK.max(started.elapsed() * BACK_OFF);
        }
    }
}

fn compact(ledger: &Ledger, is_rested: bool) -> bool {
    ledger.rebuild_unasked(Purpose::Compact, |state| if is_rested { ledger.due(state) } else { ledger.urgent(state) })
}

fn watch(ledger: &Ledger) -> bool {
    ledger.catalog.upkeep.note("timing path searches", ledger.watch())
}

/// A compaction that is due already would bring another base.
fn refresh(ledger: &Ledger) -> bool {
    ledger.state().is_ok_and(|state| ledger.urgent(&state).is_some()) || ledger.refresh_due()
}
