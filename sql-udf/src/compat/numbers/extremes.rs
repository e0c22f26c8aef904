//! `min` and `max` in windows, and of floating-point numbers.
//!
//! For those numbers in a group DataFusion's start from the largest finite number, and so give that for infinity, and
//! what they make of NaN depends on the order of the rows.

use std::cmp::Ordering;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::DFSchema;
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, Expr, ExprSchemable, GroupsAccumulator, ReversedUDAF,
    Signature, WindowFunctionDefinition,
};

use super::totals::passes;

const MIN: &str = "wendb_min";
const MAX: &str = "wendb_max";

/// Ours for one of DataFusion's.
pub(super) fn our_extreme(theirs: &str) -> Option<Arc<AggregateUDF>> {
    let (name, plain) = match theirs {
        "min" => (MIN, min_udaf()),
        "max" => (MAX, max_udaf()),
        _ => return None,
    };
    Some(Arc::new(Extreme { name, plain }.into()))
}

/// Gives a window our `min` or `max`. DataFusion takes a running extreme to be sorted, although it may start with NULL.
///
/// Those of floating-point numbers are replaced later, with the rest of that type's repairs.
pub(in crate::compat) fn unsorted_extreme(mut expr: Expr, schema: &DFSchema) -> Result<Expr> {
    if let Expr::WindowFunction(call) = &mut expr
        && let WindowFunctionDefinition::AggregateUDF(function) = &mut call.fun
        && let (Some(ours), [value]) = (our_extreme(function.name()), &call.params.args[..])
        && !value.get_type(schema)?.is_floating()
    {
        *function = ours;
    }
    Ok(expr)
}

/// The aggregate that a plan means by a name, if it is one of these.
pub(in crate::compat) fn extreme_named(name: &str) -> Option<Arc<AggregateUDF>> {
    our_extreme(name.strip_prefix("wendb_")?)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Extreme {
    name: &'static str,
    plain: Arc<AggregateUDF>,
}

impl AggregateUDFImpl for Extreme {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        self.plain.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        Ok(types.to_vec())
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        self.plain.accumulator(call)
    }

    fn create_sliding_accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        self.plain.create_sliding_accumulator(call)
    }

    fn groups_accumulator_supported(&self, _call: AccumulatorArgs<'_>) -> bool {
        true
    }

    fn create_groups_accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn GroupsAccumulator>> {
        let better = if self.name == MIN { Ordering::Less } else { Ordering::Greater };
        Ok(Box::new(Extremes { groups: Vec::new(), better, data_type: call.return_type().clone() }))
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        ReversedUDAF::Identical
    }
}

struct Extremes {
    groups: Vec<Option<f64>>,
    better: Ordering,
    data_type: DataType,
}

impl GroupsAccumulator for Extremes {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.groups.resize(group_count, None);
        let values = cast(&values[0], &DataType::Float64)?;
        for (row, (group, value)) in groups.iter().zip(values.as_primitive::<Float64Type>()).enumerate() {
            let best = &mut self.groups[*group];
            if passes(filter, row) && value.is_some_and(|new| best.is_none_or(|old| new.total_cmp(&old) == self.better))
            {
                *best = value;
            }
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.update_batch(states, groups, None, group_count)
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let fails: BooleanArray = (0..values[0].len()).map(|row| !passes(filter, row)).collect();
        Ok(vec![datafusion::arrow::compute::nullif(&values[0], &fails)?])
    }

    fn state(&mut self, emit: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.evaluate(emit)?])
    }

    fn evaluate(&mut self, emit: EmitTo) -> Result<ArrayRef> {
        Ok(cast(&Float64Array::from(emit.take_needed(&mut self.groups)), &self.data_type)?)
    }

    fn size(&self) -> usize {
        self.groups.capacity() * size_of::<Option<f64>>()
    }
}
