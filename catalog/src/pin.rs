//! One state of some graphs as an immutable file, which other machines can open beside the bases without the catalog.
//!
//! It holds the catalog's records for those graphs, the log among them, and so their overlays.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use wendb_storage::{Disk, DiskFile, Error, ErrorKind, FORMAT_VERSION, IoContext, Result, Stamp, codec};

use crate::records::{GraphRecord, HEAD_KEY, Head, IndexStatus, Kind, Tip};
use crate::store::Visit;
use crate::{Change, GraphState, MetaStore, State};

const MAGIC: &[u8; 8] = b"wendbpin";

type Records = BTreeMap<Vec<u8>, Vec<u8>>;

/// A graph that is to be pinned, and what will be wanted beside its current rows.
pub struct Wanted {
    /// The graph.
    pub graph: Arc<GraphState>,
    /// Its earlier versions.
    pub history: bool,
    /// Its path index.
    pub path_index: bool,
}

/// Keeps the bases that a pinned state needs from being removed, by any process.
pub struct Pin {
    _bases: Vec<Box<dyn DiskFile>>,
}

impl State {
    /// Writes some of its graphs to a file, for [`Config::pin`](crate::Config::pin). It fails with
    /// [`ErrorKind::Conflict`] if the writer has since compacted or vacuumed one.
    pub fn pin(&self, wanted: &[Wanted], path: &Path) -> Result<Pin> {
        let catalog = &wanted.first().ok_or_else(|| Error::internal("a pin has no graph"))?.graph.catalog;
        let (mut records, mut pinned) = (Records::new(), Self { commits: self.commits, ..Self::default() });
        let bases = wanted.iter().map(|wanted| wanted.copy(&mut records)).collect::<Result<_>>()?;
        wanted.iter().for_each(|wanted| pinned.insert(Arc::clone(&wanted.graph)));
        let head = Head { database: catalog.id, commits: self.commits, next_number: 0, digest: pinned.digest() };
        records.insert(HEAD_KEY.into(), codec::encode(&head)?);
        let bytes = Stamp { format: FORMAT_VERSION, database: catalog.id, record: records }.encode(MAGIC)?;
        catalog.io.disk().create(path).and_then(|file| file.write_at(&bytes, 0)).doing("write", path)?;
        Ok(Pin { _bases: bases })
    }
}

impl Wanted {
    /// Returns the base's file, with a lock that keeps its name in place.
    fn copy(&self, records: &mut Records) -> Result<Box<dyn DiskFile>> {
        let GraphState { catalog, record, tip, .. } = &*self.graph;
        let (id, end, path) = (record.id, self.graph.version().0 + 1, catalog.directory.graph_file(record.base.file));
        let base = catalog.io.disk().open(&path).and_then(|file| file.hold().map(|()| file)).doing("open", &path);
        // This verifies it, and tells a missing file for damage.
        let base = catalog.open_base(&record.base).and(base);
        let mut ranges = vec![Kind::Log.between(id, record.base.first_log.0..end)];
        ranges.extend(
            [Kind::Version, Kind::Undo].map(|kind| kind.between(id, 0..end)).into_iter().filter(|_| self.history),
        );
        ranges.extend(self.path_index.then(|| Kind::PathIndex.all_of(id)));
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
            let now = catalog.get::<GraphRecord>(&Kind::Graph.of(id))?.zip(catalog.get::<Tip>(&Kind::Tip.of(id))?);
            Ok(now
                .is_none_or(|(now, now_tip)| now.base != record.base || (self.history && now_tip.oldest != tip.oldest)))
        };
        if base.is_err() {
            catalog.with_store(|store| store.catch_up())?;
        }
        if is_overtaken()? {
            return Err(self.graph.overtaken("compacted or vacuumed"));
        }
        let index_status = if self.path_index { record.index_status } else { IndexStatus::default() };
        records.insert(Kind::Graph.of(id), codec::encode(&GraphRecord { index_status, ..record.clone() })?);
        records.insert(Kind::Tip.of(id), codec::encode(tip)?);
        base
    }
}

/// A pin's file, as a store that can only be read.
pub(crate) struct PinnedStore(Records);

impl PinnedStore {
    pub(crate) fn open(disk: &dyn Disk, path: &Path) -> Result<Self> {
        let file = disk.open(path).doing("open", path)?;
        let mut bytes = vec![0; file.size().doing("read", path)? as usize];
        file.read_at(&mut bytes, 0).doing("read", path)?;
        Ok(Self(Stamp::decode(&bytes, MAGIC, path)?.record))
    }
}

impl MetaStore for PinnedStore {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.0.get(key).cloned())
    }

    fn scan(&self, keys: &Range<Vec<u8>>, visit: Visit<'_>) -> Result<()> {
        self.0.range(keys.clone()).try_for_each(|(key, value)| visit(key, value))
    }

    fn write(&self, _changes: &[Change]) -> Result<()> {
        Err(Error::new(ErrorKind::ReadOnly, "a pinned state cannot change"))
    }

    fn catch_up(&self) -> Result<()> {
        Ok(())
    }

    fn reclaim(&self) -> Result<()> {
        Ok(())
    }
}
