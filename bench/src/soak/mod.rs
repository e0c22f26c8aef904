//! Everything at once, for a long time: every answer must be the model's, and nothing may grow.

mod checks;
mod gauges;
mod model;
mod writes;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use clap::Args;
use fastrand::Rng;
use wendb::{Database, ErrorKind, Graph, IoMode};

use crate::Result;
use crate::graphs::BlockingSession;
use gauges::Gauges;
use model::Twin;

const BUDGET: usize = 256 << 20;
/// The reader pages through a pool that is smaller than the graphs.
const READER_POOL: usize = 1 << 20;
const KEPT_VERSIONS: u64 = 100;

#[derive(Args)]
pub(crate) struct Soak {
    /// How long it runs
    #[arg(long, default_value_t = 1200)]
    seconds: u64,
    /// Be the second process, which reads this database
    #[arg(long, hide = true)]
    read: Option<PathBuf>,
}

/// Work that a thread does over and over, with a pause of so many milliseconds between.
struct PeriodicTask<'a>(&'static str, u64, &'a (dyn Fn(&mut Rng) -> Result<()> + Sync));

impl Soak {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        match &self.read {
            Some(path) => self.read(path),
            None => self.write(dir),
        }
    }

    fn write(&self, dir: &Path) -> Result<bool> {
        let path = dir.join("db");
        let database = Database::options().memory(BUDGET).open(&path)?;
        writes::start(&database)?;
        let mut reader = Command::new(std::env::current_exe()?);
        reader.args(["soak", "--seconds", &self.seconds.to_string(), "--dir"]).arg(dir).arg("--read").arg(&path);
        let mut reader = reader.stdout(std::process::Stdio::piped()).spawn()?;

        let on_both = |work: fn(&Graph) -> wendb::Result<()>| {
            Ok(Twin::BOTH.iter().try_for_each(|twin| work(&database.graph(twin.name())?))?)
        };
        let sql = BlockingSession::new(&database)?;
        let tasks = [
            PeriodicTask("commits", 10, &|_| writes::advance(&database)),
            PeriodicTask("rival commits", 50, &|_| writes::advance(&database)),
            PeriodicTask("paths", 100, &|random| checks::paths(&database, random)),
            PeriodicTask("analytics", 300, &|random| checks::analytics(&database, random)),
            PeriodicTask("tables", 1000, &|_| checks::tables(&sql)),
            PeriodicTask("compactions", 7000, &|_| on_both(Graph::compact)),
            PeriodicTask("refreshes", 11_000, &|_| on_both(Graph::refresh)),
            PeriodicTask("vacuums", 5000, &|_| on_both(|graph| graph.vacuum(KEPT_VERSIONS))),
            PeriodicTask("backups", 13_000, &|random| back_up(&database, &dir.join("backup"), random)),
        ];
        let is_flat = self.keep_doing(&tasks, "The writer", &path);
        if is_flat.is_err() {
            reader.kill()?;
        }
        let reader = reader.wait_with_output()?;
        print!("{}", String::from_utf8_lossy(&reader.stdout));
        Ok(is_flat? && reader.status.success() && expect_sound(&database).map(|()| true)?)
    }

    fn read(&self, path: &Path) -> Result<bool> {
        let options = Database::options().read_only(true).memory(BUDGET).buffer_pool(READER_POOL);
        let database = options.io(IoMode::Pread).open(path)?;
        let sql = BlockingSession::new(&database)?;
        let tasks = [
            PeriodicTask("paths", 100, &|random| checks::paths(&database, random)),
            PeriodicTask("analytics", 300, &|random| checks::analytics(&database, random)),
            PeriodicTask("tables", 1000, &|_| checks::tables(&sql)),
        ];
        self.keep_doing(&tasks, "The reader", path)
    }

    /// Stops at the first failure. Returns whether the process stayed flat.
    fn keep_doing(&self, tasks: &[PeriodicTask<'_>], process: &str, path: &Path) -> Result<bool> {
        let (end, has_failed) = (Instant::now() + Duration::from_secs(self.seconds), AtomicBool::new(false));
        let goes_on = || Instant::now() < end && !has_failed.load(Relaxed);
        let repeat = |PeriodicTask(name, pause, work): &PeriodicTask<'_>| -> Result<String> {
            let (mut random, mut done, mut conflicts) = (Rng::with_seed(*pause), 0, 0);
            while goes_on() {
                match work(&mut random) {
                    Ok(()) => done += 1,
                    Err(error) if is_conflict(&error) => conflicts += 1,
                    Err(error) => {
                        has_failed.store(true, Relaxed);
                        return Err(format!("{process}, in its {name}: {error}").into());
                    }
                }
                thread::sleep(Duration::from_millis(*pause));
            }
            if done == 0 && !has_failed.load(Relaxed) {
                return Err(format!("{process} finished none of its {name}").into());
            }
            Ok(format!("| {name} | {done} | {conflicts} |"))
        };
        let mut gauges = Gauges::default();
        let rows = thread::scope(|scope| {
            let threads: Vec<_> = tasks.iter().map(|task| scope.spawn(|| repeat(task))).collect();
            while goes_on() {
                gauges.read(path)?;
                thread::sleep(Duration::from_secs(1));
            }
            threads
                .into_iter()
                .map(|thread| thread.join().map_err(|_| "a thread panicked")?)
                .collect::<Result<Vec<_>>>()
        })?;
        println!("\n| {process} | Done | Told to retry |\n|---|---:|---:|\n{}", rows.join("\n"));
        gauges.report(process)
    }
}

fn is_conflict(error: &crate::Error) -> bool {
    error.downcast_ref::<wendb::Error>().is_some_and(|error| error.kind() == ErrorKind::Conflict)
}

fn expect_sound(database: &Database) -> Result<()> {
    database.check()?.into_iter().next().map_or(Ok(()), |damage| Err(damage.into()))
}

fn back_up(database: &Database, target: &Path, random: &mut Rng) -> Result<()> {
    database.backup(target)?;
    let copy = Database::options().read_only(true).memory(BUDGET).open(target)?;
    expect_sound(&copy)?;
    checks::analytics(&copy, random)?;
    drop(copy);
    Ok(std::fs::remove_dir_all(target)?)
}
