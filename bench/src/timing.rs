//! Clocks and medians.

use std::time::Instant;

use crate::Result;

/// The seconds that `work` takes, and its result.
pub(crate) fn timed<T, E>(work: impl FnOnce() -> std::result::Result<T, E>) -> Result<(f64, T)>
where
    crate::Error: From<E>,
{
    let started = Instant::now();
    let result = work()?;
    Ok((started.elapsed().as_secs_f64(), result))
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median seconds of each of `N` rivals. They take turns, so that a change in the machine falls on all alike.
pub(crate) fn in_turns<const N: usize>(rounds: usize, mut run: impl FnMut(usize) -> Result<()>) -> Result<[f64; N]> {
    let mut seconds = [(); N].map(|()| Vec::new());
    for _ in 0..rounds {
        for (rival, seconds) in seconds.iter_mut().enumerate() {
            seconds.push(timed(|| run(rival))?.0);
        }
    }
    Ok(seconds.map(median))
}
