//! What a job's program is given.

use std::fmt;

use wendb_engine::{AsyncProgram, FragmentProgram, Lockstep, State, declaration};
use wendb_storage::VertexId;

use crate::{Key, Result, Stats};

/// A running program's graph, with the direction, the weights and the filters that its query chose.
pub struct Context<'a> {
    pub(super) call: &'a declaration::Context<'a>,
    pub(super) graph: &'a str,
}

impl Context<'_> {
    /// The vertex that has a key. An unknown key is an error. One that a filter leaves out has no edges.
    pub fn vertex(&self, key: impl Into<Key>) -> Result<VertexId> {
        self.call.vertex(&key.into())
    }

    /// A vertex's key.
    pub fn key(&self, vertex: VertexId) -> Result<Key> {
        Ok(Key::in_column(&self.call.view.snapshot.keys(false)?.of(&[vertex])?, 0))
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> Result<u64> {
        Ok(self.call.view.snapshot.shown_vertex_count()? as u64)
    }

    /// Passes every vertex, with its key, in the order of the keys.
    pub fn for_each_vertex(&self, mut visit: impl FnMut(VertexId, Key)) -> Result<()> {
        self.call.view.snapshot.in_key_order(|vertices, keys| {
            vertices.iter().zip(Key::all_in(&keys)).for_each(|(vertex, key)| visit(*vertex, key));
            self.call.view.cancel.check()
        })
    }

    /// An array with an entry for each vertex. Only the entries themselves count against the budget.
    pub fn state<T: Send>(&self, initial: impl Fn(VertexId) -> T + Send + Sync) -> Result<State<T>> {
        self.call.view.expect_state(size_of::<T>()).and_then(|()| State::new(&self.call.view, initial))
    }

    /// Runs a program from some active vertices until none is, with no rounds: blocks in memory go first.
    pub fn run_async(&self, program: &impl AsyncProgram, active: impl IntoIterator<Item = VertexId>) -> Result<()> {
        wendb_engine::run_async(&self.call.view, program, active)
    }

    /// Runs a program on each fragment of the graph, and again on those that get messages until none does.
    pub fn run_fragments<P: FragmentProgram>(&self, program: &P) -> Result<P::Output> {
        wendb_engine::run_fragments(&self.call.view, program)
    }

    /// Starts a sequence of parallel steps, with every vertex active and every edge there.
    pub fn lockstep(&self) -> Result<Lockstep<'_>> {
        Lockstep::new(&self.call.view)
    }

    /// Says what share of the work is done, from 0 to 1. It fails once the job has been cancelled, as every run and
    /// step does, so a long loop of your own should call it.
    pub fn report(&self, share: f64) -> Result<()> {
        self.call.view.progress.report(share, 1.0);
        self.call.view.cancel.check()
    }

    /// The work so far.
    pub fn stats(&self) -> Stats {
        self.call.stats()
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Context").field(&self.graph).finish()
    }
}
