//! Sends our operator and our scalar functions, and leaves the rest to Ballista's own codec.
//!
//! Only physical plans are sent, so the scheduler needs no logical codec and opens no database.

use std::path::PathBuf;
use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use wendb_sql_udf::{TaskDescriptor, internal_aggregate, internal_function};
use wendb_storage::{Error, codec};

use crate::errors::sent;
use crate::exec::{Plan, RemoteScalar, ScalarCall, TaskExec};
use crate::snapshot::Host;

/// Plans hold their arguments, such as long lists of keys.
pub(crate) const MESSAGE_BYTES: u32 = 64 << 20;

/// No protobuf message starts with a zero. What follows it is the same only in the same release.
const OURS: &[u8] = concat!("\0wendb ", env!("CARGO_PKG_VERSION"), "\0").as_bytes();

#[derive(Debug, Default)]
pub(crate) struct Codec {
    ballista: BallistaPhysicalExtensionCodec,
    /// On an executor.
    local_host: Option<Arc<Host>>,
    /// On a client, its query's.
    directory: PathBuf,
}

impl Codec {
    pub(crate) fn at(local_host: Arc<Host>) -> Self {
        Self { local_host: Some(local_host), ..Self::default() }
    }

    pub(crate) fn for_query(directory: PathBuf) -> Self {
        Self { directory, ..Self::default() }
    }
}

/// What is ours of some bytes, if they are not Ballista's.
fn our_payload(bytes: &[u8]) -> Result<Option<&[u8]>> {
    match bytes.strip_prefix(OURS) {
        None if bytes.first() == OURS.first() => {
            Err(sent(Error::invalid("the client, the scheduler and the executors must be the same release of wendb")))
        }
        found => Ok(found),
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        match (our_payload(bytes)?, inputs) {
            (Some(task), [input]) => Ok(TaskExec::plan(
                Arc::new(codec::decode(task).map_err(sent)?),
                Arc::clone(input),
                self.local_host.clone(),
            )),
            _ => self.ballista.try_decode(bytes, inputs, context, converter),
        }
    }

    fn try_encode(
        &self,
        plan: Plan,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(exec) = plan.downcast_ref::<TaskExec>() else {
            return self.ballista.try_encode(plan, bytes, converter);
        };
        bytes.extend([OURS, &codec::encode(&*exec.task).map_err(sent)?].concat());
        Ok(())
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        match our_payload(bytes)? {
            Some(call) => Ok(Arc::new(RemoteScalar::new(name, call, self.local_host.clone()).into())),
            None => internal_function(name)
                .map_or_else(|| self.ballista.try_decode_udf(name, bytes), |function| Ok(Arc::new(function))),
        }
    }

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        internal_aggregate(name).map_or_else(|| self.ballista.try_decode_udaf(name, bytes), Ok)
    }

    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> Result<()> {
        let call =
            match (function.inner().downcast_ref::<RemoteScalar>(), TaskDescriptor::of_scalar(function).map_err(sent)?)
            {
                (Some(remote), _) => remote.encoded.clone(),
                (_, Some(descriptor)) => {
                    codec::encode(&ScalarCall { directory: self.directory.clone(), descriptor }).map_err(sent)?
                }
                _ => return self.ballista.try_encode_udf(function, bytes),
            };
        bytes.extend([OURS, &call].concat());
        Ok(())
    }
}
