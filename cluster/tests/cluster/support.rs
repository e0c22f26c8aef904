//! A database, and a scheduler with two executors, each a process of its own on loopback.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use tempfile::TempDir;
use tokio::runtime::Runtime;
use wendb::Database;
use wendb::arrow::util::display::{ArrayFormatter, FormatOptions};

pub(crate) fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wendb-cluster"));
    command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped());
    command
}

/// Dropping it kills it with SIGKILL.
pub(crate) struct Server(pub(crate) Child);

impl Server {
    /// Also returns the line that says that it is ready.
    fn start(command: &mut Command) -> (Self, String) {
        let (mut server, mut line) = (Self(command.spawn().unwrap()), String::new());
        assert!(BufReader::new(server.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap() > 0);
        (server, line.trim().to_owned())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

pub(crate) struct Cluster {
    /// The executors, which are named 1 and 2, come last.
    pub(crate) servers: Vec<Server>,
    url: String,
    pub(crate) database: Database,
    runtime: Runtime,
    dir: TempDir,
}

impl Cluster {
    /// The executors page, have one thread so that no two partitions share a task, and may open what is in `root`.
    pub(crate) fn start() -> Self {
        let dir = tempfile::tempdir().unwrap();
        std::fs::create_dir(dir.path().join("root")).unwrap();
        let (scheduler, url) = Server::start(&mut command(&["scheduler", "--port=0", "--executor-timeout=5s"]));
        let (database, runtime) = (Database::open(dir.path().join("root/db")).unwrap(), Runtime::new().unwrap());
        let mut cluster = Self { servers: vec![scheduler], url, database, runtime, dir };
        ["1", "2"].into_iter().for_each(|name| cluster.add_executor(name));
        cluster
    }

    pub(crate) fn add_executor(&mut self, name: &str) {
        let mut executor = command(&["executor", "--root=root", "--work-dir=.", "--io=pread", "--threads=1"]);
        executor.args(["--scheduler", &self.url, "--name", name]).current_dir(self.dir.path());
        self.servers.push(Server::start(&mut executor).0);
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    /// `g`, with random edges between keys below `vertices`.
    pub(crate) fn import(&self, vertices: u32, edges: u32) {
        let mut random = fastrand::Rng::with_seed(1);
        let edge = |_| {
            let (src, dst) = (random.u32(..vertices), random.u32(..vertices));
            format!("{src},{dst},{},{},k{}\n", random.u8(1..50), random.u16(..1000), random.u8(..4))
        };
        let rows: String = (0..edges).map(edge).collect();
        std::fs::write(self.path("g.csv"), format!("src,dst,weight,ts,kind\n{rows}")).unwrap();
        self.database.import("g").file(self.path("g.csv")).run().unwrap();
    }

    /// The rows that this process gives by itself, as lines of CSV.
    pub(crate) fn alone(&self, sql: &str) -> Vec<String> {
        let rows =
            self.runtime.block_on(self.database.session().sql(sql)).unwrap_or_else(|error| panic!("{sql}: {error}"));
        let (options, mut lines) = (FormatOptions::new(), Vec::new());
        for batch in rows.batches() {
            let columns: Vec<_> =
                batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options).unwrap()).collect();
            let line = |row| columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join(",");
            lines.extend((0..batch.num_rows()).map(line));
        }
        lines
    }

    pub(crate) fn client(&self, database: &Path, sql: &str) -> Command {
        let mut client = command(&["sql", "--scheduler", &self.url, "--format=csv", "-c", sql]);
        client.arg(database).current_dir(self.dir.path()).stderr(Stdio::piped());
        client
    }

    pub(crate) fn ask(&self, sql: &str, flags: &[&str]) -> Output {
        self.client(&self.path("root/db"), sql).args(flags).output().unwrap()
    }

    #[track_caller]
    pub(crate) fn agrees(&self, sql: &str) {
        let (expected, output) = (self.alone(sql), self.ask(sql, &["--partitions=3"]));
        assert!(!expected.is_empty() && output.status.success(), "{sql}: {output:?}");
        assert_same(rows(&output), expected, sql);
    }
}

/// The lines after the header, from a client that has succeeded.
#[track_caller]
pub(crate) fn rows(output: &Output) -> Vec<String> {
    assert!(output.status.success(), "{output:?}");
    String::from_utf8_lossy(&output.stdout).lines().skip(1).map(str::to_owned).collect()
}

#[track_caller]
pub(crate) fn assert_refused(output: &Output, cause: &str) {
    assert!(output.status.code() == Some(1) && output.stdout.is_empty(), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{cause}: {output:?}");
}

/// In any order unless the query has one, and with sums of fractions allowed their last digits.
#[track_caller]
pub(crate) fn assert_same(mut found: Vec<String>, mut expected: Vec<String>, sql: &str) {
    if !sql.contains("ORDER BY") {
        found.sort();
        expected.sort();
    }
    let is_same = |(a, b): (&str, &str)| {
        a == b || a.parse().ok().zip(b.parse().ok()).is_some_and(|(a, b): (f64, f64)| (a - b).abs() < 1e-12)
    };
    assert_eq!(found.len(), expected.len(), "{sql}");
    for (found, expected) in found.iter().zip(&expected) {
        assert!(found.split(',').zip(expected.split(',')).all(is_same), "{sql}: {found} should be {expected}");
    }
}
