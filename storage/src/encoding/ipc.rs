//! Rows are stored as an Arrow IPC stream, a form that Arrow keeps stable. For `#[serde(with)]`.

use arrow::array::RecordBatch;
use arrow::error::ArrowError;
use arrow::ipc::MetadataVersion;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::{IpcWriteOptions, StreamWriter};
use serde::{Deserializer, Serializer, de, ser};

/// Writes one batch.
pub fn serialize<S: Serializer>(rows: &RecordBatch, serializer: S) -> Result<S::Ok, S::Error> {
    let rows = &crate::rows::trimmed(rows).map_err(ser::Error::custom)?;
    let write = || {
        let options = IpcWriteOptions::try_new(8, false, MetadataVersion::V5)?;
        let mut writer = StreamWriter::try_new_with_options(Vec::new(), &rows.schema(), options)?;
        writer.write(rows)?;
        writer.into_inner()
    };
    serializer.serialize_bytes(&write().map_err(|error: ArrowError| ser::Error::custom(error))?)
}

/// Reads one batch.
pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<RecordBatch, D::Error> {
    deserializer.deserialize_byte_buf(Visitor)
}

struct Visitor;

impl de::Visitor<'_> for Visitor {
    type Value = RecordBatch;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an Arrow stream")
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<RecordBatch, E> {
        let batch = StreamReader::try_new(bytes, None).and_then(|mut reader| reader.next().transpose());
        batch.map_err(E::custom)?.ok_or_else(|| E::custom("an Arrow stream is empty"))
    }
}

/// Columns are stored as a batch with no rows.
pub(crate) mod fields {
    use std::sync::Arc;

    use arrow::array::RecordBatch;
    use arrow::datatypes::{Fields, Schema};
    use serde::{Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(fields: &Fields, serializer: S) -> Result<S::Ok, S::Error> {
        super::serialize(&RecordBatch::new_empty(Arc::new(Schema::new(fields.clone()))), serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Fields, D::Error> {
        Ok(super::deserialize(deserializer)?.schema().fields().clone())
    }
}
