//! The shell and the progress bars, on a pseudo-terminal.

use rexpect::session::{PtySession, spawn_command};

use crate::support::{Ask, Dir, checkout, mentions};

struct Terminal(PtySession);

impl Terminal {
    fn start(dir: &Dir, arguments: &[&str]) -> Self {
        let mut command = dir.command(arguments);
        command.env("HOME", dir.path("")).env("TERM", "xterm");
        Self(spawn_command(command, Some(120_000)).unwrap())
    }

    fn shell(dir: &Dir) -> Self {
        let mut terminal = Self::start(dir, &["sql", "db"]);
        terminal.0.exp_string("wendb> ").unwrap();
        terminal
    }

    /// Types some keys, and returns what is shown before `awaited`.
    #[track_caller]
    fn keys(&mut self, keys: &str, awaited: &str) -> String {
        self.0.send(keys).and_then(|_| self.0.flush()).unwrap();
        self.0.exp_string(awaited).unwrap()
    }

    /// The same, when a prompt follows.
    #[track_caller]
    fn enter(&mut self, keys: &str, awaited: &str) -> String {
        self.keys(keys, awaited) + awaited + &self.0.exp_string("wendb> ").unwrap()
    }
}

fn with_payments() -> Dir {
    let dir = Dir::new();
    dir.open().import("pay").file(checkout().join("examples/payments.csv")).run().unwrap();
    dir
}

#[test]
fn a_statement_is_completed_spans_lines_and_is_remembered() {
    let dir = with_payments();
    let mut shell = Terminal::shell(&dir);
    mentions(shell.enter("SELECT max(amo\t)\rFROM pay.ed\t;\r", "1 row, "), &["500.0"]);
    mentions(shell.enter("SELECT vertex FROM neighb\t'p\t, 'jo', direc\t'in');\r", "1 row, "), &["| ivy"]);
    shell.keys("\x04", "\n");
    shell.0.exp_eof().unwrap();
    mentions(Terminal::shell(&dir).enter("\x1b[A\r", "1 row, "), &["| ivy"]);
}

#[test]
fn a_mistake_gets_the_nearest_name_and_the_shell_goes_on() {
    let dir = with_payments();
    let mut shell = Terminal::shell(&dir);
    for (typed, hint) in [
        ("SELECT * FROM pagernk('pay');", "did you mean 'pagerank'"),
        ("SELECT * FROM pagerank('pya');", "did you mean 'pay'"),
        ("SELECT * FROM pay.edgs;", "did you mean 'edges'"),
        ("SELECT * FROM pay;", "pay.edges and pay.vertices"),
        ("SELECT amuont FROM pay.edges;", "Did you mean"),
        (".hlep", "did you mean '.help'"),
        (".help bsf", "did you mean 'bfs'"),
        (".help bfs", "max_hops => 2"),
        (".schema", "amount DOUBLE"),
    ] {
        shell.enter(&format!("{typed}\r"), hint);
    }
}

#[test]
fn a_long_table_is_cut_and_control_codes_are_only_shown() {
    let dir = with_payments();
    let mut shell = Terminal::shell(&dir);
    let shown = shell.enter("SELECT * FROM generate_series(1001, 3000);\r", "2,000 rows, truncated");
    assert!(shown.contains("1040") && !shown.contains("1041"), "{shown}");
    for format in ["table", "csv", "json"] {
        let shown = shell.enter(&format!(".format {format}\rSELECT chr(27) || ']0;x' || chr(155) AS a;\r"), "1 row, ");
        assert!(!shown.contains("\x1b]") && !shown.contains('\u{9b}'), "{shown}");
    }
}

#[test]
fn a_long_job_has_a_bar_and_ctrl_c_stops_only_the_statement() {
    let dir = with_payments();
    let mut shell = Terminal::shell(&dir);
    shell.keys("SELECT * FROM pagerank('pay', iterations => 2000000000);\r", "pagerank of pay [");
    shell.enter("\x03", "cancelled");
    mentions(shell.enter("SELECT count(*) * 3 FROM pay.edges;\r", "1 row, "), &["42"]);
}

#[test]
fn the_example_of_each_function_gives_rows() {
    let dir = with_payments();
    let session = dir.open().session();
    for row in session.cells("SELECT name, example FROM functions()") {
        assert!(row[1].contains(&format!("{}(", row[0])) && !session.cells(&row[1]).is_empty(), "{row:?}");
    }
}

#[test]
fn each_command_has_examples_and_is_completed() {
    let dir = Dir::new();
    let script = dir.run(&["completions", "bash"]).success();
    for command in ["import", "ingest", "sql", "export", "draw", "check", "backup", "completions"] {
        mentions(dir.run(&[command, "--help"]).success(), &["Example"]);
        mentions(&script, &[command]);
    }
}

#[test]
fn a_terminal_is_told_how_many_rows_were_changed_even_if_none() {
    let dir = with_payments();
    let script = "DELETE FROM pay.edges WHERE edge_id < 3; BEGIN; /* none */ UPDATE pay.edges SET amount = 1 WHERE false; COMMIT";
    let shown = Terminal::start(&dir, &["sql", "db", "-c", script]).0.exp_eof().unwrap();
    assert_eq!(shown.lines().collect::<Vec<_>>(), ["2 rows changed", "0 rows changed"]);
    Terminal::shell(&dir).enter("DELETE FROM pay.edges WHERE edge_id < 3;\r", "0 rows changed, ");
    let piped = dir.run(&["sql", "db", "-c", "DELETE FROM pay.edges"]);
    assert_eq!([piped.out, piped.err], ["", ""]);
}
