//! The Arrow C stream interface, in the capsules that Python's libraries pass it in.
#![expect(unsafe_code, reason = "taking a stream out of a capsule")]

use std::ffi::CStr;

use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use wendb::arrow::array::{RecordBatch, RecordBatchIterator};
use wendb::arrow::datatypes::SchemaRef;
use wendb::arrow::error::ArrowError;
use wendb::arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};

use crate::error::Result;

const CAPSULE: &CStr = c"arrow_array_stream";

/// The batches of any object that has `__arrow_c_stream__`.
pub(crate) fn import_stream(source: &Bound<'_, PyAny>) -> Result<ArrowArrayStreamReader> {
    let capsule = source.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>().map_err(PyErr::from)?;
    // SAFETY: by the interface, a capsule of this name holds a stream, which its consumer may move out if it leaves a
    // released one behind, as `from_raw` does. The capsule is alive, and only we have it.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(capsule.pointer_checked(Some(CAPSULE))?.as_ptr().cast()) };
    Ok(source.py().detach(|| ArrowArrayStreamReader::try_new(stream))?)
}

pub(crate) fn export_stream<'py>(
    py: Python<'py>,
    schema: &SchemaRef,
    batches: impl Iterator<Item = Result<RecordBatch>> + Send + 'static,
) -> Result<Bound<'py, PyCapsule>> {
    // Arrow aborts on a message that C cannot hold.
    let batches = batches
        .map(|batch| batch.map_err(|error| ArrowError::ExternalError(error.to_string().replace('\0', " ").into())));
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches, SchemaRef::clone(schema))));
    Ok(PyCapsule::new_with_value(py, stream, CAPSULE)?)
}
