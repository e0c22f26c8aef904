//! What a transaction asks of the database that it belongs to.

use wendb_storage::Result;

use crate::commit::{BaseFactory, CommitPipeline};

/// The database stays open for as long as these are held.
pub(crate) trait TransactionHooks: Send + Sync {
    /// Where commits go. A lazy writer creates the database now, and a reader refuses.
    fn pipeline(&self) -> Result<&CommitPipeline>;

    /// What builds a base for a new graph or a bulk load. It creates or refuses likewise.
    fn bases(&self) -> Result<&BaseFactory>;

    /// Returns once the overlays leave room for another commit.
    fn make_room(&self) -> Result<()>;

    /// Waits for maintenance that is holding memory. False if none is running.
    fn await_rebuild(&self) -> bool;

    /// Follows each durable commit. The commit stands, so a failure here must not be reported as its own.
    fn after_commit(&self, garbage: Option<Garbage>);
}

/// Records that a commit has removed in bulk, and that still take space in the store.
#[derive(Clone, Copy)]
pub(crate) enum Garbage {
    /// Those of a graph, which must also be erased.
    DroppedGraph,
    /// The log and the path index of a base that a bulk load has replaced.
    ReplacedBase,
}
