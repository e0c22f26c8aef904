//! What the Python package adds to a path query, and a data frame's import beside its Parquet file's.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use clap::Args;
use wendb::Database;

use crate::graphs::{self, BlockingSession};
use crate::timing::{median, timed};
use crate::{Result, kronecker, verdict};

const SCALE: u32 = 18;
const PAIRS: usize = 200;
const ROUNDS: usize = 5;
const MOST_ADDED_MS: f64 = 0.2;
const QUERY: &str = "SELECT * FROM shortest_path('g', $1, $2)";

#[derive(Args)]
pub(crate) struct Python {
    /// A Python that has wendb's optimised wheel, pandas and pyarrow
    python: PathBuf,
}

impl Python {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        let (path, csv, edges) = (dir.join("db"), dir.join("edges.csv"), kronecker::EDGE_FACTOR << SCALE);
        kronecker::write_csv(&csv, kronecker::edges(SCALE, 1).take(edges as usize))?;
        Database::open(&path)?.import("g").file(&csv).run()?;
        let database = Database::options().read_only(true).open(&path)?;
        let (sql, pairs) = (BlockingSession::new(&database)?, graphs::random_pairs(&database, PAIRS)?);

        let mut command = Command::new(&self.python);
        command.args(["-c", include_str!("../../python_package.py")]).args([path, dir.join("scratch"), csv]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (mut input, output) = child.stdin.take().zip(child.stdout.take()).ok_or("no pipe")?;
        let mut lines = BufReader::new(output).lines();
        lines.next().ok_or("Python has failed")??;
        let mut ask = |line: &str| -> Result<(f64, u64)> {
            writeln!(input, "{line}")?;
            let answer = lines.next().ok_or("Python has failed")??;
            let (seconds, count) = answer.split_once(' ').ok_or("Python's answer is cut short")?;
            Ok((seconds.parse()?, count.parse()?))
        };

        let mut seconds = [const { Vec::new() }; 4];
        for _ in 0..ROUNDS {
            for [source, target] in &pairs {
                let (ours, rows) = timed(|| sql.ask_with(QUERY, &[(*source).into(), (*target).into()]))?;
                let (theirs, count) = ask(&format!("path {source} {target}"))?;
                if count != rows.len() as u64 {
                    return Err(format!("the paths from {source} to {target} differ").into());
                }
                seconds.iter_mut().zip([ours, theirs]).for_each(|(seconds, taken)| seconds.push(taken));
            }
            for (seconds, source) in seconds[2..].iter_mut().zip(["frame", "parquet"]) {
                seconds.push(Some(ask(source)?).filter(|(_, count)| *count == edges).ok_or("an import lost edges")?.0);
            }
        }
        drop(input);
        child.wait()?;

        let [rust, python, frame, parquet] = seconds.map(|seconds| 1e3 * median(seconds));
        println!(
            "| Work | Median ms |\n|---|---:|\n| a path query from Rust | {rust:.3} |\n| from Python | {python:.3} |"
        );
        println!("| importing {edges} edges from pandas | {frame:.0} |\n| from their Parquet file | {parquet:.0} |");
        let (is_light, is_quick) = (python - rust < MOST_ADDED_MS, frame <= parquet);
        println!(
            "\nUnder {MOST_ADDED_MS} ms added: {}. A frame is no slower: {}.",
            verdict(is_light),
            verdict(is_quick)
        );
        Ok(is_light && is_quick)
    }
}
