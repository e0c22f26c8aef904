//! Turns edges that come one at a time into columns.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Fields};
use datafusion::common::ScalarValue;
use wendb_storage::GraphSchema;

use crate::edge::stored;
use crate::spec::DEFAULT_WEIGHT;
use crate::{Edge, Error, Key, Result, Values};

/// Checked edges of one graph, on their way to becoming columns.
#[derive(Debug)]
pub(crate) struct EdgeBuffer {
    pub(crate) schema: GraphSchema,
    /// An edge's values before it sets any.
    defaults: Vec<ScalarValue>,
    ends: [Vec<Key>; 2],
    /// Row by row.
    values: Vec<ScalarValue>,
}

impl EdgeBuffer {
    pub(crate) fn new(schema: &GraphSchema) -> Result<Self> {
        let mut defaults = nulls(&schema.edge_columns)?;
        if let Some((position, field)) =
            schema.weight.zip(schema.weight_column()).filter(|(_, field)| field.name() == DEFAULT_WEIGHT)
        {
            defaults[position] = stored(1.into(), field).unwrap_or_else(|_| defaults[position].clone());
        }
        Ok(Self { schema: schema.clone(), defaults, ends: Default::default(), values: Vec::new() })
    }

    pub(crate) fn len(&self) -> usize {
        self.ends[0].len()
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
        self.ends[0].push(src);
        self.ends[1].push(dst);
        Ok(())
    }

    /// Takes out the edges, as `src`, `dst` and the user's columns. There must be some.
    pub(crate) fn take(&mut self) -> Result<Vec<ArrayRef>> {
        let (ends, values, width) =
            (std::mem::take(&mut self.ends), std::mem::take(&mut self.values), self.defaults.len());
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
