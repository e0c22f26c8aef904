//! Times the few fixed searches that a path index is judged by.

use std::sync::Arc;
use std::time::Duration;

use wendb_engine::{Clock, PathIndex, View};
use wendb_storage::Result;

/// Each search counts with the least of this many times, which leaves out cold caches and interruptions.
const RUNS: usize = 3;

/// The mean time of the calibration searches. They are run again for as long as it `may_be_less` than it seems.
pub(super) fn time_calibration(
    path_index: &Arc<PathIndex>,
    view: &View,
    clock: &dyn Clock,
    may_be_less: impl Fn(Duration) -> bool,
) -> Result<Duration> {
    let mean = |times: &[Duration]| times.iter().sum::<Duration>() / times.len().max(1) as u32;
    let mut least = path_index.time_calibration(view, clock)?;
    for _ in 1..RUNS {
        if may_be_less(mean(&least)) {
            let times = path_index.time_calibration(view, clock)?;
            least.iter_mut().zip(times).for_each(|(least, time)| *least = time.min(*least));
        }
    }
    Ok(mean(&least))
}
