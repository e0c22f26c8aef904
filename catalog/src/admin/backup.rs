//! Copies one state of a database, while its writer goes on.

use std::io;
use std::path::Path;
use std::sync::Arc;

use wendb_storage::{Error, ErrorKind, IoContext, Result, Snapshot, codec};

use crate::commit::CommitPipeline;
use crate::disk::Catalog;
use crate::disk::directory::{Directory, FileNumber};
use crate::disk::keys::{HEAD_KEY, all_keys};
use crate::disk::records::HeadRecord;
use crate::state::{DatabaseState, GraphState};
use crate::store::StoreChange;

/// The catalog is copied in batches of about this size.
const BATCH_BYTES: usize = 4 << 20;

/// A new directory is filled under another name, so that `target` is a whole database or is not there.
pub(crate) fn backup(pipeline: &CommitPipeline, target: &Path) -> Result<()> {
    let disk = pipeline.catalog.io.disk();
    match disk.list(target) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) if error.kind() != io::ErrorKind::NotADirectory => return Err(error).doing("list", target),
        _ => return backup_in_place(pipeline, &Directory::new(target, disk)),
    }
    let name =
        target.file_name().ok_or_else(|| Error::invalid(format!("{} does not end in a name", target.display())))?;
    let partial = target.with_file_name(format!("{}.partial-{}", name.display(), uuid::Uuid::new_v4().simple()));
    let copy = Directory::new(&partial, disk);
    let outcome = copy_to(pipeline, &copy).and_then(|()| disk.rename(&partial, target).doing("create", target));
    outcome.inspect_err(|_| drop(disk.remove_tree(&partial)))?;
    copy.sync_parent()
}

/// One that exists may be a link or a mount point, which cannot be replaced. It opens only once it is whole.
fn backup_in_place(pipeline: &CommitPipeline, copy: &Directory) -> Result<()> {
    let taken = || {
        let message = format!("{} already exists; back up to a new or empty directory", copy.path().display());
        Error::new(ErrorKind::AlreadyExists, message)
    };
    let check_empty = || if matches!(copy.has_database(), Ok(false)) { Ok(()) } else { Err(taken()) };
    check_empty()?;
    let _lock = copy.try_lock()?.ok_or_else(taken)?;
    check_empty()?;
    copy_to(pipeline, copy).inspect_err(|_| copy.discard_copy())?;
    copy.sync_parent()
}

fn copy_to(pipeline: &CommitPipeline, copy: &Directory) -> Result<()> {
    let (catalog, disk) = (&pipeline.catalog, pipeline.catalog.io.disk());
    copy.create_dir(copy.path())?;
    copy.create_dir(&copy.graphs())?;
    let (commits, bases) = pipeline.frozen(|state| copy_catalog(catalog, state, copy))?;
    for (number, base) in bases {
        let path = copy.graph_file(number);
        let file = disk.create(&path).doing("create", &path)?;
        base.read_file(|offset, bytes| file.write_at(bytes, offset).doing("write", &path))?;
        file.sync().doing("sync", &path)?;
    }
    copy.sync(&copy.graphs())?;
    copy.write_identity(catalog.id, catalog.kind.name(), Some(commits))?;
    tracing::info!(commits, "copied the database");
    Ok(())
}

/// Returns the count of commits, and the bases, which can be read for as long as they are open.
fn copy_catalog(
    catalog: &Catalog,
    state: &DatabaseState,
    copy: &Directory,
) -> Result<(u64, Vec<(FileNumber, Snapshot)>)> {
    let open = |graph: &Arc<GraphState>| Ok((graph.record.base.file, catalog.open_base(&graph.record.base)?));
    let bases = state.graphs().map(open).collect::<Result<Vec<_>>>()?;
    copy.create_dir(&copy.catalog())?;
    let store = catalog.kind.open(&copy.catalog(), true)?;
    // This may be a second try.
    let (mut batch, mut bytes) = (vec![StoreChange::DeleteRange(all_keys())], 0);
    catalog.with_store(|source| {
        source.scan(&all_keys(), &mut |key, value| {
            batch.push(StoreChange::Put(key.into(), value.into()));
            bytes += key.len() + value.len() + size_of::<StoreChange>();
            if bytes >= BATCH_BYTES {
                bytes = 0;
                store.write(&std::mem::take(&mut batch))?;
            }
            Ok(())
        })
    })?;
    store.write(&batch)?;

    // In a secondary, another thread may have caught up since the bases were opened.
    let head: Option<HeadRecord> = store.get(HEAD_KEY)?.as_deref().map(codec::decode).transpose()?;
    if head.is_some_and(|head| head.commits == state.commits) {
        Ok((state.commits, bases))
    } else {
        Err(catalog.damaged("it changed while it was copied"))
    }
}
