//! The shell's own commands, which start with a dot.

use clap::ValueEnum;
use wendb_storage::{sql_name, suggestion};

use super::Shell;
use crate::failure::Failure;
use crate::output::{OutputFormat, Style, print};
use crate::terminal::escaped;

/// Each with its argument and what it does.
pub(super) const COMMANDS: [(&str, &str, &str); 7] = [
    (".help", "[FUNCTION]", "show this, or a function's columns, options and an example"),
    (".graphs", "", "list the graphs"),
    (".schema", "[GRAPH]", "list the columns of a graph, or of all"),
    (".format", "table|csv|json", "choose how rows are printed"),
    (".truncate", "on|off", "cut tables to 40 rows and to the width of the screen"),
    (".timer", "on|off", "say how long each statement took"),
    (".quit", "", "leave, as Ctrl-D does"),
];
/// What people type in other shells.
const ALIASES: [(&str, &str); 8] = [
    ("help", ".help"),
    ("\\?", ".help"),
    ("quit", ".quit"),
    ("exit", ".quit"),
    (".exit", ".quit"),
    ("\\q", ".quit"),
    (".tables", ".schema"),
    (".mode", ".format"),
];
const WIDTH: usize = 80;

/// The command's name, and its argument.
fn parts(entry: &str) -> (&str, &str) {
    let entry = entry.trim().trim_end_matches(';');
    let (name, argument) = entry.split_once(char::is_whitespace).unwrap_or((entry, ""));
    (ALIASES.iter().find(|(alias, _)| alias.eq_ignore_ascii_case(name)).map_or(name, |(_, name)| name), argument.trim())
}

pub(super) fn is_command(entry: &str) -> bool {
    parts(entry).0.starts_with(['.', '\\'])
}

impl Shell<'_> {
    pub(super) fn command(&mut self, entry: &str) -> Result<(), Failure> {
        match parts(entry) {
            (".help", "") => return self.help(),
            (".help", function) => return self.help_on(&function.trim_end_matches(['(', ')']).to_lowercase()),
            (".graphs", "") => {
                let sql = "SELECT name, directed, key_type, vertices, edges, version FROM graphs()";
                self.statement(sql, Style { truncates: false, ..self.style })?;
            }
            (".schema", graph) => return self.schema(graph),
            (".format", name) if let Ok(format) = OutputFormat::from_str(name, true) => self.style.format = format,
            (".truncate", choice @ ("on" | "off")) => self.style.truncates = choice == "on",
            (".timer", choice @ ("on" | "off")) => self.has_timer = choice == "on",
            (".quit", "") => self.is_over = true,
            (name, _) => {
                return Err(Failure::Error(match COMMANDS.iter().find(|(known, ..)| *known == name) {
                    Some((_, argument, _)) => format!("write {name} {argument}"),
                    None => {
                        format!("there is no command '{name}': {}", suggestion(name, COMMANDS.map(|(name, ..)| name)))
                    }
                }));
            }
        }
        Ok(())
    }

    fn functions(&self) -> wendb::Result<Vec<Vec<String>>> {
        let rows =
            self.runner.texts("SELECT name, usage, description, example FROM functions()", &[], usize::MAX)?.rows;
        Ok(rows.into_iter().map(|row| row.into_iter().map(Option::unwrap_or_default).collect()).collect())
    }

    fn help(&self) -> Result<(), Failure> {
        let commands =
            COMMANDS.map(|(name, argument, help)| format!("{:23} {help}\n", format!("{name} {argument}"))).concat();
        let names: Vec<String> = self.functions()?.into_iter().map(|mut row| row.swap_remove(0)).collect();
        let rest = format!(
            "A graph g has the tables g.edges and g.vertices. Ctrl-C stops a statement, and Ctrl-R searches the history.\n\n\
             Functions, as in SELECT * FROM pagerank('g'): {}",
            names.join(", ")
        );
        print(&format!("{commands}\n{}", wrapped(&rest)))
    }

    fn help_on(&self, name: &str) -> Result<(), Failure> {
        let all = self.functions()?;
        let Some([_, usage, description, example]) = all.iter().find(|row| row[0] == name).map(Vec::as_slice) else {
            let hint = suggestion(name, all.iter().map(|row| row[0].as_str()));
            return Err(Failure::Error(format!("there is no graph function '{name}': {hint}")));
        };
        print(&format!("{usage}\n\n{}\nExample:\n  {example};\n", wrapped(&plain(description))))
    }

    fn schema(&self, name: &str) -> Result<(), Failure> {
        let database = &self.runner.database;
        for graph in if name.is_empty() { database.graphs()? } else { vec![database.graph(name)?] } {
            for table in ["edges", "vertices"] {
                let schema = self.runner.columns(graph.name(), table)?;
                let columns =
                    schema.fields().iter().map(|field| format!("{} {}", field.name(), sql_name(field.data_type())));
                print(
                    &(escaped(&format!("{}.{table} ({})", graph.name(), columns.collect::<Vec<_>>().join(", ")))
                        + "\n"),
                )?;
            }
        }
        Ok(())
    }
}

/// Markdown without its marks for code and its links.
fn plain(markdown: &str) -> String {
    let mut parts = markdown.split("](");
    let first = parts.next().unwrap_or_default().to_owned();
    let unlinked = parts.fold(first, |mut text, part| {
        text.rfind('[').map(|opening| text.remove(opening));
        text + part.split_once(')').map_or(part, |(_, rest)| rest)
    });
    unlinked.replace('`', "")
}

fn wrapped(text: &str) -> String {
    let mut out = String::new();
    for line in text.lines() {
        let (indent, mut length) = (if line.starts_with('-') { "  " } else { "" }, 0);
        for word in line.split(' ') {
            if length > 0 && length + 1 + word.len() >= WIDTH {
                out.extend(["\n", indent]);
                length = indent.len();
            } else if length > 0 {
                out.push(' ');
                length += 1;
            }
            out.push_str(word);
            length += word.len();
        }
        out.push('\n');
    }
    out
}
