//! What programs may rely on, against the listings in `api/`.

use wendb::program::Program;
use wendb::{
    BestPath, Database, Error, Graph, Import, Job, Query, RowStream, Rows, Session, Snapshot, Transaction,
    VertexValues, Writer,
};

use super::flags::flags;
use super::listing::compare;
use super::rust_api::rust_api;
use crate::support::{Ask, Dir, checkout};

#[test]
fn the_crate_offers_what_is_listed() {
    compare("rust.txt", rust_api());
}

// The source does not say which types may cross threads, so the compiler is asked.
const _: () = {
    const fn can_move<T: Send + 'static>() {}
    const fn can_share<T: Send + Sync + 'static>() {}
    can_move::<(Transaction, RowStream, Job<u64>)>();
    can_share::<(Database, Graph, Snapshot, Session, Rows, Error, Import, Writer)>();
    can_share::<(Query<BestPath>, Query<Program<u64>>, VertexValues<f64>)>();
};

#[test]
fn the_command_has_the_flags_that_are_listed() {
    compare("wendb.txt", flags(env!("CARGO_BIN_EXE_wendb")));
}

#[test]
fn sql_has_the_functions_that_are_listed() {
    let (dir, mut lines) = (Dir::new(), Vec::new());
    let database = dir.open();
    database.import("pay").file(checkout().join("examples/payments.csv")).run().unwrap();
    let session = database.session();
    for row in session.cells("SELECT * FROM functions()") {
        let [name, usage, description, example] = &row[..] else { panic!("{row:?}") };
        let options =
            description.lines().filter_map(|line| line.strip_prefix("- `")?.split_once('`')).map(|(option, _)| option);
        match description.strip_prefix("A scalar of type `").and_then(|rest| rest.split_once('`')) {
            // In a host's own context, a scalar's options are given in order.
            Some((kind, _)) => {
                lines.extend(options.zip(1..).map(|(option, nth)| format!("{usage}: option {nth}, {option}")));
                lines.push(format!("{usage}: gives {kind}"));
            }
            None => {
                lines.extend(options.map(|option| format!("{usage}: option {option}")));
                let rows = session.ask(&format!("SELECT * FROM {} LIMIT 0", call_in(example, name))).unwrap();
                let columns = rows.schema().fields().iter().zip(1..);
                lines.extend(
                    columns
                        .map(|(field, nth)| format!("{usage}: column {nth}, {} {}", field.name(), field.data_type())),
                );
            }
        }
    }
    compare("sql.txt", lines);
}

fn call_in<'a>(example: &'a str, function: &str) -> &'a str {
    let (call, mut depth) = (&example[example.find(&format!(" {function}(")).unwrap()..], 0);
    let end = call.find(|mark| {
        depth += i32::from(mark == '(') - i32::from(mark == ')');
        mark == ')' && depth == 0
    });
    &call[..=end.unwrap()]
}
