//! Each repair in `sql-udf/src/compat` has a case that plain DataFusion still gets wrong, so we know when to drop it.
//!
//! A file often repairs several faults. When DataFusion loses one, take out its case and that part of the file.

mod cases;
mod hosts;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use wendb::Database;
use wendb::arrow::array::RecordBatch;
use wendb::arrow::util::display::{ArrayFormatter, FormatOptions};
use wendb::datafusion::prelude::{SessionConfig, SessionContext};

use crate::support::{Ask, Dir, RUNTIME, checkout, files_in};
use cases::{Answer, Case, Step, one_line, scripts};

/// DataFusion's plans, and so some of its faults, depend on this number.
const PARTITIONS: usize = 2;

fn plain_context() -> SessionContext {
    SessionContext::new_with_config(SessionConfig::new().with_target_partitions(PARTITIONS))
}

fn text(batches: &[RecordBatch]) -> String {
    let (options, mut rows) = (FormatOptions::new().with_null("NULL"), Vec::new());
    for batch in batches {
        let columns: Vec<_> = batch.columns().iter().map(|x| ArrayFormatter::try_new(x, &options).unwrap()).collect();
        let row = |nth| columns.iter().map(|column| column.value(nth).to_string()).collect::<Vec<_>>().join(" ");
        rows.extend((0..batch.num_rows()).map(row));
    }
    one_line(&rows)
}

fn ask(context: &SessionContext, sql: &str) -> Answer {
    match catch_unwind(AssertUnwindSafe(|| RUNTIME.block_on(async { context.sql(sql).await?.collect().await }))) {
        Ok(outcome) => outcome.map(|batches| text(&batches)).map_err(|error| error.to_string()),
        Err(panic) => {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            Err(format!("panic: {}", message.unwrap_or_default()))
        }
    }
}

/// What is amiss with a case, given the answers of a session, a plain context and a repaired one.
fn complaint(case: &Case, [session, plain, host]: &[Answer; 3]) -> Option<String> {
    let files = case.repairs.join(" and ");
    Some(if !case.is_right(session) {
        "a wendb session answers wrongly".to_owned()
    } else if case.is_right(plain) {
        format!("DataFusion no longer has this fault; drop the repair in {files}")
    } else if case.is_other_refusal(plain) {
        format!("DataFusion now refuses this too; if it does so for the same reason, drop the repair in {files}")
    } else if !case.is_known_fault(plain) {
        "DataFusion is wrong, but not as 'plain:' says; check that the case still shows its fault".to_owned()
    } else if case.is_right(host) == case.needs_session {
        "'skipif host' should mark exactly the cases that are wrong after install_repairs".to_owned()
    } else {
        return None;
    })
}

fn complaints(script: &[Step]) -> Vec<String> {
    let dirs = [Dir::new(), Dir::new(), Dir::new()];
    let session = dirs[0].open_with(Database::options().threads(PARTITIONS)).session();
    let (plain, host) = (plain_context(), plain_context());
    wendb::install_repairs(&host);
    let answers = |sql: &str| {
        let sql = dirs.each_ref().map(|dir| sql.replace("$DIR", dir.path("files").to_str().unwrap()));
        let own = session.ask(&sql[0]).map(|rows| text(rows.batches())).map_err(|error| error.to_string());
        [own, ask(&plain, &sql[1]), ask(&host, &sql[2])]
    };
    let run = |step: &Step| match step {
        Step::Prepare(sql) => {
            let answers = answers(sql);
            answers.iter().any(Result::is_err).then(|| format!("{sql}: {answers:?}"))
        }
        Step::Check(case) => {
            let answers = answers(&case.sql);
            let (complaint, [session, plain, host]) = (complaint(case, &answers)?, answers);
            let Case { place, sql, .. } = case;
            Some(format!("{place}: {complaint}\n{sql}\n  session: {session:?}\n  plain: {plain:?}\n  host: {host:?}"))
        }
    };
    script.iter().filter_map(run).collect()
}

#[test]
fn datafusion_still_has_each_fault_and_the_repairs_mend_it() {
    let complaints: Vec<String> = scripts().iter().flat_map(|script| complaints(script)).collect();
    assert!(complaints.is_empty(), "\n{}", complaints.join("\n\n"));
}

#[test]
fn each_file_of_repairs_has_a_case_or_a_reason_to_have_none() {
    let files = files_in(&checkout().join("sql-udf/src/compat"));
    let files: BTreeSet<String> = files.iter().map(|file| file.to_str().unwrap().to_owned()).collect();
    let repairs = |step| if let Step::Check(case) = step { case.repairs } else { Vec::new() };
    let named: BTreeSet<String> = scripts().into_iter().flatten().flat_map(repairs).collect();
    let reasons = std::fs::read_to_string(checkout().join("tests/repairs/without_a_case.txt")).unwrap();
    let excused: BTreeSet<String> = reasons.lines().map(|line| line.split_once(": ").unwrap().0.into()).collect();

    let (known, none) = (&named | &excused, BTreeSet::new());
    assert_eq!(&files - &known, none, "give these files of sql-udf/src/compat a case in tests/repairs");
    assert_eq!(&known - &files, none, "tests/repairs names these files, which sql-udf/src/compat does not have");
    assert_eq!(&named & &excused, none, "these files have a case, so take them off the list of those without one");
}
