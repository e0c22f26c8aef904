//! Rows that are very wide: by their keys, by their values, and by the number of their columns.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use crate::process::{Measured, measure, wendb};
use crate::{ALLOWANCE_MIB, Result, verdict};

const BUDGET_MIB: u64 = 64;
const WIDE_ROWS: usize = 3000;
const MANY_COLUMN_ROWS: usize = 2000;
/// Ten times the columns may take this many times as long.
const MOST_SLOWDOWN: f64 = 20.0;

pub(crate) fn run(dir: &Path) -> Result<bool> {
    let wide = |row: usize| format!("{:05}", row % WIDE_ROWS).repeat(12_000);
    let keys = work_on(dir, "src,dst", WIDE_ROWS, |row| format!("{},{}", wide(row), wide(row + 1)))?;
    let values = work_on(dir, "src,dst,memo", WIDE_ROWS, |row| format!("{row},{},{}", row * 7 % WIDE_ROWS, wide(row)))?;
    let [few, many] = [400, 4000].map(|count| {
        let names: String = (0..count).map(|nth| format!(",c{nth}")).collect();
        work_on(dir, &format!("src,dst{names}"), MANY_COLUMN_ROWS, |row| {
            let cells: String = (0..count).map(|nth| format!(",{}", (row * 31 + nth) % 1000)).collect();
            format!("{row},{}{cells}", row * 7 % MANY_COLUMN_ROWS)
        })
    });
    let (few, many, mut is_met) = (few?, many?, true);
    println!("| Work | Peak RSS, MiB: keys of 60 KB | Values of 60 KB | 4,000 columns | Time, against 400 columns | |");
    println!("|---|---:|---:|---:|---:|---|");
    for (nth, (name, _)) in keys.iter().enumerate() {
        let [a, b, c] = [&keys, &values, &many].map(|steps| steps[nth].1.peak_bytes >> 20);
        let slowdown = many[nth].1.seconds / few[nth].1.seconds;
        let holds = a.max(b).max(c) < BUDGET_MIB + ALLOWANCE_MIB && slowdown <= MOST_SLOWDOWN;
        println!("| {name} | {a} | {b} | {c} | {slowdown:.1} | {} |", verdict(holds));
        is_met &= holds;
    }
    Ok(is_met)
}

/// Imports the rows, and then works on them, each step in a process of its own.
fn work_on(
    dir: &Path,
    header: &str,
    rows: usize,
    row: impl Fn(usize) -> String,
) -> Result<Vec<(&'static str, Measured)>> {
    let dir = tempfile::tempdir_in(dir)?;
    let mut file = BufWriter::new(File::create(dir.path().join("in.csv"))?);
    writeln!(file, "{header}")?;
    (0..rows).try_for_each(|nth| writeln!(file, "{}", row(nth)))?;
    file.flush()?;
    let steps: [(&str, &[&str]); 5] = [
        ("import", &["import", "db", "g", "in.csv"]),
        ("delete and compact", &["sql", "db", "-c", "DELETE FROM g.edges WHERE edge_id = 1; COMPACT GRAPH g"]),
        ("check", &["check", "db"]),
        ("`wcc`", &["sql", "db", "-c", "SELECT max(length(CAST(component AS TEXT))) FROM wcc('g')"]),
        ("export", &["export", "db", "g", "out.csv"]),
    ];
    let run = |arguments| measure(wendb()?.args(arguments).arg(format!("--memory={BUDGET_MIB}MiB")).current_dir(&dir));
    steps.into_iter().map(|(name, arguments)| Ok((name, run(arguments)?))).collect()
}
