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

use wendb_catalog::GraphState;
use wendb_engine::View;
pub use wendb_engine::{AsyncProgram, Fragment, FragmentProgram, Link, Lockstep, State, Writes};
use wendb_storage::Counters;
pub use wendb_storage::VertexId;

use crate::{Analytic, Key, Query, Result, Snapshot, Stats, TakesDirection, TakesWeight};

impl Snapshot {
    /// Your own analytic, as a job called `name`. It is started again if it has to wait for memory, and a panic in it
    /// fails only this job.
    pub fn program<T>(
        &self,
        name: &str,
        program: impl Fn(&Context<'_>) -> Result<T> + Send + Sync + 'static,
    ) -> Query<Program<T>> {
        Query::new(self, Program { name: name.into(), run: Arc::new(program) })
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

/// A running program's graph, with the direction, the weights and the filters that its query chose.
pub struct Context<'a> {
    pub(crate) view: &'a View,
    pub(crate) graph: &'a GraphState,
    pub(crate) counters: &'a Counters,
}

impl Context<'_> {
    /// The vertex that has a key. An unknown key is an error. One that a filter leaves out has no edges.
    pub fn vertex(&self, key: impl Into<Key>) -> Result<VertexId> {
        self.graph.vertex(&self.view.snapshot, &key.into())
    }

    /// A vertex's key.
    pub fn key(&self, vertex: VertexId) -> Result<Key> {
        Ok(Key::in_column(&self.view.snapshot.keys(false)?.of(&[vertex])?, 0))
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> Result<u64> {
        Ok(self.view.snapshot.shown_vertex_count()? as u64)
    }

    /// Passes every vertex, with its key, in the order of the keys.
    pub fn for_each_vertex(&self, mut visit: impl FnMut(VertexId, Key)) -> Result<()> {
        self.view.snapshot.in_key_order(|vertices, keys| {
            vertices.iter().zip(Key::all_in(&keys)).for_each(|(vertex, key)| visit(*vertex, key));
            self.view.cancel.check()
        })
    }

    /// An array with an entry for each vertex. Only the entries themselves count against the budget.
    pub fn state<T: Send>(&self, initial: impl Fn(VertexId) -> T + Send + Sync) -> Result<State<T>> {
        self.view.expect_state(size_of::<T>()).and_then(|()| State::new(self.view, initial))
    }

    /// Runs a program from some active vertices until none is, with no rounds: blocks in memory go first.
    pub fn run_async(&self, program: &impl AsyncProgram, active: impl IntoIterator<Item = VertexId>) -> Result<()> {
        wendb_engine::run_async(self.view, program, active)
    }

    /// Runs a program on each fragment of the graph, and again on those that get messages until none does.
    pub fn run_fragments<P: FragmentProgram>(&self, program: &P) -> Result<P::Output> {
        wendb_engine::run_fragments(self.view, program)
    }

    /// Starts a sequence of parallel steps, with every vertex active and every edge there.
    pub fn lockstep(&self) -> Result<Lockstep<'_>> {
        Lockstep::new(self.view)
    }

    /// Says what share of the work is done, from 0 to 1. It fails once the job has been cancelled, as every run and
    /// step does, so a long loop of your own should call it.
    pub fn report(&self, share: f64) -> Result<()> {
        self.view.progress.report(share, 1.0);
        self.view.cancel.check()
    }

    /// The work so far.
    pub fn stats(&self) -> Stats {
        self.counters.stats()
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Context").field(&self.graph.name()).finish()
    }
}
