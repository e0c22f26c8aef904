//! A binary's commands, arguments and flags, as its help gives them.

use std::process::Command;

/// A line for each, and for each value that a flag can take.
pub(crate) fn flags(binary: &str) -> Vec<String> {
    let help =
        |command: &[&str]| String::from_utf8(Command::new(binary).args(command).arg("-h").output().unwrap().stdout);
    let (overview, mut lines) = (help(&[]).unwrap(), Vec::new());
    let commands = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    for command in commands.filter(|command| *command != "help") {
        // Where flags are long, what is said of each is on the next line.
        let page = help(&[command]).unwrap().replace("\n          ", "  ");
        for entry in page.lines().map(str::trim).filter(|line| line.starts_with(['-', '<', '['])) {
            let (spelling, said) = entry.split_once("  ").unwrap_or((entry, ""));
            let choices = said.split_once("[possible values: ").and_then(|(_, rest)| rest.split_once(']'));
            let choices = choices.into_iter().flat_map(|(choices, _)| choices.split(", "));
            lines.extend(choices.map(|choice| format!("{command} {spelling} = {choice}")));
            lines.push(format!("{command} {spelling}"));
        }
        let usage = page.lines().find_map(|line| line.strip_prefix("Usage: ")).unwrap();
        lines.push(usage.split_once(' ').unwrap().1.to_owned());
    }
    lines
}
