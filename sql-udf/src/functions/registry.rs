//! Every function, and their own account of themselves in `functions()`.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, StringArray};
use wendb_engine::ALGORITHMS;
use wendb_engine::declaration::ColumnType::Text;
use wendb_engine::declaration::{Declaration, SqlResult};

use super::function::{Body, Function};
use super::signature::Signature;
use super::{history, pairs, system};

pub(crate) fn all() -> &'static [Function] {
    static ALL: LazyLock<Vec<Function>> = LazyLock::new(|| {
        let algorithms = ALGORITHMS.iter().map(|(_, declaration)| Function::of_algorithm(declaration));
        algorithms
            .chain([pairs::shortest_paths()])
            .chain(history::all())
            .chain(system::all())
            .chain([functions()])
            .collect()
    });
    &ALL
}

/// The function of this name, which is in lower case.
pub(crate) fn find(name: &str) -> Option<&'static Function> {
    all().iter().find(|function| function.name == name)
}

fn functions() -> Function {
    Function {
        signature: Signature::new("functions", &[], &[]),
        body: Body::Table {
            columns: &[("name", Text), ("usage", Text), ("description", Text), ("example", Text)],
            run: |_, out| {
                let texts = |text: fn(&Function) -> String| {
                    Arc::new(StringArray::from_iter_values(all().iter().map(text))) as ArrayRef
                };
                out.push([
                    texts(|function| function.name.to_owned()),
                    texts(|function| function.usage()),
                    texts(description),
                    texts(|function| function.example.to_owned()),
                ])
            },
        },
        help: "One row for each function on this page, with its description and its example.",
        example: "SELECT usage FROM functions() WHERE name = 'bfs'",
    }
}

/// Its result, what it does and its options, in Markdown.
fn description(function: &Function) -> String {
    let result = match &function.body {
        Body::Algorithm(Declaration { result: SqlResult::Scalar { returns, .. }, .. }) => {
            format!("A scalar of type `{}`.", wendb_storage::sql_name(returns))
        }
        Body::Stored(table) => format!("Columns: those of `g.{}`.", table.name()),
        Body::Algorithm(_) | Body::Table { .. } => {
            let names: Vec<&str> = function.columns().iter().map(|(name, _)| *name).collect();
            format!("Columns: `{}`.", names.join(", "))
        }
    };
    let options = function.options().iter().map(|option| format!("\n- `{}`: {}", option.name, unwrapped(option.help)));
    format!("{result}\n\n{}\n{}", unwrapped(function.help), options.collect::<String>()).trim_end().to_owned()
}

/// With each paragraph on one line.
fn unwrapped(help: &str) -> String {
    let paragraphs = help.split("\n\n").map(|paragraph| paragraph.lines().map(str::trim).collect::<Vec<_>>().join(" "));
    paragraphs.collect::<Vec<_>>().join("\n\n")
}
