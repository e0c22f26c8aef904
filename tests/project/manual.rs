//! The examples in the docs run, and print what they show.

use std::process::Command;

use crate::support::{Dir, Outcome, checkout};

/// Each block of code on a page, after its language.
fn blocks(page: &str) -> Vec<(String, String)> {
    let page = std::fs::read_to_string(checkout().join(page)).unwrap();
    let blocks = page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    blocks.map(|(language, code)| (language.to_owned(), code.to_owned())).collect()
}

fn with_examples() -> Dir {
    let dir = Dir::new();
    std::os::unix::fs::symlink(checkout().join("examples"), dir.path("examples")).unwrap();
    dir
}

fn with_payments() -> Dir {
    let dir = with_examples();
    dir.run(&["import", "ledger.db", "pay", "examples/payments.csv", "--weight", "fee"]).success();
    dir
}

/// Runs each `sh` block in a shell, where `make` does nothing, and each `sql` block in `wendb sql`. A `text` block after
/// one of those is what it prints. Returns how many blocks ran, and how many were compared.
fn run_page(dir: &Dir, page: &str) -> (usize, usize) {
    let (mut printed, mut ran, mut compared) = (None, 0, 0);
    let database = if page.contains("tracing") { "bank.db" } else { "ledger.db" };
    for (language, code) in blocks(page) {
        printed = match (language.as_str(), printed) {
            ("sql", _) => Some(dir.run(&["sql", database, "-c", &code]).success()),
            ("sh", _) => {
                let (mut shell, script) =
                    (Command::new("sh"), format!("make() {{ :; }}\nwendb() {{ \"$0\" \"$@\"; }}\n{code}"));
                shell.args(["-ec", &script, env!("CARGO_BIN_EXE_wendb")]).current_dir(dir.path("."));
                Some(Outcome::of(&mut shell).success())
            }
            ("text", Some(printed)) => {
                assert_eq!(printed, code, "{page}");
                compared += 1;
                None
            }
            _ => None,
        };
        ran += usize::from(printed.is_some());
    }
    (ran, compared)
}

#[test]
fn the_guide_to_tracing_payments_prints_what_it_shows() {
    let dir = with_examples();
    assert!(run_page(&dir, "docs/tracing-payments.md").1 >= 6);
    assert!(std::fs::read_to_string(dir.path("trace.svg")).unwrap().contains("hal"));
}

#[test]
fn the_readme_prints_what_it_shows() {
    assert_eq!(run_page(&with_examples(), "README.md").1, 1);
}

#[test]
fn the_examples_on_the_reference_pages_run() {
    for page in ["graphs", "sql", "dialect", "paths", "analytics", "files", "command-line", "operations"] {
        assert!(run_page(&with_payments(), &format!("docs/{page}.md")).0 > 0, "{page}");
    }
}

#[test]
fn every_block_of_rust_is_among_those_that_run() {
    let unindented = |code: &str| code.lines().map(str::trim).collect::<Vec<_>>().join("\n");
    let running = unindented(include_str!("manual_rust.rs"));
    let pages = ["README.md", "docs/embedding.md", "docs/analytics.md"];
    for (_, code) in pages.into_iter().flat_map(blocks).filter(|(language, _)| language == "rust") {
        let code = unindented(&code)
            .replace("\"ledger.db\"", "ledger")
            .replace("\"app.db\"", "ledger")
            .replace("\"examples/payments.csv\"", "payments");
        assert!(running.contains(&code), "tests/project/manual_rust.rs should have:\n{code}");
    }
}
