//! Line editing and history.

use std::borrow::Cow;
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, CompletionType, Config, Context, Helper};
use wendb_sql_udf::Script;

use super::commands::is_command;
use super::completion::Vocabulary;
use crate::failure::Failure;

const HISTORY_ENTRIES: usize = 2000;

pub(super) struct Editor<'a> {
    lines: rustyline::Editor<EditorHelper<'a>, FileHistory>,
    history: Option<PathBuf>,
}

fn unreadable(error: ReadlineError) -> Failure {
    Failure::Error(format!("cannot read from the terminal: {error}"))
}

impl<'a> Editor<'a> {
    pub(super) fn new(vocabulary: Vocabulary<'a>) -> Result<Self, Failure> {
        let config = Config::builder().max_history_size(HISTORY_ENTRIES).map_err(unreadable)?;
        let config =
            config.completion_type(CompletionType::List).history_ignore_space(true).behavior(Behavior::PreferTerm);
        let mut lines = rustyline::Editor::with_config(config.build()).map_err(unreadable)?;
        lines.set_helper(Some(EditorHelper(vocabulary)));
        let history = std::env::home_dir().map(|home| home.join(".wendb_history"));
        // The shell works without a history, here and below.
        let _ = history.as_ref().map(|path| lines.load_history(path));
        Ok(Self { lines, history })
    }

    /// A command, or whole statements. `None` at the end of the input.
    pub(super) fn read(&mut self, prompt: &str) -> Result<Option<String>, Failure> {
        let mut entry = String::new();
        // On a terminal that cannot edit, lines come one by one.
        while entry.is_empty() || !is_whole(&entry) {
            match self.lines.readline(if entry.is_empty() { prompt } else { "  ...> " }) {
                Ok(line) if entry.is_empty() => entry = line,
                Ok(line) => entry = entry + "\n" + &line,
                Err(ReadlineError::Interrupted) => entry.clear(),
                Err(ReadlineError::Eof) => return Ok(None),
                Err(error) => return Err(unreadable(error)),
            }
        }
        let _ = self.lines.add_history_entry(entry.trim_end());
        let _ = self.history.as_ref().map(|path| self.lines.append_history(path));
        Ok(Some(entry))
    }
}

fn is_whole(entry: &str) -> bool {
    let mut script = Script::new();
    script.push(entry);
    is_command(entry) || script.finish().is_none()
}

/// What the editor asks while a line is typed.
struct EditorHelper<'a>(Vocabulary<'a>);

impl Helper for EditorHelper<'_> {}

impl Completer for EditorHelper<'_> {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.0.complete(line, cursor))
    }
}

impl Validator for EditorHelper<'_> {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        Ok(if is_whole(context.input()) { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

/// Says why Enter has run nothing. Unlike a string, it is never taken into the line.
struct Reminder;

impl Hint for Reminder {
    fn display(&self) -> &str {
        "-- go on, or end with ;"
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for EditorHelper<'_> {
    type Hint = Reminder;

    fn hint(&self, line: &str, cursor: usize, _: &Context<'_>) -> Option<Reminder> {
        (cursor == line.len() && line.ends_with('\n') && !is_whole(line)).then_some(Reminder)
    }
}

impl Highlighter for EditorHelper<'_> {
    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        console::style(hint).dim().to_string().into()
    }
}
