//! `wendb sql`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, IsTerminal};
use std::path::PathBuf;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use clap::Args;
use futures::TryStreamExt;
use serde_json::json;

use wendb::{Database, ErrorKind, Options, Script, Session};

use crate::failure::{Failure, say};
use crate::output::{Format, Printer};

/// DataFusion plans by recursion, and the usual 2 MiB is too little for long statements.
const STACK_BYTES: usize = 16 << 20;

#[derive(Args)]
#[command(after_help = "\
Examples:
  wendb sql ledger.db -c \"SELECT * FROM shortest_path('pay', 'ann', 'hal')\"
  wendb sql ledger.db --format csv -c \"SELECT * FROM pagerank('pay') ORDER BY score DESC\"
  wendb sql ledger.db -f report.sql")]
pub(crate) struct Sql {
    /// The database's directory
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The statements to run [default: those on standard input]
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    command: Option<String>,
    /// A file of statements to run
    #[arg(short, long, value_name = "FILE", conflicts_with = "command")]
    file: Option<PathBuf>,
    /// How rows are printed
    #[arg(long, default_value = "table")]
    format: Format,
    /// Never write, and leave the write lock to others
    #[arg(long)]
    read_only: bool,
    /// Print what each statement took on standard error, as a line of JSON
    #[arg(long)]
    stats: bool,
}

impl Sql {
    pub(crate) fn run(self, options: Options) -> Result<(), Failure> {
        let source = self.file.as_ref().map_or("standard input".to_owned(), |path| path.display().to_string());
        let unreadable = |error: io::Error| Failure::Error(format!("cannot read {source}: {error}"));
        let mut input: Box<dyn BufRead> = match (&self.command, &self.file) {
            (Some(command), _) => Box::new(Cursor::new(command.clone())),
            (_, Some(path)) => Box::new(BufReader::new(File::open(path).map_err(unreadable)?)),
            _ => Box::new(io::stdin().lock()),
        };
        let is_typed = self.command.is_none() && self.file.is_none() && io::stdin().is_terminal();
        if is_typed {
            say("End each statement with a semicolon. Ctrl-C stops one, and Ctrl-D leaves.");
        }
        let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(STACK_BYTES).enable_io().build();
        let runtime = runtime.map_err(|error| Failure::Error(format!("cannot start threads: {error}")))?;
        let session = self.open(options)?.session();
        // Elsewhere Ctrl-C ends the process, as it does any other.
        let interrupt =
            || async move { if is_typed { tokio::signal::ctrl_c().await } else { std::future::pending().await } };
        let run = |sql: String| match runtime.block_on(async {
            tokio::select! {
                outcome = self.statement(&session, &sql) => outcome,
                Ok(()) = interrupt() => Err(Failure::Error("the statement was cancelled".to_owned())),
            }
        }) {
            Err(failure @ Failure::Error(_)) if is_typed => {
                failure.report();
                Ok(())
            }
            outcome => outcome,
        };

        let (mut script, mut line) = (Script::new(), String::new());
        let mut is_first = true;
        while input.read_line(&mut line).map_err(unreadable)? > 0 {
            let text = line.strip_prefix('\u{feff}').filter(|_| is_first).unwrap_or(&line);
            script.push(text).into_iter().try_for_each(run)?;
            line.clear();
            is_first = false;
        }
        script.finish().map_or(Ok(()), run)?;
        if session.is_in_transaction() {
            say("note: the transaction was never committed, and has been rolled back");
        }
        close(session);
        Ok(())
    }

    fn open(&self, options: Options) -> wendb::Result<Database> {
        match options.clone().read_only(self.read_only).open(&self.database) {
            Err(error) if error.kind() == ErrorKind::Locked => {
                say(format_args!(
                    "note: another process is writing to {}, so it is open read-only",
                    self.database.display()
                ));
                options.read_only(true).open(&self.database)
            }
            opened => opened,
        }
    }

    async fn statement(&self, session: &Session, sql: &str) -> Result<(), Failure> {
        let started = Instant::now();
        let mut rows = session.stream(sql, &[]).await?;
        let mut printer = Printer::new(self.format, rows.schema());
        while let Some(batch) = rows.try_next().await? {
            printer.print(batch)?;
        }
        printer.finish()?;
        if self.stats {
            let stats = rows.stats();
            say(json!({
                "seconds": started.elapsed().as_secs_f64(),
                "mode": stats.mode(),
                "io": stats.io.map(|io| io.to_string()),
                "blocks_read": stats.blocks_read,
                "bytes_read": stats.bytes_read,
                "vertices_expanded": stats.vertices_expanded,
                "edges_scanned": stats.edges_scanned,
            }));
        }
        Ok(())
    }
}

/// Says why, if closing the database is slow.
fn close(session: Session) {
    let (_open, closed) = mpsc::channel::<()>();
    // Without the thread there is just no note.
    let _ = std::thread::Builder::new().spawn(move || {
        if closed.recv_timeout(Duration::from_secs(1)) == Err(mpsc::RecvTimeoutError::Timeout) {
            say("note: finishing a compaction or refresh, which is safe to interrupt");
        }
    });
    drop(session);
}
