//! What Tab offers: commands, keywords, functions and their options, graphs, tables and columns.

use std::collections::BTreeSet;

use super::commands::COMMANDS;
use crate::runner::Runner;
use crate::terminal::is_control;

const KEYWORDS: &str = "ALTER AND AS BEGIN BETWEEN BY CASE COMMIT COMPACT CREATE DELETE DESC DISTINCT DROP EXPLAIN FROM GRAPH \
    GROUP HAVING INSERT INTO JOIN LEFT LIMIT NULL ORDER REFRESH ROLLBACK SELECT SET UNION UPDATE USING VACUUM VALUES WHERE WITH";

/// It asks the database each time, so it is never out of date.
pub(super) struct Vocabulary<'a>(&'a Runner);

impl<'a> Vocabulary<'a> {
    pub(super) fn new(runner: &'a Runner) -> Self {
        Self(runner)
    }

    /// Where the word at the cursor starts, and what it could become.
    pub(super) fn complete(&self, line: &str, cursor: usize) -> (usize, Vec<String>) {
        let before = line[..cursor].trim_end_matches(|letter: char| letter.is_alphanumeric() || "_.".contains(letter));
        let (word, is_in_quotes) = (&line[before.len()..cursor], before.matches('\'').count() % 2 == 1);
        let graphs = || self.0.database.graphs().into_iter().flatten().map(|graph| graph.name().to_owned());
        let known: Vec<String> = match before.trim() {
            "" if word.starts_with('.') => COMMANDS.iter().map(|(name, ..)| (*name).to_owned()).collect(),
            ".help" => self.ask("SELECT name FROM functions()"),
            ".schema" => graphs().collect(),
            _ if is_in_quotes => graphs().map(|name| name.replace('\'', "''") + "'").collect(),
            _ => self.names(&line.to_lowercase(), word),
        };
        let fits = |name: &String| name.to_lowercase().starts_with(&word.to_lowercase()) && !name.contains(is_control);
        (before.len(), known.into_iter().filter(fits).collect::<BTreeSet<_>>().into_iter().collect())
    }

    fn names(&self, line: &str, word: &str) -> Vec<String> {
        let in_schemas = "FROM information_schema.columns WHERE table_schema <> 'information_schema'";
        let tables = self
            .ask(&format!("SELECT DISTINCT replace(table_schema || '.', 'public.', '') || table_name {in_schemas}"));
        let mut columns = self.ask(&format!("SELECT DISTINCT column_name {in_schemas}"));
        for column in columns.iter_mut().filter(|name| {
            !name.chars().all(|letter| letter.is_lowercase() || letter.is_ascii_digit() || letter == '_')
        }) {
            *column = format!("\"{}\"", column.replace('"', "\"\""));
        }
        let mut others = Vec::new();
        for function in self
            .0
            .texts("SELECT name, description FROM functions()", &[], usize::MAX)
            .into_iter()
            .flat_map(|texts| texts.rows)
        {
            let [Some(name), Some(description)] = &function[..] else { continue };
            others.push(format!("{name}("));
            let is_called = line.contains(&format!("{name}("));
            for help in description.lines().filter(|_| is_called) {
                let quoted = |start: &str| help.strip_prefix(start)?.split('`').next();
                columns.extend(quoted("Columns: `").into_iter().flat_map(|names| names.split(", ")).map(str::to_owned));
                others.extend(quoted("- `").map(|option| format!("{option} => ")));
            }
        }
        if let Some((qualifier, _)) = word.rsplit_once('.') {
            let is_graph = self.0.database.graph(qualifier).is_ok();
            return if is_graph {
                tables
            } else {
                columns.iter().map(|column| format!("{qualifier}.{column}")).collect()
            };
        }
        let in_its_case =
            |keyword: &str| if word.contains(char::is_lowercase) { keyword.to_lowercase() } else { keyword.to_owned() };
        let keywords: Vec<String> = KEYWORDS.split(' ').map(in_its_case).collect();
        let is_shouted = word.contains(char::is_uppercase) && keywords.iter().any(|keyword| keyword.starts_with(word));
        if is_shouted { keywords } else { [tables, columns, others, keywords].concat() }
    }

    /// The first column of a query, or nothing if it fails.
    fn ask(&self, sql: &str) -> Vec<String> {
        let rows = self.0.texts(sql, &[], usize::MAX).into_iter().flat_map(|texts| texts.rows);
        rows.filter_map(|row| row.into_iter().next()?).collect()
    }
}
