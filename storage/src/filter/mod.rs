//! What a filtered view computes from rows, and the caches of those results.
//!
//! The caches live in the bases and runs that hold the rows, so they serve every version that has those.

mod expression;
mod invalid_weights;
mod result_cache;
mod visibility;

pub(crate) use expression::Expression;
pub use expression::RowExpression;
pub use invalid_weights::InvalidWeights;
pub(crate) use result_cache::{ResultCache, ResultPage};
pub(crate) use visibility::VertexVisibility;

use crate::runtime::ReclaimableCache;

/// All that a filtered view does, which is nothing by default.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct ViewKey {
    pub(crate) edges: Option<Expression>,
    pub(crate) vertices: Option<Expression>,
    pub(crate) weight: Option<Expression>,
    pub(crate) time: Option<Expression>,
}

/// The results of expressions on some rows.
pub(crate) type ResultCaches = ReclaimableCache<Expression, ResultCache>;

/// What filtered views keep with a base.
#[derive(Default)]
pub(crate) struct BaseCaches {
    /// For each side.
    pub(crate) by_slot: [ResultCaches; 2],
    pub(crate) by_row: ResultCaches,
    pub(crate) by_key_code: ResultCaches,
    pub(crate) invalid_weights: ReclaimableCache<ViewKey, InvalidWeights>,
}

/// What they keep with one state of the overlay.
pub(crate) type WeightChecks = ReclaimableCache<ViewKey, InvalidWeights>;

/// What they keep with one state of its vertices.
pub(crate) type VisibilityCache = ReclaimableCache<Expression, VertexVisibility>;
