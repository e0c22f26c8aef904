//! Finds the keys of a hash join among its conditions.
//!
//! DataFusion has one flag for whether NULL matches NULL in all the keys of a join, and later adds keys to a join, or
//! merges two, without minding it. So we never set it: `IS NOT DISTINCT FROM` becomes two keys that are never NULL.

use std::collections::HashMap;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, NullEquality, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{can_hash, conjunction, find_valid_equijoin_key_pair, split_conjunction_owned};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator, cast, lit, when};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::compat::numbers::make_zeros_equal;
use crate::compat::subqueries::OR_NULL;

#[derive(Debug)]
pub(super) struct JoinKeys;

impl OptimizerRule for JoinKeys {
    fn name(&self) -> &str {
        "wendb_join_keys"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Join(mut join) = plan else { return Ok(Transformed::no(plan)) };
        let (before, mut others) = (join.on.clone(), Vec::new());
        // `INTERSECT` and `EXCEPT` are planned with the flag set.
        let takes_keys = join.null_equality == NullEquality::NullEqualsNothing;
        for condition in join.filter.take().map(split_conjunction_owned).unwrap_or_default() {
            match keys(&condition, join.left.schema(), join.right.schema())?.filter(|_| takes_keys) {
                Some(keys) => join.on.extend(keys),
                None => others.push(condition),
            }
        }
        join.filter = conjunction(others);
        let sorts = !config.options().optimizer.prefer_hash_join;
        // A merge join ignores a filter that names no column.
        if sorts && takes_keys && !join.on.is_empty() {
            let constant = join.filter.take_if(|filter| filter.as_literal().is_some());
            join.on.extend(constant.map(|constant| (constant, lit(true))));
        }
        make_runnable(join.on.iter_mut().map(|(key, _)| key), join.left.schema(), sorts)?;
        make_runnable(join.on.iter_mut().map(|(_, key)| key), join.right.schema(), sorts)?;
        let has_changed = join.on != before;
        Ok(Transformed::new_transformed(LogicalPlan::Join(join), has_changed))
    }
}

/// The pairs that are all equal exactly if the condition holds.
fn keys(condition: &Expr, left: &DFSchema, right: &DFSchema) -> Result<Option<Vec<(Expr, Expr)>>> {
    let Expr::BinaryExpr(BinaryExpr { left: a, op: op @ (Operator::Eq | Operator::IsNotDistinctFrom), right: b }) =
        condition
    else {
        return Ok(None);
    };
    let Some((a, b)) = find_valid_equijoin_key_pair(a, b, left, right)? else { return Ok(None) };
    let data_type = a.get_type(left)?;
    if !can_hash(&data_type) || data_type.is_null() || condition.is_volatile() {
        return Ok(None);
    } else if *op == Operator::Eq || !a.nullable(left)? || !b.nullable(right)? {
        return Ok(Some(vec![(a, b)]));
    }
    let filler = ScalarValue::new_default(&data_type).ok();
    let Some(filler) = filler.filter(|filler| !filler.is_null() && filler.data_type() == data_type) else {
        return Ok(None);
    };
    let filled = |key: &Expr| when(key.clone().is_not_null(), key.clone()).otherwise(lit(filler.clone()));
    Ok(Some(vec![(filled(&a)?, filled(&b)?), (a.is_null(), b.is_null())]))
}

/// Puts the keys of one side in a form that the physical joins get right.
fn make_runnable<'a>(keys: impl Iterator<Item = &'a mut Expr>, side: &DFSchema, sorts: bool) -> Result<()> {
    let mut by_name = HashMap::new();
    for key in keys {
        make_zeros_equal([&mut *key], side);
        if sorts && matches!(key.get_type(side)?, DataType::Decimal256(..)) {
            *key = cast(std::mem::take(key), DataType::Utf8);
        }
        // Keys become columns under their names, which leave casts out. The call changes nothing but the name.
        while !matches!(key, Expr::Column(_) | Expr::Cast(_))
            && *by_name.entry(key.schema_name().to_string()).or_insert_with(|| key.clone()) != *key
        {
            *key = OR_NULL.call(vec![std::mem::take(key)]);
        }
    }
    Ok(())
}
