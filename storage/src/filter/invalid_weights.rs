//! The result of checking the weights of a view.

use crate::types::EdgeId;

/// One edge of each kind, with its weight.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct InvalidWeights {
    /// Its weight is NULL, which comes as NaN, or is not finite. Only a column without the role can have one.
    pub unusable: Option<(EdgeId, f64)>,
    /// Its weight is below zero. It need not be found if there is one of the other kind.
    pub negative: Option<(EdgeId, f64)>,
}

impl InvalidWeights {
    pub(crate) fn note(&mut self, id: EdgeId, weight: f64) {
        if !weight.is_finite() {
            self.unusable.get_or_insert((id, weight));
        } else if weight < 0.0 {
            self.negative.get_or_insert((id, weight));
        }
    }
}
