//! An import whose keys alone are larger than the budget.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use fastrand::Rng;

use crate::process::{measure, wendb};
use crate::{ALLOWANCE_MIB, Result, verdict};

const EDGES: u64 = 5_000_000;
const KEYS: u64 = 2_000_000;
const BUDGET_MIB: u64 = 64;

pub(crate) fn run(dir: &Path) -> Result<bool> {
    let (csv, database, mut random) = (dir.join("edges.csv"), dir.join("db"), Rng::with_seed(1));
    let (mut file, key) = (BufWriter::new(File::create(&csv)?), |nth: u64| {
        format!("account-{:032x}", u128::from(nth).wrapping_mul(u128::MAX / 999_331))
    });
    writeln!(file, "src,dst")?;
    (0..EDGES).try_for_each(|edge| writeln!(file, "{},{}", key(edge % KEYS), key(random.u64(..KEYS))))?;
    file.flush()?;

    let import =
        measure(wendb()?.arg("import").arg(&database).arg("g").arg(&csv).arg(format!("--memory={BUDGET_MIB}MiB")))?;
    let counts = measure(wendb()?.arg("sql").arg(&database).args([
        "--format=csv",
        "-c",
        "SELECT vertices, edges FROM graphs()",
    ]))?
    .out;
    if counts.lines().last() != Some(&format!("{KEYS},{EDGES}")) {
        return Err(format!("the graph has other counts: {counts}").into());
    }
    let (peak, limit) = (import.peak_bytes >> 20, BUDGET_MIB + ALLOWANCE_MIB);
    println!(
        "{EDGES} edges over {KEYS} text keys import in {:.1} s, with a budget of {BUDGET_MIB} MiB.",
        import.seconds
    );
    println!("Peak RSS was {peak} MiB; under {limit}: {}.", verdict(peak < limit));
    Ok(peak < limit)
}
