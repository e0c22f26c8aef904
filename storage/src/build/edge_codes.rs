//! An edge as the numbers that are sorted and stored.

use std::collections::BTreeSet;

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Int64Type;

use crate::base::{Coding, RoleCoding};
use crate::error::Result;
use crate::types::GraphSchema;

/// An edge as it is sorted: its list's vertex, its neighbour, then the codes of its id, weight and time, and its
/// place in the input.
pub(super) type EdgeRecord = [u64; 6];

/// How the columns beside the neighbours are coded.
pub(super) struct EdgeCodes {
    pub(super) edges: u64,
    pub(super) ids: Coding,
    pub(super) greatest_id_code: u64,
    /// The weight, then the time: the position among the user's columns, and the coding.
    pub(super) roles: [Option<(usize, RoleCoding)>; 2],
    /// Whether to report the row that each edge of the input ends up in.
    pub(super) wants_rows: bool,
}

impl EdgeCodes {
    pub(super) fn new(
        schema: &GraphSchema,
        (least_id, greatest_id): (i64, i64),
        [weight, time]: [Option<RoleCoding>; 2],
        edges: u64,
        wants_rows: bool,
    ) -> Self {
        let ids = Coding::spanning(least_id.min(greatest_id), greatest_id);
        let roles = [schema.weight.zip(weight), schema.time.zip(time)];
        Self { edges, ids, greatest_id_code: ids.encode(greatest_id), roles, wants_rows }
    }

    /// Where the id and the roles are among the builder's rows, in order.
    pub(super) fn columns(&self) -> Vec<usize> {
        let roles = self.roles.iter().flatten().map(|(position, _)| 1 + position);
        Vec::from_iter(roles.chain([0]).collect::<BTreeSet<_>>())
    }

    /// The codes of the ids, weights and times in a batch of those columns. A missing role's are zero.
    pub(super) fn of(&self, rows: &RecordBatch) -> Result<[Vec<u64>; 3]> {
        let ids = rows.column(0).as_primitive::<Int64Type>().values().iter().map(|id| self.ids.encode(*id)).collect();
        let [weights, times] = self.roles.map(|role| match role {
            Some((position, role)) => {
                role.encode(rows.column(self.columns().partition_point(|column| *column <= position)))
            }
            None => Ok(vec![0; rows.num_rows()]),
        });
        Ok([ids, weights?, times?])
    }
}
