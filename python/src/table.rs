//! Rows that are all in memory: a result, or a frame that is to be registered.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyTuple};
use wendb::arrow::array::{RecordBatch, RecordBatchReader};
use wendb::arrow::datatypes::{Field, Schema, SchemaRef};

use crate::error::{Result, invalid};
use crate::streams::{export_stream, import_stream};
use crate::{from_python, to_python};

/// A statement's rows, how many rows it changed, and its notes.
pub(crate) type StatementResult = (MemoryTable, u64, Vec<String>);

#[pyclass(frozen, name = "Table", module = "wendb._native")]
pub(crate) struct MemoryTable {
    pub(crate) schema: SchemaRef,
    pub(crate) batches: Vec<RecordBatch>,
}

impl MemoryTable {
    pub(crate) fn of_rows(rows: &wendb::Rows) -> StatementResult {
        let table = Self { schema: SchemaRef::clone(rows.schema()), batches: rows.batches().to_vec() };
        (table, rows.changed(), rows.notes().to_vec())
    }
}

#[pymethods]
impl MemoryTable {
    #[staticmethod]
    fn from_arrow(py: Python<'_>, source: &Bound<'_, PyAny>) -> Result<Self> {
        let reader = import_stream(source)?;
        py.detach(|| Ok(Self { schema: reader.schema(), batches: reader.collect::<Result<_, _>>()? }))
    }

    #[staticmethod]
    fn from_columns(columns: Vec<(String, Vec<Bound<'_, PyAny>>)>) -> Result<Self> {
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        for (name, values) in columns {
            let array = from_python::column(&values).map_err(|error| invalid(format!("column '{name}': {error}")))?;
            fields.push(Field::new(name, array.data_type().clone(), true));
            arrays.push(array);
        }
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?;
        Ok(Self { schema: batch.schema(), batches: vec![batch] })
    }

    pub(crate) fn columns(&self) -> Vec<String> {
        self.schema.fields().iter().map(|field| field.name().clone()).collect()
    }

    fn __len__(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// At most `count` rows from `start` on.
    fn rows<'py>(&self, py: Python<'py>, mut start: usize, count: usize) -> Result<Vec<Bound<'py, PyTuple>>> {
        let mut rows = Vec::new();
        for batch in &self.batches {
            let skipped = start.min(batch.num_rows());
            let part = batch.slice(skipped, (batch.num_rows() - skipped).min(count - rows.len()));
            start -= skipped;
            if part.num_rows() > 0 {
                let columns =
                    part.columns().iter().map(|column| to_python::values(py, column)).collect::<Result<Vec<_>>>()?;
                for row in 0..part.num_rows() {
                    rows.push(PyTuple::new(py, columns.iter().map(|column| &column[row]))?);
                }
                py.check_signals()?;
            }
        }
        Ok(rows)
    }

    /// A consumer must check the schema that it gets, so the one that it asks for may be ignored.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> Result<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        export_stream(py, &self.schema, self.batches.clone().into_iter().map(Ok))
    }
}
