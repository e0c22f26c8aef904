//! Keeps `docs/functions.md` in step with the declarations. `WENDB_REWRITE=1 cargo test` rewrites it.

use super::{ALL, Body, Function};

const INTRODUCTION: &str = "\
# Function reference

<!-- Generated from the declarations in sql-udf/src/functions. -->

The first argument is the graph's name, and options are given as `name => value`. [SQL](sql.md) has the rules that
all functions share.
";

fn section(function: &Function) -> String {
    let result = match &function.body {
        Body::Table { columns, .. } | Body::Job { columns, .. } => {
            let names: Vec<&str> = columns.iter().map(|(name, _)| *name).collect();
            format!("Columns: `{}`.", names.join(", "))
        }
        Body::Stored(table) => format!("Columns: those of `g.{}`.", table.name()),
        Body::Scalar { returns, .. } => format!("A scalar of type `{}`.", wendb_storage::sql_name(returns)),
    };
    let options: String =
        function.options.iter().map(|option| format!("\n- `{}`: {}", option.name, option.help)).collect();
    let page = format!("\n## `{}`\n\n{result}\n\n{}\n{options}", function.usage(), function.help);
    format!("{}\n", page.trim_end())
}

#[test]
fn the_reference_page_matches_the_declarations() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/functions.md");
    let page = INTRODUCTION.to_owned() + &ALL.into_iter().map(section).collect::<String>();
    if std::env::var_os("WENDB_REWRITE").is_some() {
        std::fs::write(path, &page).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == page, "docs/functions.md is stale; run with WENDB_REWRITE=1");
}
