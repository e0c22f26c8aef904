//! The bounds on the weight that leaves a vertex, among which PageRank shares out its score.

use wendb_storage::{Error, Result};

/// Refuses a weight that leaves a vertex, if a score could not be divided by it.
#[inline]
pub(crate) fn check_out_weight(sum: f64) -> Result<f64> {
    if sum == 0.0 || (1e-300..1e290).contains(&sum) {
        return Ok(sum);
    }
    let problem = "the weights that leave a vertex add up to less than 1e-300 or more than 1e290";
    Err(Error::invalid(format!("{problem}; scale them, or pass weighted => false")))
}
