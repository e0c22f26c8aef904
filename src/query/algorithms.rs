//! The query of each algorithm that the engine declares, and the types of their results.

use datafusion::common::ScalarValue;
use wendb_engine::declaration::{Declared, VertexValues};

use super::builder::{Query, TakesDirection, TakesWeight};
use super::context::Context;
use super::invocation::Invocation;
use super::job::Analytic;
use super::macros::typed_query;
use super::temporal::{Arrival, TimedPath};
use crate::graph::Snapshot;
use crate::{Key, Result};

macro_rules! define {
    ($($item:tt)*) => { $($item)* };
}

wendb_engine::for_each_algorithm!(typed_query, define);
