//! `wendb sql`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, IsTerminal};
use std::path::PathBuf;

use clap::Args;
use wendb::{Database, ErrorKind, Options, Session};
use wendb_formats::write::Csv;
use wendb_sql_udf::Script;

use crate::failure::Failure;
use crate::output::{OutputFormat, Style};
use crate::runner::Runner;
use crate::shell::Shell;
use crate::statement::{StatementOutcome, count, statement};
use crate::terminal::say;

/// Statements, and how their rows are printed.
#[derive(Args)]
#[command(after_help = "\
Examples:
  wendb sql ledger.db
  wendb sql ledger.db -c \"SELECT * FROM shortest_path('pay', 'ann', 'hal')\"
  wendb sql ledger.db --format csv -c \"SELECT * FROM pagerank('pay') ORDER BY score DESC\"
  wendb sql ledger.db -f report.sql")]
pub struct Sql {
    /// The database's directory
    #[arg(value_name = "DB")]
    pub database: PathBuf,
    /// The statements to run [default: those on standard input, or on a terminal the shell]
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    command: Option<String>,
    /// A file of statements to run
    #[arg(short, long, value_name = "FILE", conflicts_with = "command")]
    file: Option<PathBuf>,
    /// How rows are printed
    #[arg(long, default_value = "table")]
    format: OutputFormat,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    for_spreadsheet: bool,
    /// Never write, and leave the write lock to others
    #[arg(long)]
    read_only: bool,
    /// Print what each statement took on standard error, as a line of JSON
    #[arg(long)]
    pub stats: bool,
}

impl Sql {
    pub(crate) fn run(self, options: Options) -> Result<(), Failure> {
        self.run_in(|| Ok(self.open(options).map(|database| (database.session(), database))?))
    }

    /// Runs the statements in the session that `open` gives.
    pub fn run_in(&self, open: impl FnOnce() -> Result<(Session, Database), Failure>) -> Result<(), Failure> {
        if self.for_spreadsheet && self.format == OutputFormat::Json {
            return Err(Failure::Error("--for-spreadsheet is only for CSV; give --format csv".to_owned()));
        }
        let source = self.file.as_ref().map_or("standard input".to_owned(), |path| path.display().to_string());
        let unreadable = |error: io::Error| Failure::Error(format!("cannot read {source}: {error}"));
        let script: Option<Box<dyn BufRead>> = match (&self.command, &self.file) {
            (Some(command), _) => Some(Box::new(Cursor::new(command.clone()))),
            (_, Some(path)) => Some(Box::new(BufReader::new(File::open(path).map_err(unreadable)?))),
            _ if io::stdin().is_terminal() => None,
            _ => Some(Box::new(io::stdin().lock())),
        };
        let style = Style { format: self.format, csv: Csv { for_spreadsheet: self.for_spreadsheet }, truncates: false };
        let runner = open().and_then(|(session, database)| Runner::of(session, database))?;
        let is_script = script.is_some();
        match script {
            Some(input) => each_statement(input, unreadable, |sql| {
                match runner.wait(statement(&runner.session, &sql, style, self.stats)) {
                    Ok(StatementOutcome::Changed(rows)) if io::stderr().is_terminal() => {
                        say(format_args!("{} changed", count(rows)))
                    }
                    // Nobody wants the rest of these rows, but later statements may write.
                    Ok(_) | Err(Failure::ClosedPipe) => {}
                    Err(failure) => return Err(failure),
                }
                Ok(())
            })?,
            None => Shell::new(&runner, style, self.stats).run(&self.database)?,
        }
        let is_unfinished = runner.session.is_in_transaction();
        runner.close();
        let undone = "the transaction was never committed, and has been rolled back";
        if is_unfinished && is_script {
            return Err(Failure::Error(format!("{undone}; end it with COMMIT")));
        } else if is_unfinished {
            say(format_args!("note: {undone}"));
        }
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
}

fn each_statement(
    mut input: impl BufRead,
    unreadable: impl Fn(io::Error) -> Failure,
    run: impl Fn(String) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let (mut script, mut line, mut is_first) = (Script::new(), String::new(), true);
    while input.read_line(&mut line).map_err(&unreadable)? > 0 {
        let text = line.strip_prefix('\u{feff}').filter(|_| is_first).unwrap_or(&line);
        script.push(text).into_iter().try_for_each(&run)?;
        line.clear();
        is_first = false;
    }
    script.finish().map_or(Ok(()), run)
}
