//! Runs the algorithm that a query is for.

use std::fmt;

use wendb_engine::declaration::{Algorithm, Context, Declaration, Mode};

use super::builder::Query;
use crate::Result;

/// One of the engine's algorithms, which gives a `T`.
pub(super) struct Invocation<T> {
    pub(super) declaration: &'static Declaration,
    pub(super) compute: fn(&Context<'_>) -> Result<T>,
}

impl<T> Invocation<T> {
    pub(super) fn of<A: Algorithm>() -> Self
    where
        T: FromEngine<A::Output>,
    {
        Self { declaration: A::DECLARATION, compute: |call| T::from_engine(A::of(call.arguments)?.compute(call)?) }
    }

    /// On this thread.
    pub(super) fn run<Q>(&self, query: &Query<Q>) -> Result<T> {
        query.run_on(query.snapshot.view(query.pruning && self.declaration.mode == Mode::Search)?, self.compute)
    }
}

impl<T> Clone for Invocation<T> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<T> fmt::Debug for Invocation<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.declaration.name)
    }
}

/// A result is the engine's own, unless it has types of DataFusion's.
pub(super) trait FromEngine<T>: Sized {
    fn from_engine(result: T) -> Result<Self>;
}

impl<T> FromEngine<T> for T {
    fn from_engine(result: T) -> Result<T> {
        Ok(result)
    }
}
