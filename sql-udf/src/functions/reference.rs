//! The functions' own account of themselves: `functions()`, and the page `docs/functions.md`.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StringArray};

use super::Column::Text;
use super::{ALL, Body, Function};

pub(super) static FUNCTIONS: Function = Function {
    name: "functions",
    arguments: &[],
    options: &[],
    body: Body::Table {
        columns: &[("name", Text), ("usage", Text), ("description", Text), ("example", Text)],
        run: |_, out| {
            let texts =
                |text: fn(&Function) -> String| Arc::new(StringArray::from_iter_values(ALL.map(text))) as ArrayRef;
            out.push([
                texts(|function| function.name.to_owned()),
                texts(Function::usage),
                texts(description),
                texts(|function| function.example.to_owned()),
            ])
        },
    },
    help: "One row for each graph or catalog function, with its entry in the reference.",
    example: "SELECT example FROM functions() WHERE name = 'bfs'",
};

/// Its result, what it does and its options, in Markdown.
fn description(function: &Function) -> String {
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
    format!("{result}\n\n{}\n{options}", function.help).trim_end().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    const INTRODUCTION: &str = "\
# Function reference

<!-- Generated from the declarations in sql-udf/src/functions. -->

The first argument is the graph's name, and options are given as `name => value`. [SQL](sql.md) has the rules that
all functions share. The examples run on `examples/payments.csv`, imported as `pay`.
";

    #[test]
    fn the_reference_page_matches_the_declarations() {
        let section = |function: &Function| {
            format!("\n## `{}`\n\n{}\n\n```sql\n{}\n```\n", function.usage(), description(function), function.example)
        };
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/functions.md");
        let page = INTRODUCTION.to_owned() + &ALL.map(section).concat();
        if std::env::var_os("WENDB_REWRITE").is_some() {
            std::fs::write(path, &page).unwrap();
        }
        assert!(std::fs::read_to_string(path).unwrap() == page, "docs/functions.md is stale; run with WENDB_REWRITE=1");
    }
}
