//! Turns edges that come one at a time into columns.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Fields};
use datafusion::common::ScalarValue;
use wendb_storage::{Budget, GraphSchema, MAX_KEY_BYTES};

use super::edge::{Edge, Values, stored};
use super::spec::DEFAULT_WEIGHT;
use crate::{Error, Key, Result};

/// A buffer of wide edges is full at this share of the budget, within these bounds.
const BUDGET_SHARE: usize = 64;
const LEAST_BYTES: usize = 256 << 10;
const MOST_BYTES: usize = 32 << 20;
/// An edge of up to this size is not wide, so that a batch of ordinary ones is cut by their number alone.
const NARROW_BYTES: usize = 1 << 10;

/// Checked edges of one graph, on their way to becoming columns.
#[derive(Debug)]
pub(crate) struct EdgeBuffer {
    pub(crate) schema: GraphSchema,
    /// An edge's values before it sets any.
    defaults: Vec<ScalarValue>,
    ends: [Vec<Key>; 2],
    /// Row by row.
    values: Vec<ScalarValue>,
    /// What wide edges take beyond the size of a narrow one, and how much of that fills the buffer.
    bytes: usize,
    limit: usize,
}

impl EdgeBuffer {
    pub(crate) fn new(schema: &GraphSchema, budget: &Budget) -> Result<Self> {
        let mut defaults = nulls(&schema.edge_columns)?;
        if let Some((position, field)) =
            schema.weight.zip(schema.weight_column()).filter(|(_, field)| field.name() == DEFAULT_WEIGHT)
        {
            defaults[position] = stored(1.into(), field).unwrap_or_else(|_| defaults[position].clone());
        }
        let limit = (budget.limit() / BUDGET_SHARE).clamp(LEAST_BYTES, MOST_BYTES);
        Ok(Self { schema: schema.clone(), defaults, ends: Default::default(), values: Vec::new(), bytes: 0, limit })
    }

    pub(crate) fn len(&self) -> usize {
        self.ends[0].len()
    }

    /// Whether it has this many edges, or fewer that are wide.
    pub(crate) fn is_full(&self, edges: usize) -> bool {
        self.len() >= edges || self.bytes >= self.limit
    }

    /// Adds an edge, or refuses it and changes nothing.
    pub(crate) fn push(&mut self, edge: Edge) -> Result<()> {
        let [src, dst] = edge.ends.map(|key| key.cast(self.schema.key_type));
        let (src, dst, start) = (src?, dst?, self.values.len());
        self.values.extend_from_slice(&self.defaults);
        if let Err(error) = fill(&self.schema, [edge.weight, edge.time], edge.values, &mut self.values[start..]) {
            self.values.truncate(start);
            return Err(error.at(format!("the edge from {src} to {dst}")));
        }
        let text = |key: &Key| if let Key::Text(text) = key { text.len() } else { 0 };
        if text(&src).max(text(&dst)) > MAX_KEY_BYTES {
            self.values.truncate(start);
            return Err(Error::invalid("a key of the edge is over the limit of 64 KiB"));
        }
        let bytes = text(&src) + text(&dst) + self.values[start..].iter().map(ScalarValue::size).sum::<usize>();
        self.bytes += bytes.saturating_sub(NARROW_BYTES);
        self.ends[0].push(src);
        self.ends[1].push(dst);
        Ok(())
    }

    /// Takes out the edges, as `src`, `dst` and the user's columns. There must be some.
    pub(crate) fn take(&mut self) -> Result<Vec<ArrayRef>> {
        let (ends, values, width) =
            (std::mem::take(&mut self.ends), std::mem::take(&mut self.values), self.defaults.len());
        self.bytes = 0;
        let others = (0..width).map(|column| {
            ScalarValue::iter_to_array(values[column..].iter().step_by(width).cloned()).map_err(Error::internal)
        });
        ends.iter().map(|keys| Ok(Key::column(keys, self.schema.key_type))).chain(others).collect()
    }
}

fn fill(schema: &GraphSchema, roles: [Option<ScalarValue>; 2], values: Values, row: &mut [ScalarValue]) -> Result<()> {
    for ((value, position), role) in roles.into_iter().zip([schema.weight, schema.time]).zip(["weight", "time"]) {
        if let Some(value) = value {
            let position = position.ok_or_else(|| Error::invalid(format!("the graph has no {role} column")))?;
            row[position] = stored(value, &schema.edge_columns[position])?;
        }
    }
    values.apply(&schema.edge_columns, row)?;
    let is_finite = |weight: &ScalarValue| match weight {
        ScalarValue::Float64(weight) => weight.is_some_and(f64::is_finite),
        other if other.data_type().is_floating() => {
            matches!(other.cast_to(&DataType::Float64), Ok(ScalarValue::Float64(Some(weight))) if weight.is_finite())
        }
        other => !other.is_null(),
    };
    match schema.weight.filter(|position| !is_finite(&row[*position])) {
        Some(position) => Err(Error::invalid(format!(
            "column '{}' is {}; a weight must be a finite number",
            schema.edge_columns[position].name(),
            row[position]
        ))),
        None => Ok(()),
    }
}

pub(crate) fn nulls(fields: &Fields) -> Result<Vec<ScalarValue>> {
    fields.iter().map(|field| ScalarValue::try_from(field.data_type()).map_err(Error::internal)).collect()
}
