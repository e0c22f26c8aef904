//! The runner of upgrade steps, with two steps that exist only here.

use std::path::Path;

use wendb_catalog::Database;
use wendb_migrations::{IDENTITY, IDENTITY_MAGIC, STEPS, Upgrade, UpgradeStep, needs_upgrade, upgrade};
use wendb_storage::{ErrorKind, Result, header_format, read_file, replace_file};

use crate::sim_disk::{Fault, SimDisk};
use crate::sim_store::simulated;

const NOTES: u8 = 3;
const TEST_STEPS: [UpgradeStep; 2] = [|upgrade| rewrite_notes(upgrade, b'!'), |upgrade| rewrite_notes(upgrade, b'?')];

/// Adds a mark to the end of each note. Doing that twice would show, so the checkpoint holds the note being changed.
fn rewrite_notes(upgrade: &Upgrade<'_>, mark: u8) -> Result<()> {
    let mut checkpoint = upgrade.checkpoint()?;
    for note in checkpoint.as_ref().map_or(0, |saved| saved[0])..NOTES {
        let name = format!("note{note}");
        let saved = match checkpoint.take() {
            Some(saved) => saved,
            None => [&[note][..], &read_file(upgrade.disk, &upgrade.dir.join(&name))?, &[mark]].concat(),
        };
        upgrade.save_checkpoint(saved.clone())?;
        replace_file(upgrade.disk, upgrade.dir, &name, &saved[1..])?;
    }
    Ok(())
}

#[test]
fn an_upgrade_that_is_killed_at_any_call_resumes() {
    let (dir, start) = (Path::new("/db"), SimDisk::new());
    drop(Database::open(dir, &simulated(&start)).unwrap());
    (0..NOTES).for_each(|note| replace_file(&start, dir, &format!("note{note}"), b"hi").unwrap());
    assert!(needs_upgrade(&start, dir, &TEST_STEPS).unwrap() && !needs_upgrade(&start, dir, STEPS).unwrap());
    for nth in 0.. {
        let killed = start.after_exit().failing(nth, Fault::Death);
        let is_done = upgrade(&killed, dir, &TEST_STEPS).is_ok();
        for disk in (0..8).map(|seed| killed.after_power_loss(seed)).chain([killed.after_exit()]) {
            assert!(!is_done || !needs_upgrade(&disk, dir, &TEST_STEPS).unwrap());
            upgrade(&disk, dir, &TEST_STEPS).unwrap();
            assert!(
                (0..NOTES).all(|note| read_file(&disk, &dir.join(format!("note{note}"))).unwrap() == b"hi!?"),
                "killed at call {nth}"
            );
            assert_eq!(header_format(&read_file(&disk, &dir.join(IDENTITY)).unwrap(), IDENTITY_MAGIC, dir).unwrap(), 3);

            // To the real steps this is now a newer format.
            let (before, error) = (disk.shape(), Database::open(dir, &simulated(&disk)).err().unwrap());
            assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains("has format 3"), "{error}");
            assert_eq!(disk.shape(), before);
        }
        if is_done {
            break;
        }
    }
}
