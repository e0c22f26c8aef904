//! JSON Lines.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::array::{Array, AsArray, Float64Array, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Float64Type, Schema};
use arrow::error::ArrowError;
use arrow::json::writer::{LineDelimited, NullableEncoder, make_encoder};
use arrow::json::{Encoder, EncoderFactory, EncoderOptions, WriterBuilder};
use wendb_storage::Result;
use wendb_storage::rows::assemble;

use super::cell_texts::unprintable;
use crate::names::unused_name;

/// An object for each row. JSON has no NaN or infinity, so they are the strings `"NaN"`, `"inf"` and `"-inf"`.
pub fn json_lines(batch: &RecordBatch) -> Result<Vec<u8>> {
    let builder = WriterBuilder::new().with_explicit_nulls(true).with_encoder_factory(Arc::new(NonFinite));
    let mut writer = builder.build::<_, LineDelimited>(Vec::new());
    writer.write(&with_distinct_names(batch)?).and_then(|()| writer.finish()).map_err(unprintable)?;
    Ok(writer.into_inner())
}

/// A parser would keep only one of two fields that have the same name, as after a join.
fn with_distinct_names(batch: &RecordBatch) -> Result<RecordBatch> {
    let (fields, mut taken) = (batch.schema_ref().fields(), HashSet::new());
    let given: HashSet<&str> = fields.iter().map(|field| field.name().as_str()).collect();
    let distinct = |field: &FieldRef| {
        let is_taken = |name: &str| taken.contains(name) || (name != field.name() && given.contains(name));
        let name = unused_name(field.name().clone(), is_taken);
        taken.insert(name.clone());
        Field::clone(field).with_name(name)
    };
    let schema = Schema::new(fields.iter().map(distinct).collect::<Vec<_>>());
    assemble(&Arc::new(schema), batch.columns().to_vec(), batch.num_rows())
}

/// Arrow would write them as `null`.
#[derive(Debug)]
struct NonFinite;

struct Floats<'a> {
    values: Float64Array,
    usual: NullableEncoder<'a>,
}

impl EncoderFactory for NonFinite {
    fn make_default_encoder<'a>(
        &self,
        field: &'a FieldRef,
        array: &'a dyn Array,
        _: &'a EncoderOptions,
    ) -> Result<Option<NullableEncoder<'a>>, ArrowError> {
        static USUAL: std::sync::LazyLock<EncoderOptions> = std::sync::LazyLock::new(EncoderOptions::default);
        if !array.data_type().is_floating() {
            return Ok(None);
        }
        let values = cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone();
        Ok(Some(NullableEncoder::new(
            Box::new(Floats { values, usual: make_encoder(field, array, &USUAL)? }),
            array.nulls().cloned(),
        )))
    }
}

impl Encoder for Floats<'_> {
    fn encode(&mut self, row: usize, out: &mut Vec<u8>) {
        match self.values.value(row) {
            value if value.is_finite() => self.usual.encode(row, out),
            other => out.extend(format!("\"{other}\"").bytes()),
        }
    }
}
