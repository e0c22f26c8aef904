//! `sum` and `avg` that add up exactly. DataFusion's wrap round, or overflow on the way to a result that fits.

use std::collections::HashMap;
use std::fmt::Debug;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array, PrimitiveArray};
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options, unary};
use datafusion::arrow::datatypes::{
    ArrowNativeTypeOp, DataType, Decimal128Type, Decimal256Type, DecimalType, Field, FieldRef, Int64Type, i256,
};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, Expr, ExprSchemable, GroupsAccumulator, ReversedUDAF,
    Signature, Volatility, WindowFunctionDefinition,
};
use num_bigint::BigInt;
use wendb_storage::{Error, sql_name};

use super::decimals::{Divider, alike, big, is_wide_decimal, narrowed, quotient_type, saturated, shape};
use crate::error::IntoDataFusion;

const SUM: &str = "wendb_sum";
const AVERAGE: &str = "wendb_avg";
/// A sum of decimals has this many more digits than its terms, as far as its width allows.
const MORE_DIGITS: i32 = 10;

/// Replaces a coerced call of `sum` or `avg` over whole numbers or decimals.
pub(in crate::compat) fn exact_total(mut expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let (function, terms) = match &mut expr {
        Expr::AggregateFunction(call) => (&mut call.func, &call.params.args),
        Expr::WindowFunction(call) => match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(function) => (function, &call.params.args),
            WindowFunctionDefinition::WindowUDF(_) => return Ok(expr),
        },
        _ => return Ok(expr),
    };
    if let (name @ ("sum" | "avg"), [term]) = (function.name(), &terms[..]) {
        let term = term.get_type(schema)?;
        if term.is_integer() || is_wide_decimal(&term) {
            *function = total(name == "avg");
        }
    }
    Ok(expr)
}

/// The aggregate that a plan means by a name, if it is one of these.
pub(in crate::compat) fn total_named(name: &str) -> Option<Arc<AggregateUDF>> {
    [SUM, AVERAGE].contains(&name).then(|| total(name == AVERAGE))
}

fn total(is_average: bool) -> Arc<AggregateUDF> {
    Arc::new(ExactTotal { is_average, signature: Signature::any(1, Volatility::Immutable) }.into())
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct ExactTotal {
    is_average: bool,
    signature: Signature,
}

impl ExactTotal {
    fn totals<T: Width>(&self, call: &AccumulatorArgs<'_>) -> Totals<T> {
        let (terms, result) = (call.expr_fields[0].data_type().clone(), call.return_type().clone());
        Totals { groups: Vec::new(), is_average: self.is_average, terms, result }
    }

    fn single<T: Width>(&self, call: &AccumulatorArgs<'_>) -> Box<dyn Accumulator> {
        Box::new(Single::<T> { totals: self.totals(call), seen: call.is_distinct.then(HashMap::new) })
    }
}

fn is_widest(terms: &DataType) -> bool {
    matches!(terms, DataType::Decimal256(..))
}

impl AggregateUDFImpl for ExactTotal {
    fn name(&self) -> &str {
        if self.is_average { AVERAGE } else { SUM }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, terms: &[DataType]) -> Result<DataType> {
        match &terms[0] {
            whole if whole.is_integer() => Ok(whole.clone()),
            decimal if self.is_average => quotient_type(decimal, 0),
            decimal => shape(decimal).map(|(digits, scale)| alike(decimal, i32::from(digits) + MORE_DIGITS, scale)),
        }
    }

    fn state_fields(&self, call: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let low = match is_widest(call.input_fields[0].data_type()) {
            true => Decimal256Type::DEFAULT_TYPE,
            false => Decimal128Type::DEFAULT_TYPE,
        };
        let parts = match call.is_distinct {
            true => vec![("terms", DataType::new_list(low, true))],
            false => vec![("low", low), ("carry", DataType::Int64), ("count", DataType::Int64)],
        };
        let field = |(part, data_type)| Arc::new(Field::new(format!("{}[{part}]", call.name), data_type, true));
        Ok(parts.into_iter().map(field).collect())
    }

    fn accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(match is_widest(call.expr_fields[0].data_type()) {
            true => self.single::<Decimal256Type>(&call),
            false => self.single::<Decimal128Type>(&call),
        })
    }

    fn groups_accumulator_supported(&self, call: AccumulatorArgs<'_>) -> bool {
        !call.is_distinct
    }

    fn create_groups_accumulator(&self, call: AccumulatorArgs<'_>) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(match is_widest(call.expr_fields[0].data_type()) {
            true => Box::new(self.totals::<Decimal256Type>(&call)),
            false => Box::new(self.totals::<Decimal128Type>(&call)),
        })
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        ReversedUDAF::Identical
    }
}

/// The integers in which terms are added.
trait Width: DecimalType<Native: Into<i256> + std::hash::Hash + Eq> + Debug + Send + Sync + Sized {
    /// The terms without their points.
    fn terms(values: &ArrayRef) -> Result<PrimitiveArray<Self>>;
}

impl Width for Decimal256Type {
    fn terms(values: &ArrayRef) -> Result<PrimitiveArray<Self>> {
        Ok(values.as_primitive().clone())
    }
}

impl Width for Decimal128Type {
    fn terms(values: &ArrayRef) -> Result<PrimitiveArray<Self>> {
        Ok(match (values.as_primitive_opt::<Self>(), values.as_primitive_opt::<Int64Type>()) {
            (Some(decimals), _) => decimals.clone(),
            (_, Some(whole)) => unary(whole, i128::from),
            _ => cast(values, &DataType::Decimal128(Self::MAX_PRECISION, 0))?.as_primitive().clone(),
        })
    }
}

/// A sum, which is `low` plus `carry` times the range of its integers.
#[derive(Clone, Copy, Debug, Default)]
struct Total<N> {
    low: N,
    carry: i64,
    count: i64,
}

impl<N: ArrowNativeTypeOp + Into<i256>> Total<N> {
    fn of(term: N) -> Self {
        Self { low: term, carry: 0, count: 1 }
    }

    fn add(&mut self, other: Self) {
        let low = self.low.add_wrapping(other.low);
        self.carry += other.carry + i64::from(low.is_lt(self.low)) - i64::from(other.low.is_lt(N::ZERO));
        (self.low, self.count) = (low, self.count + other.count);
    }

    /// No term is the least integer, which has more digits than any decimal.
    fn remove(&mut self, term: N) {
        self.add(Self { low: term.neg_wrapping(), carry: 0, count: -1 });
    }

    fn exactly(&self) -> BigInt {
        big(self.low.into()) + (BigInt::from(self.carry) << (8 * size_of::<N>()))
    }
}

/// The totals of many groups.
#[derive(Debug)]
struct Totals<T: Width> {
    groups: Vec<Total<T::Native>>,
    is_average: bool,
    terms: DataType,
    result: DataType,
}

impl<T: Width> Totals<T> {
    fn results(&self, totals: &[Total<T::Native>]) -> Result<ArrayRef> {
        let places = |decimal: &DataType| shape(decimal).map_or(0, |(_, scale)| scale);
        let divider = Divider::with_more_places((places(&self.result) - places(&self.terms)) as u32);
        let result = |total: &Total<T::Native>| match (self.is_average, total.carry) {
            _ if total.count == 0 => None,
            (false, 0) => Some(total.low.into()),
            (false, _) => Some(saturated(&total.exactly())),
            (true, 0) => Some(divider.divide(total.low.into(), total.count.into())),
            (true, _) => Some(divider.divide_big(total.exactly(), total.count.into())),
        };
        let results = totals.iter().map(result).collect();
        if !self.result.is_integer() {
            return narrowed(results, &self.result, if self.is_average { "an average" } else { "a sum" });
        }
        let results = narrowed(results, &DataType::Decimal128(Decimal128Type::MAX_PRECISION, 0), "a sum")?;
        let overflow = || format!("a sum overflows {}; cast to DECIMAL(38,0) first", sql_name(&self.result));
        cast_with_options(&results, &self.result, &CastOptions { safe: false, ..CastOptions::default() })
            .map_err(|_| Error::invalid(overflow()))
            .or_datafusion()
    }

    fn columns(totals: &[Total<T::Native>]) -> Vec<ArrayRef> {
        vec![
            Arc::new(PrimitiveArray::<T>::from_iter_values(totals.iter().map(|total| total.low))),
            Arc::new(Int64Array::from_iter_values(totals.iter().map(|total| total.carry))),
            Arc::new(Int64Array::from_iter_values(totals.iter().map(|total| total.count))),
        ]
    }

    fn in_columns(columns: &[ArrayRef]) -> impl Iterator<Item = Total<T::Native>> {
        let [carries, counts] = [1, 2].map(|nth| columns[nth].as_primitive::<Int64Type>().values());
        let lows = columns[0].as_primitive::<T>().values().iter();
        lows.zip(carries).zip(counts).map(|((low, carry), count)| Total { low: *low, carry: *carry, count: *count })
    }
}

pub(super) fn passes(filter: Option<&BooleanArray>, row: usize) -> bool {
    filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row))
}

impl<T: Width> GroupsAccumulator for Totals<T> {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.groups.resize(group_count, Total::default());
        let terms = T::terms(&values[0])?;
        for (row, (group, term)) in groups.iter().zip(terms.values()).enumerate() {
            if terms.is_valid(row) && passes(filter, row) {
                self.groups[*group].add(Total::of(*term));
            }
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.groups.resize(group_count, Total::default());
        groups.iter().zip(Self::in_columns(states)).for_each(|(group, total)| self.groups[*group].add(total));
        Ok(())
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let alone = |(row, term): (usize, Option<T::Native>)| {
            term.filter(|_| passes(filter, row)).map_or_else(Total::default, Total::of)
        };
        Ok(Self::columns(&T::terms(&values[0])?.iter().enumerate().map(alone).collect::<Vec<_>>()))
    }

    fn state(&mut self, emit: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(Self::columns(&emit.take_needed(&mut self.groups)))
    }

    fn evaluate(&mut self, emit: EmitTo) -> Result<ArrayRef> {
        let totals = emit.take_needed(&mut self.groups);
        self.results(&totals)
    }

    fn size(&self) -> usize {
        self.groups.capacity() * size_of::<Total<T::Native>>()
    }
}

/// The total of one group or window.
#[derive(Debug)]
struct Single<T: Width> {
    totals: Totals<T>,
    /// With `DISTINCT`, how often each term is there.
    seen: Option<HashMap<T::Native, u64>>,
}

impl<T: Width> Single<T> {
    fn total(&mut self) -> &mut Total<T::Native> {
        self.totals.groups.resize(1, Total::default());
        &mut self.totals.groups[0]
    }
}

impl<T: Width> Accumulator for Single<T> {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let mut total = *self.total();
        for term in T::terms(&values[0])?.iter().flatten() {
            let times = self.seen.as_mut().map(|seen| *seen.entry(term).and_modify(|times| *times += 1).or_insert(1));
            if times.is_none_or(|times| times == 1) {
                total.add(Total::of(term));
            }
        }
        *self.total() = total;
        Ok(())
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for term in T::terms(&values[0])?.iter().flatten() {
            match self.seen.as_mut().and_then(|seen| Some((seen.remove(&term)?, seen))) {
                Some((times @ 2.., seen)) => drop(seen.insert(term, times - 1)),
                _ => self.total().remove(term),
            }
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let Some(seen) = &self.seen else {
            let columns = Totals::<T>::columns(&[*self.total()]);
            return columns.iter().map(|column| ScalarValue::try_from_array(column, 0)).collect();
        };
        let terms = PrimitiveArray::<T>::from_iter_values(seen.keys().copied());
        Ok(vec![SingleRowListArrayBuilder::new(Arc::new(terms)).build_list_scalar()])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        if self.seen.is_some() {
            return states[0].as_list::<i32>().iter().flatten().try_for_each(|terms| self.update_batch(&[terms]));
        }
        Totals::<T>::in_columns(states).for_each(|total| self.total().add(total));
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let total = *self.total();
        ScalarValue::try_from_array(&self.totals.results(&[total])?, 0)
    }

    fn size(&self) -> usize {
        let seen = self.seen.as_ref().map_or(0, HashMap::capacity);
        size_of::<Self>() + self.totals.size() + seen * size_of::<(T::Native, u64)>()
    }
}
