//! `path_cost` and `reachable`, as a scheduler and an executor have them.

use std::hash::{Hash, Hasher};
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};
use once_cell::sync::OnceCell;
use serde::{Deserialize, Serialize};
use wendb_sql_udf::TaskDescriptor;
use wendb_storage::{Error, codec};

use crate::errors::sent;
use crate::snapshot::Host;

#[derive(Serialize, Deserialize)]
pub(crate) struct ScalarCall {
    /// The query's.
    pub(crate) directory: PathBuf,
    pub(crate) descriptor: TaskDescriptor,
}

/// It opens nothing until it is called, which only an executor does.
pub(crate) struct RemoteScalar {
    name: String,
    /// A [`ScalarCall`].
    pub(crate) encoded: Vec<u8>,
    local_host: Option<Arc<Host>>,
    signature: Signature,
    bound: OnceCell<ScalarUDF>,
}

impl RemoteScalar {
    pub(crate) fn new(name: &str, encoded: &[u8], local_host: Option<Arc<Host>>) -> Self {
        let signature = Signature::variadic_any(Volatility::Stable);
        Self { name: name.to_owned(), encoded: encoded.into(), local_host, signature, bound: OnceCell::default() }
    }

    fn bind(&self) -> wendb_storage::Result<ScalarUDF> {
        let local_host =
            self.local_host.as_ref().ok_or_else(|| Error::internal("a function is called off the executors"))?;
        let ScalarCall { directory, descriptor } = codec::decode(&self.encoded)?;
        descriptor.scalar(&local_host.database(&directory)?)
    }
}

impl ScalarUDFImpl for RemoteScalar {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _arguments: &[DataType]) -> Result<DataType> {
        Err(sent(Error::internal("a function is planned twice")))
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let outcome = self.bound.get_or_try_init(|| self.bind()).map_err(sent)?.invoke_with_args(arguments);
        outcome.map_err(|error| Error::wrapped_in(&error).map_or(error, sent))
    }
}

impl PartialEq for RemoteScalar {
    fn eq(&self, other: &Self) -> bool {
        self.encoded == other.encoded
    }
}

impl Eq for RemoteScalar {}

impl Hash for RemoteScalar {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.encoded.hash(state);
    }
}

impl std::fmt::Debug for RemoteScalar {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name)
    }
}
