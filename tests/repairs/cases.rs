//! Reads the scripts of this folder.
//!
//! A `statement ok` prepares all three contexts, and `$DIR` in it is a scratch directory. A `query` is a case, with the
//! right answer or the right refusal. The comment above it says what DataFusion does instead, and ends in three fields:
//!
//! - `repair:` the files below `sql-udf/src/compat` that repair the fault, with commas between them;
//! - `report:` the address of the upstream report, or `none known`;
//! - `plain:` what DataFusion alone gives: its rows with bars between them, `no rows`, or `error` and a part of the
//!   message. So a case cannot pass for failing in some other way, such as a misspelt table.
//!
//! `skipif host` marks a case whose repair needs wendb's own parser or planner.

use std::path::{Path, PathBuf};

use sqllogictest::{Condition, DefaultColumnType, QueryExpect, Record, StatementExpect};

use crate::support::{checkout, files_in};

/// The rows on one line, or the message of an error or a panic.
pub(super) type Answer = Result<String, String>;

pub(super) enum Step {
    Prepare(String),
    Check(Case),
}

pub(super) struct Case {
    pub(super) place: String,
    pub(super) sql: String,
    pub(super) repairs: Vec<String>,
    pub(super) needs_session: bool,
    right: QueryExpect<DefaultColumnType>,
    plain: String,
}

impl Case {
    pub(super) fn is_right(&self, answer: &Answer) -> bool {
        match (&self.right, answer) {
            (QueryExpect::Results { results, .. }, Ok(rows)) => *rows == one_line(results),
            (QueryExpect::Error(wanted), Err(message)) => wanted.is_match(message, None),
            _ => false,
        }
    }

    pub(super) fn is_known_fault(&self, answer: &Answer) -> bool {
        match (self.plain.strip_prefix("error "), answer) {
            (None, Ok(rows)) => *rows == self.plain,
            (Some(part), Err(message)) => message.contains(part),
            _ => false,
        }
    }

    /// Whether DataFusion refuses what it should, though in its own words.
    pub(super) fn is_other_refusal(&self, answer: &Answer) -> bool {
        matches!((&self.right, answer), (QueryExpect::Error(_), Err(_))) && !self.plain.starts_with("error ")
    }
}

pub(super) fn one_line(rows: &[String]) -> String {
    if rows.is_empty() { "no rows".to_owned() } else { rows.join(" | ") }
}

pub(super) fn scripts() -> Vec<Vec<Step>> {
    let folder = checkout().join("tests/repairs");
    let is_script = |file: &PathBuf| file.extension().is_some_and(|extension| extension == "slt");
    files_in(&folder).into_iter().filter(is_script).map(|file| read(&folder, &file)).collect()
}

fn read(folder: &Path, file: &Path) -> Vec<Step> {
    let text = std::fs::read_to_string(folder.join(file)).unwrap();
    let (mut steps, mut comment) = (Vec::new(), Vec::new());
    for record in sqllogictest::parse_with_name(&text, file.to_str().unwrap()).unwrap() {
        match record {
            Record::Comment(lines) => comment = lines,
            Record::Newline => comment.clear(),
            Record::Condition(Condition::SkipIf { label }) if label == "host" => {}
            Record::Statement { sql, expected: StatementExpect::Ok, .. } => steps.push(Step::Prepare(sql)),
            Record::Query { loc, conditions, sql, expected, .. } => {
                let field = |name: &str| {
                    let value = comment.iter().find_map(|line| line.strip_prefix(&format!(" {name}: ")));
                    value.unwrap_or_else(|| panic!("{loc}: the comment lacks '{name}:'")).to_owned()
                };
                let report = field("report");
                assert!(report == "none known" || report.starts_with("https://"), "{loc}: '{report}' is no address");
                steps.push(Step::Check(Case {
                    place: loc.to_string(),
                    sql,
                    repairs: field("repair").split(", ").map(str::to_owned).collect(),
                    needs_session: !conditions.is_empty(),
                    right: expected,
                    plain: field("plain"),
                }));
                comment.clear();
            }
            other => panic!("{}: '{other}' has no meaning here", file.display()),
        }
    }
    steps
}
