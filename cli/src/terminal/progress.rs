//! Progress bars, on a terminal only.

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::sync::LazyLock;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{HumanBytes, HumanCount, MultiProgress, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};
use wendb::{Database, JobState};

use super::escape::escaped;

/// Work that is over sooner gets no bar.
const PATIENCE: Duration = Duration::from_millis(300);
const TICK: Duration = Duration::from_millis(100);
/// The length of a job's bar.
const JOB_STEPS: u64 = 10_000;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Prints something without running into the bars.
pub(crate) fn beside<T>(print: impl FnOnce() -> T) -> T {
    BARS.suspend(print)
}

/// Shows how far the database has come, for as long as `work` takes.
pub(crate) fn shown<T>(database: &Database, work: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    std::thread::scope(|scope| {
        let (_working, done) = channel::<()>();
        // Without the thread there are just no bars.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || watch(database, &done));
        work()
    })
}

/// A stage or a job, as it is now.
struct BarState {
    /// Whether it is a job, and its number.
    id: (bool, u64),
    name: String,
    unit: &'static str,
    done: u64,
    total: u64,
}

fn bar_states(database: &Database) -> impl Iterator<Item = BarState> {
    let stages = database.activities().into_iter();
    let stages = stages.map(|stage| BarState {
        id: (false, stage.id),
        name: stage.name,
        unit: stage.unit,
        done: stage.done,
        total: stage.total,
    });
    let jobs = database.jobs().into_iter().filter(|job| matches!(job.state, JobState::Running | JobState::Waiting));
    stages.chain(jobs.map(|job| BarState {
        id: (true, job.id),
        name: format!("{} of {}", job.function, job.graph),
        unit: "%",
        done: (job.progress * JOB_STEPS as f64) as u64,
        total: JOB_STEPS,
    }))
}

fn watch(database: &Database, done: &Receiver<()>) {
    let (mut bars, mut wait) = (HashMap::new(), PATIENCE);
    while done.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
        let now: Vec<BarState> = bar_states(database).collect();
        bars.retain(|id, _| now.iter().any(|bar_state| bar_state.id == *id));
        for bar_state in &now {
            let bar = bars.entry(bar_state.id).or_insert_with(|| bar(bar_state));
            bar.set_position(bar_state.done);
            bar.tick();
        }
        wait = TICK;
    }
}

fn bar(bar_state: &BarState) -> ProgressBar {
    let unit = bar_state.unit;
    let pace = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        let rate = match unit {
            _ if state.per_sec() < 1.0 || !state.per_sec().is_finite() => return,
            "bytes" => HumanBytes(state.per_sec() as u64).to_string(),
            "%" => format!("{:.1}%", state.per_sec() * 100.0 / JOB_STEPS as f64),
            _ => format!("{} {unit}", HumanCount(state.per_sec() as u64)),
        };
        let _ = write!(out, "{rate}/s, {:#} left", indicatif::HumanDuration(state.eta()));
    };
    let template =
        if bar_state.total == 0 { "{spinner} {msg}, {elapsed}" } else { "{msg} [{wide_bar}] {percent:>3}% {pace:30}" };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::hidden().with_style(style.with_key("pace", pace).progress_chars("=> "));
    let bar = bar.with_message(console::truncate_str(&escaped(&bar_state.name), 36, "…").into_owned());
    bar.set_length(bar_state.total);
    bar.set_position(bar_state.done);
    bar.reset_eta();
    BARS.add(bar.with_finish(ProgressFinish::AndClear))
}
