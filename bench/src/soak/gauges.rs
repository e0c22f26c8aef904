//! What a process holds, read over and over to see whether it grows.

use std::fs;
use std::path::Path;

use crate::process::own_allocated_bytes;
use crate::timing::median;
use crate::{Result, verdict};

const NAMES: [&str; 3] = ["memory, MiB", "open files", "disk, MiB"];
/// The last quarter of a run may hold this much more than the second. The first is for warming up.
const MOST_GROWTH: f64 = 1.25;
const MIB: f64 = (1 << 20) as f64;

#[derive(Default)]
pub(super) struct Gauges(Vec<[f64; 3]>);

impl Gauges {
    pub(super) fn read(&mut self, database: &Path) -> Result<()> {
        let files = fs::read_dir("/proc/self/fd")?.count();
        self.0.push([own_allocated_bytes()? as f64 / MIB, files as f64, disk_bytes(database) as f64 / MIB]);
        Ok(())
    }

    /// Prints a table, and returns whether all stayed flat.
    pub(super) fn report(&self, process: &str) -> Result<bool> {
        let quarter = self.0.len() / 4;
        if quarter == 0 {
            return Err("the run was too short to tell whether anything grew".into());
        }
        println!("\n| {process} | Median, second quarter | Last quarter | Peak | Flat |\n|---|---:|---:|---:|---|");
        let mut is_all_flat = true;
        for (nth, name) in NAMES.iter().enumerate() {
            let values: Vec<f64> = self.0.iter().map(|reading| reading[nth]).collect();
            let [early, late] =
                [&values[quarter..2 * quarter], &values[3 * quarter..]].map(|some| median(some.to_vec()));
            let (peak, is_flat) = (values.into_iter().fold(0.0, f64::max), late <= early * MOST_GROWTH);
            println!("| {name} | {early:.0} | {late:.0} | {peak:.0} | {} |", verdict(is_flat));
            is_all_flat &= is_flat;
        }
        Ok(is_all_flat)
    }
}

/// A file that goes away meanwhile counts for nothing.
fn disk_bytes(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| disk_bytes(&entry.path())).sum(),
        Err(_) => fs::metadata(path).map_or(0, |file| file.len()),
    }
}
