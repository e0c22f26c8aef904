//! `docs/functions.md` follows from the functions' declarations, and from what their examples print.

use wendb_engine::ALGORITHMS;
use wendb_engine::declaration::Parameter;
use wendb_engine::declaration::shared::{ALWAYS, DIRECTION, WEIGHT, WEIGHTED};

use crate::support::{Ask, Dir, checkout};

const INTRODUCTION: &str = "\
# Function reference

<!-- Generated from the functions' declarations, by tests/project/reference.rs. -->

The first argument of a graph function is the graph's name. Options follow the arguments, as `name => value`.
[SQL](sql.md) has the rules for calling functions. The examples run on the sample of payments:

```sh
wendb import ledger.db pay examples/payments.csv --weight fee
```
";

const SHARED: &str = "
## Shared options

These options mean the same wherever they appear. Every function that reads edges has `filter`, `vertex_filter`,
`version` and `as_of`. Each entry says which of `direction`, `weighted` and `weight` its function has.

| Option | Meaning |
|---|---|
";

fn shared() -> Vec<Parameter> {
    [&[DIRECTION, WEIGHTED, WEIGHT][..], &ALWAYS].concat()
}

/// The heading that a function stands under.
fn group(function: &str) -> String {
    let like = if function == "shortest_paths" { "shortest_path" } else { function };
    let folder = ALGORITHMS.iter().find(|(_, declared)| declared.name == like).map(|(folder, _)| *folder);
    let folder = folder.unwrap_or("versions and the catalog");
    folder[..1].to_uppercase() + &folder[1..]
}

/// A description, with the shared options only named.
fn shortened(description: &str) -> String {
    let is_about = |line: &str, option: &Parameter| line.starts_with(&format!("- `{}`", option.name));
    let has = |option: &Parameter| description.lines().any(|line| is_about(line, option));
    let own = description.lines().filter(|line| !shared().iter().any(|option| is_about(line, option)));
    let own = own.collect::<Vec<_>>().join("\n");
    let is_implied = |option: &Parameter| ALWAYS.iter().all(has) && ALWAYS.iter().any(|x| x.name == option.name);
    let named = shared().into_iter().filter(|option| has(option) && !is_implied(option));
    let named: Vec<String> = named.map(|option| format!("`{}`", option.name)).collect();
    let is_unweighted = description.lines().any(|line| is_about(line, &WEIGHTED) && !line.ends_with(WEIGHTED.help));
    let default = if is_unweighted { " Here `weighted` is `false` by default." } else { "" };
    match named.is_empty() {
        true => own.trim_end().to_owned(),
        false => format!("{}\n\n[Shared options](#shared-options): {}.{default}", own.trim_end(), named.join(", ")),
    }
}

#[test]
fn the_reference_matches_the_declarations_and_the_examples() {
    let (dir, mut groups) = (Dir::new(), Vec::<(String, Vec<String>, String)>::new());
    let payments = checkout().join("examples/payments.csv");
    dir.run(&["import", "ledger.db", "pay", payments.to_str().unwrap(), "--weight", "fee"]).success();
    for row in dir.open().cells("SELECT * FROM functions()") {
        let [name, usage, description, example] = &row[..] else { panic!("{row:?}") };
        if groups.iter().all(|(title, ..)| *title != group(name)) {
            groups.push((group(name), Vec::new(), String::new()));
        }
        let (_, links, entries) = groups.iter_mut().find(|(title, ..)| *title == group(name)).unwrap();
        let printed = dir.run(&["sql", "ledger.db", "-c", example]).success();
        links.push(format!("[`{name}`](#{name})"));
        let text = shortened(description);
        *entries +=
            &format!("\n### `{name}`\n\n`{usage}`\n\n{text}\n\n```sql\n{example}\n```\n\n```text\n{printed}```\n");
    }

    let mut page = format!("{INTRODUCTION}\n| Group | Functions |\n|---|---|\n");
    page.extend(groups.iter().map(|(title, links, _)| format!("| {title} | {} |\n", links.join(", "))));
    page += SHARED;
    page.extend(shared().iter().map(|option| format!("| `{}` | {} |\n", option.name, option.help)));
    page.extend(groups.iter().map(|(title, _, entries)| format!("\n## {title}\n{entries}")));
    let path = checkout().join("docs/functions.md");
    if std::env::var_os("WENDB_REWRITE").is_some() {
        std::fs::write(&path, &page).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page, "docs/functions.md is stale; run with WENDB_REWRITE=1");
}
