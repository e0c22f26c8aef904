//! Your own analytics, on the engine that wendb's run on. Start from [`Snapshot::program`].
//!
//! Vertex [`State`] is in memory, and edges need not be. There are three ways to go over them, which one program may mix:
//!
//! | Way | You write | It suits |
//! |---|---|---|
//! | [`Context::run_async`] | an [`AsyncProgram`]: what a vertex tells its neighbours | values that only improve, from a few vertices |
//! | [`Context::run_fragments`] | a [`FragmentProgram`]: a sequential algorithm for one part of the graph | long chains, and conditions on several vertices |
//! | [`Context::lockstep`] | a sequence of parallel [steps](Lockstep) | rounds over all vertices or edges |
//!
//! `examples/` has a short program of each kind.

use std::fmt;
use std::sync::Arc;

pub use wendb_engine::{AsyncProgram, Fragment, FragmentProgram, Link, Lockstep, State, Writes};
pub use wendb_storage::VertexId;

use crate::Result;
use crate::graph::Snapshot;
pub use crate::query::Context;
use crate::query::{Analytic, Query, TakesDirection, TakesWeight};

impl Snapshot {
    /// Your own analytic, as a job called `name`. It is started again if it has to wait for memory, and a panic in it
    /// fails only this job.
    pub fn program<T>(
        &self,
        name: &str,
        program: impl Fn(&Context<'_>) -> Result<T> + Send + Sync + 'static,
    ) -> Query<Program<T>> {
        Query::new(self, &[], Program { name: name.into(), run: Arc::new(program) })
    }
}

type Run<T> = dyn Fn(&Context<'_>) -> Result<T> + Send + Sync;

/// An analytic that gives a `T`, and has no options of its own.
pub struct Program<T> {
    name: Arc<str>,
    run: Arc<Run<T>>,
}

impl<T: Send + 'static> Analytic for Program<T> {
    type Output = T;

    fn name(&self) -> &str {
        &self.name
    }

    fn compute(&self, context: &Context<'_>) -> Result<T> {
        (self.run)(context)
    }
}

impl<T> TakesDirection for Program<T> {}
impl<T> TakesWeight for Program<T> {}

impl<T> Clone for Program<T> {
    fn clone(&self) -> Self {
        Self { name: Arc::clone(&self.name), run: Arc::clone(&self.run) }
    }
}

impl<T> fmt::Debug for Program<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Program").field(&self.name).finish()
    }
}
