//! One state of some graphs as an immutable file, which other machines can open beside the bases without the catalog.
//!
//! It holds the catalog's records for those graphs, the log among them, and so their overlays.

use std::path::Path;
use std::sync::Arc;

use wendb_storage::{DiskFile, Error, FORMAT_VERSION, FileHeader, IoContext, Result, codec};

use super::database::DatabaseState;
use super::graph::GraphState;
use super::history::overtaken;
use crate::disk::keys::{HEAD_KEY, RecordKind};
use crate::disk::records::{GraphRecord, HeadRecord, IndexStatus, VersionHeader};
use crate::store::{EXPORT_MAGIC, ExportedRecords};

/// A graph that is to be exported, and what will be wanted beside its current rows.
pub struct ExportedGraph {
    /// The graph.
    pub graph: Arc<GraphState>,
    /// Its earlier versions.
    pub history: bool,
    /// Its path index.
    pub path_index: bool,
}

/// Keeps the bases that an exported state needs from being removed, by any process.
pub struct SnapshotLease {
    _bases: Vec<Box<dyn DiskFile>>,
}

impl DatabaseState {
    /// Writes some of its graphs to a file, for [`Config::exported_state`](crate::Config::exported_state). It fails with
    /// [`Conflict`](wendb_storage::ErrorKind::Conflict) if the writer has since compacted or vacuumed one.
    pub fn export(&self, wanted: &[ExportedGraph], path: &Path) -> Result<SnapshotLease> {
        let catalog = &wanted.first().ok_or_else(|| Error::internal("a lease has no graph"))?.graph.catalog;
        let (mut records, mut exported) = (ExportedRecords::new(), Self { commits: self.commits, ..Self::default() });
        let bases = wanted.iter().map(|wanted| wanted.copy(&mut records)).collect::<Result<_>>()?;
        wanted.iter().for_each(|wanted| exported.insert(Arc::clone(&wanted.graph)));
        let head =
            HeadRecord { database: catalog.id, commits: self.commits, next_number: 0, digest: exported.digest() };
        records.insert(HEAD_KEY.into(), codec::encode(&head)?);
        let bytes =
            FileHeader { format: FORMAT_VERSION, database: catalog.id, record: records }.encode(EXPORT_MAGIC)?;
        catalog.io.disk().create(path).and_then(|file| file.write_at(&bytes, 0)).doing("write", path)?;
        Ok(SnapshotLease { _bases: bases })
    }
}

impl ExportedGraph {
    /// Returns the base's file, with a lock that keeps its name in place.
    fn copy(&self, records: &mut ExportedRecords) -> Result<Box<dyn DiskFile>> {
        let GraphState { catalog, record, header, .. } = &*self.graph;
        let (id, end, path) = (record.id, self.graph.version().0 + 1, catalog.directory.graph_file(record.base.file));
        let base = catalog.io.disk().open(&path).and_then(|file| file.hold().map(|()| file)).doing("open", &path);
        // This verifies it, and tells a missing file for damage.
        let base = catalog.open_base(&record.base).and(base);
        let mut ranges = vec![RecordKind::Log.between(id, record.base.first_log.0..end)];
        ranges.extend(
            [RecordKind::Version, RecordKind::Undo]
                .map(|kind| kind.between(id, 0..end))
                .into_iter()
                .filter(|_| self.history),
        );
        ranges.extend(self.path_index.then(|| RecordKind::PathIndex.all_of(id)));
        for keys in ranges {
            catalog.with_store(|store| {
                store.scan(&keys, &mut |key, value| {
                    records.insert(key.into(), value.into());
                    Ok(())
                })
            })?;
        }
        // The store may have gone past this state. Nothing that was copied goes until the base or the oldest version does.
        let is_overtaken = || -> Result<bool> {
            let now = catalog
                .get::<GraphRecord>(&RecordKind::Graph.of(id))?
                .zip(catalog.get::<VersionHeader>(&RecordKind::VersionHeader.of(id))?);
            Ok(now.is_none_or(|(now, now_header)| {
                now.base != record.base || (self.history && now_header.oldest != header.oldest)
            }))
        };
        if base.is_err() {
            catalog.with_store(|store| store.catch_up())?;
        }
        if is_overtaken()? {
            return Err(overtaken(&record.name, "compacted or vacuumed"));
        }
        let index_status = if self.path_index { record.index_status } else { IndexStatus::default() };
        records.insert(RecordKind::Graph.of(id), codec::encode(&GraphRecord { index_status, ..record.clone() })?);
        records.insert(RecordKind::VersionHeader.of(id), codec::encode(header)?);
        base
    }
}
