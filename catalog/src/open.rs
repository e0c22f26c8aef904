//! Opens or creates a database. Nothing is removed until the catalog has passed its checks.

use std::sync::Arc;

use parking_lot::RwLock;
use wendb_migrations::STEPS;
use wendb_storage::{DatabaseId, DiskLock, Error, ErrorKind, Io, Result};

use crate::commit::CommitPipeline;
use crate::config::{Access, Config};
use crate::disk::directory::{Directory, Identity};
use crate::disk::keys::HEAD_KEY;
use crate::disk::records::{HeadRecord, put};
use crate::disk::{Catalog, OpenIndexes};
use crate::failures::FailureReporter;
use crate::state::DatabaseState;
use crate::store::{ExportedStore, MetaStore, StoreChange, StoreKind};

pub(crate) fn open(directory: &Directory, io: &Arc<Io>, config: &Config) -> Result<CommitPipeline> {
    let (is_writer, disk, path) = (config.access != Access::Read, io.disk().as_ref(), directory.path());
    let no_database = || Error::new(ErrorKind::NotFound, format!("there is no database at {}", path.display()));
    let needs_upgrade = match directory.has_database()? {
        true => wendb_migrations::needs_upgrade(disk, path, STEPS)?,
        false if is_writer => false,
        false => return Err(no_database()),
    };
    let mut lock = if is_writer {
        Some(lock(directory, "for writing; close the other writer, or open it read-only")?)
    } else {
        None
    };
    if needs_upgrade && !is_writer {
        let message = format!("{} has an older format; open it for writing once, which upgrades it", path.display());
        return Err(Error::new(ErrorKind::ReadOnly, message));
    } else if needs_upgrade {
        wendb_migrations::upgrade(disk, path, STEPS)?;
    }
    let is_new = !directory.has_database()?;
    if is_new {
        let kind = config.stores.first().ok_or_else(|| Error::internal("there is no metadata store"))?;
        directory.write_identity(DatabaseId(uuid::Uuid::new_v4().into_bytes()), kind.name(), None)?;
    }

    let identity = directory.identity()?;
    let (id, Identity { store, commits }) = (identity.database, identity.record);
    let kind = store_kind(directory, config, &store)?;
    if !is_writer && !kind.allows_readers() {
        lock = Some(self::lock(directory, &format!("elsewhere, and its {store} catalog allows only one process"))?);
    }
    if is_writer {
        kind.recover(&directory.catalog())?;
    }
    let (store, commits) = match (&config.exported_state, commits) {
        (Some(export), _) => (Box::new(ExportedStore::open(disk, export)?) as _, None),
        (_, Some(_)) => (kind.open(&directory.catalog(), false)?, commits),
        _ if is_writer => (set_up(directory, id, kind.as_ref())?, None),
        _ => return Err(no_database()),
    };
    let (directory, io, store) = (directory.clone(), Arc::clone(io), RwLock::new(Some(store)));
    let (clock, open_indexes) = (Arc::clone(&config.clock), OpenIndexes::default());
    let (failures, is_secondary) = (FailureReporter::new(&config.listener), lock.is_none());
    let catalog = Arc::new(Catalog { id, directory, io, kind, clock, failures, open_indexes, is_secondary, store });
    let noted = Arc::new(DatabaseState { commits: commits.unwrap_or(0), ..DatabaseState::default() });
    let (state, head) = catalog.consistently(|| noted.read_next(&catalog))?;
    let (graphs, budget) = (state.graphs.len(), catalog.io.budget().limit());
    tracing::info!(path = %path.display(), store = catalog.kind.name(), is_writer, graphs, budget, "opened the database");
    let mut pipeline = CommitPipeline::new(catalog, state, head.next_number, lock);
    pipeline.is_provisional = is_new && config.access == Access::WriteLazily;
    if is_writer {
        pipeline.remove_orphans()?;
    }
    Ok(pipeline)
}

fn lock(directory: &Directory, advice: &str) -> Result<DiskLock> {
    directory.try_lock()?.ok_or_else(|| directory.locked(advice))
}

fn store_kind(directory: &Directory, config: &Config, name: &str) -> Result<Arc<dyn StoreKind>> {
    config.stores.iter().find(|kind| kind.name() == name).cloned().ok_or_else(|| {
        let path = directory.path().display();
        let message = format!(
            "{path} keeps its catalog in {name}, which this build lacks; build wendb with the feature `{name}`"
        );
        Error::new(ErrorKind::Unsupported, message)
    })
}

/// Finishes creating a database. It may be done again after a crash, and then keeps whatever it finds.
fn set_up(directory: &Directory, id: DatabaseId, kind: &dyn StoreKind) -> Result<Box<dyn MetaStore>> {
    // Whoever wrote the identity may have died before its name was durable, and nothing else may outlast it.
    directory.sync(directory.path())?;
    directory.create_subdirectories()?;
    directory.sync_parent()?;
    let store = kind.open(&directory.catalog(), true)?;
    let empty = HeadRecord { database: id, commits: 0, next_number: 1, digest: DatabaseState::default().digest() };
    store.write(&[match store.get(HEAD_KEY)? {
        Some(head) => StoreChange::Put(HEAD_KEY.into(), head),
        None => put(HEAD_KEY.into(), &empty)?,
    }])?;
    directory.write_identity(id, kind.name(), Some(0))?;
    Ok(store)
}
