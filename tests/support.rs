//! A scratch directory with a database in it, and short ways to fill and query it.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use tempfile::TempDir;
use tokio::runtime::Runtime;
use wendb::arrow::util::display::{ArrayFormatter, FormatOptions};
use wendb::{Database, ErrorKind, IoMode, Options, Rows, Session};

pub(crate) static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());

pub(crate) fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// Says why a test cannot run here. In CI that is a failure.
pub(crate) fn skip(reason: &str) {
    assert!(std::env::var_os("CI").is_none(), "{reason}");
    // Written directly, since the test runner hides what `eprintln!` prints.
    std::io::stderr().write_all(format!("skipped: {reason}\n").as_bytes()).unwrap();
}

/// The three I/O modes, less io_uring where the machine refuses it.
pub(crate) fn io_modes() -> Vec<IoMode> {
    let dir = Dir::new();
    match Database::options().io(IoMode::Uring).create_lazily(true).open(dir.db()) {
        Err(error) if error.kind() == ErrorKind::Unsupported => {
            skip(&error.to_string());
            vec![IoMode::Mmap, IoMode::Pread]
        }
        _ => vec![IoMode::Mmap, IoMode::Uring, IoMode::Pread],
    }
}

pub(crate) struct Dir(TempDir);

impl Dir {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn db(&self) -> PathBuf {
        self.path("db")
    }

    pub(crate) fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub(crate) fn open(&self) -> Database {
        self.open_with(Database::options())
    }

    pub(crate) fn open_with(&self, options: Options) -> Database {
        options.open(self.db()).unwrap()
    }

    /// The binary, to be run in this directory.
    pub(crate) fn command(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_wendb"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// What a script prints as CSV, if it succeeds.
    pub(crate) fn csv(&self, script: &str) -> String {
        self.run(&["sql", "db", "--format", "csv", "-c", script]).success()
    }
}

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) status: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Outcome {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    pub(crate) fn success(self) -> String {
        assert_eq!(self.status, Some(0), "{self:?}");
        self.out
    }

    /// Checks for status 1, and a message that has each of `parts`.
    #[track_caller]
    pub(crate) fn failure(self, parts: &[&str]) {
        assert_eq!(self.status, Some(1), "{self:?}");
        mentions(&self.err, parts);
    }
}

#[track_caller]
pub(crate) fn mentions(message: impl ToString, parts: &[&str]) {
    let message = message.to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} should all be in: {message}");
}

pub(crate) fn cells(rows: &Rows) -> Vec<Vec<String>> {
    let options = FormatOptions::new().with_null("NULL");
    let of_batch = |batch: &wendb::arrow::array::RecordBatch| {
        let columns: Vec<_> =
            batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options).unwrap()).collect();
        (0..batch.num_rows())
            .map(|row| columns.iter().map(|column| column.value(row).to_string()).collect())
            .collect::<Vec<_>>()
    };
    rows.batches().iter().flat_map(of_batch).collect()
}

/// SQL from synchronous tests.
pub(crate) trait Ask {
    fn ask(&self, sql: &str) -> wendb::Result<Rows>;

    #[track_caller]
    fn cells(&self, sql: &str) -> Vec<Vec<String>> {
        cells(&self.ask(sql).unwrap_or_else(|error| panic!("{sql}: {error}")))
    }

    /// The rows on one line: cells between blanks, and rows between bars.
    #[track_caller]
    fn text(&self, sql: &str) -> String {
        self.cells(sql).iter().map(|row| row.join(" ")).collect::<Vec<_>>().join("|")
    }
}

impl Ask for Session {
    fn ask(&self, sql: &str) -> wendb::Result<Rows> {
        RUNTIME.block_on(self.sql(sql))
    }
}

impl Ask for Database {
    fn ask(&self, sql: &str) -> wendb::Result<Rows> {
        self.session().ask(sql)
    }
}

/// A child that is talked to through its pipes. Dropping it kills it with SIGKILL.
pub(crate) struct Running {
    child: Child,
    lines: Receiver<String>,
}

impl Running {
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (out, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || out.lines().try_for_each(|line| sender.send(line.unwrap())));
        Self { child, lines }
    }

    pub(crate) fn send(&mut self, text: &str) {
        self.child.stdin.as_ref().unwrap().write_all(text.as_bytes()).unwrap();
    }

    /// The next line of its output.
    #[track_caller]
    pub(crate) fn line(&self) -> String {
        self.lines.recv_timeout(Duration::from_secs(120)).unwrap()
    }

    /// Waits for it to exit, and returns its standard error.
    pub(crate) fn finish(&mut self) -> String {
        self.child.wait().unwrap();
        std::io::read_to_string(self.child.stderr.take().unwrap()).unwrap()
    }

    /// Kills it. Returns whether it was still running, and the lines that it had printed. It must not have failed.
    pub(crate) fn kill(mut self) -> (bool, Vec<String>) {
        self.child.kill().unwrap();
        let (status, errors) = (self.child.wait().unwrap().code(), self.finish());
        assert!(matches!(status, None | Some(0)), "{errors}");
        (status.is_none(), self.lines.iter().collect())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

pub(crate) fn copy_tree(from: &Path, to: &Path) {
    for file in files_in(from) {
        std::fs::create_dir_all(to.join(&file).parent().unwrap()).unwrap();
        std::fs::copy(from.join(&file), to.join(&file)).unwrap();
    }
}

/// The files below a directory, relative to it and in order.
pub(crate) fn files_in(dir: &Path) -> Vec<PathBuf> {
    let below = |entry: std::fs::DirEntry| match entry.path().is_dir() {
        true => files_in(&entry.path()).into_iter().map(|file| Path::new(&entry.file_name()).join(file)).collect(),
        false => vec![entry.file_name().into()],
    };
    let mut files: Vec<PathBuf> = std::fs::read_dir(dir).unwrap().flat_map(|entry| below(entry.unwrap())).collect();
    files.sort();
    files
}
