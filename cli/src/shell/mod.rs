//! The shell: `wendb sql` on a terminal.

mod commands;
mod completion;
mod editor;

use std::io::{self, IsTerminal};
use std::path::Path;
use std::time::Instant;

use wendb_sql_udf::Script;

use crate::failure::Failure;
use crate::output::{Printed, Style};
use crate::runner::Runner;
use crate::statement::{StatementOutcome, count, statement};
use crate::terminal::say;
use commands::is_command;
use completion::Vocabulary;
use editor::Editor;

pub(crate) struct Shell<'a> {
    runner: &'a Runner,
    style: Style,
    has_stats: bool,
    has_timer: bool,
    is_over: bool,
}

impl<'a> Shell<'a> {
    pub(crate) fn new(runner: &'a Runner, style: Style, has_stats: bool) -> Self {
        Self {
            runner,
            style: Style { truncates: io::stdout().is_terminal(), ..style },
            has_stats,
            has_timer: true,
            is_over: false,
        }
    }

    pub(crate) fn run(mut self, path: &Path) -> Result<(), Failure> {
        let mut editor = Editor::new(Vocabulary::new(self.runner))?;
        let names: Vec<String> = self.runner.database.graphs()?.iter().map(|graph| graph.name().to_owned()).collect();
        let contents = if names.is_empty() { "no graph yet".to_owned() } else { names.join(", ") };
        say(format_args!("wendb {}: {} has {contents}.", env!("CARGO_PKG_VERSION"), path.display()));
        say("End each statement with a semicolon. Tab completes, .help explains, and Ctrl-D leaves.");
        while !self.is_over
            && let Some(entry) =
                editor.read(if self.runner.session.is_in_transaction() { "wendb*> " } else { "wendb> " })?
        {
            let outcome = if is_command(&entry) { self.command(&entry) } else { self.statements(&entry) };
            match outcome {
                Err(failure @ Failure::Error(_)) => drop(failure.report()),
                other => other?,
            }
        }
        Ok(())
    }

    fn statements(&self, entry: &str) -> Result<(), Failure> {
        let mut script = Script::new();
        script.push(entry).into_iter().chain(script.finish()).try_for_each(|sql| {
            let started = Instant::now();
            let outcome = match self.statement(&sql, self.style)? {
                StatementOutcome::Query(Printed { rows, is_truncated: false }) => count(rows as u64),
                StatementOutcome::Query(Printed { rows, .. }) => {
                    format!("{}, truncated (.truncate off shows all)", count(rows as u64))
                }
                StatementOutcome::Other => "done".to_owned(),
                StatementOutcome::Changed(rows) => format!("{} changed", count(rows)),
            };
            let time = format!(", {:.3} s", started.elapsed().as_secs_f64());
            say(format_args!("{outcome}{}", if self.has_timer { &time } else { "" }));
            Ok(())
        })
    }

    fn statement(&self, sql: &str, style: Style) -> Result<StatementOutcome, Failure> {
        self.runner.wait(async {
            tokio::select! {
                biased;
                Ok(()) = tokio::signal::ctrl_c() => Err(Failure::Error("the statement was cancelled".to_owned())),
                outcome = statement(&self.runner.session, sql, style, self.has_stats) => outcome,
            }
        })
    }
}
