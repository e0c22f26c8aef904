//! Builds a base into a file that is durable before any commit names it.

use std::sync::Arc;

use once_cell::sync::OnceCell;
use wendb_engine::Workers;
use wendb_storage::{Builder, GraphSchema, IoContext, Renumbering, Result, Snapshot, Version};

use super::pipeline::CommitPipeline;
use crate::disk::Catalog;
use crate::disk::directory::FileNumber;
use crate::disk::records::BaseRecord;

/// A base that no commit names yet. Dropping it removes its file.
pub(crate) struct NewBase {
    pub(crate) record: BaseRecord,
    pub(crate) renumbering: Option<Renumbering>,
    file: NewFile,
}

struct NewFile {
    catalog: Arc<Catalog>,
    number: Option<FileNumber>,
}

impl Drop for NewFile {
    fn drop(&mut self) {
        self.number.into_iter().for_each(|number| self.catalog.directory.discard(number));
    }
}

impl NewBase {
    /// Leaves the file in place, because a commit that names it may reach the disk.
    pub(crate) fn keep(mut self) {
        self.file.number = None;
    }
}

/// Builds the bases of one database, for transactions and for compactions.
pub(crate) struct BaseFactory {
    /// Bases are built on threads of their own, so that no query waits behind one.
    workers: OnceCell<Workers>,
    threads: usize,
    pipeline: Arc<CommitPipeline>,
}

impl BaseFactory {
    pub(crate) fn new(pipeline: &Arc<CommitPipeline>, threads: usize) -> Self {
        Self { workers: OnceCell::default(), threads, pipeline: Arc::clone(pipeline) }
    }

    /// The threads, which start when they are first needed.
    pub(crate) fn workers(&self) -> Result<&Workers> {
        self.workers.get_or_try_init(|| Workers::new(self.threads))
    }

    /// A builder that starts with the contents of `from`. Vertices that it is not told about date from `version`.
    pub(crate) fn builder(&self, schema: &GraphSchema, from: Option<&Snapshot>, version: Version) -> Result<Builder> {
        self.pipeline.check_health()?;
        let catalog = &self.pipeline.catalog;
        let mut builder = Builder::new(&catalog.io, schema.clone(), version, &catalog.directory.graphs())?;
        from.map_or(Ok(()), |snapshot| builder.add_snapshot(&snapshot.clone().with_schema(schema)))?;
        Ok(builder)
    }

    /// Writes and opens a base, to which the log applies from version `first_log`.
    pub(crate) fn build(&self, builder: Builder, first_log: Version) -> Result<(NewBase, Snapshot)> {
        let (catalog, number) = (&self.pipeline.catalog, FileNumber(self.pipeline.new_number()));
        let (file, path) =
            (NewFile { catalog: Arc::clone(catalog), number: Some(number) }, catalog.directory.graph_file(number));
        let built = self.workers()?.pool().install(|| builder.finish(&path, catalog.id))?;
        self.pipeline.synced(built.file.sync().doing("sync", &path))?;
        self.pipeline.synced(catalog.directory.sync(&catalog.directory.graphs()))?;
        let record = BaseRecord { file: number, fingerprint: built.fingerprint, first_log };
        Ok((NewBase { record, renumbering: built.renumbering, file }, catalog.open_base(&record)?))
    }
}
