//! Fails each call to the disk in turn, in the work and again in the recovery, and then cuts the power.

use std::collections::{BTreeMap, HashSet};
use std::num::NonZero;
use std::path::Path;

use fastrand::Rng;
use wendb_catalog::{Access, Config, Database};
use wendb_storage::{Disk, ErrorKind, KeyType, Result};

use crate::compare::read;
use crate::model::{Model, Op, random_rows, schema};
use crate::sim_disk::{Fault, SimDisk};
use crate::sim_store::simulated;

const DB: &str = "/db";
const BACKUP: &str = "/backup";
const POWER_LOSSES: u64 = 6;

enum Action {
    /// Makes the database, and leaves without a commit, which removes it again.
    Abandon,
    /// Ops on graphs, each created afresh if `true`. The commit also stores its number as a stream's position.
    Commit(Vec<(&'static str, bool, Op)>),
    Compact,
    Vacuum,
    Backup,
    Reopen,
}

type Contents = BTreeMap<String, Model>;

/// The steps, and the contents after each commit.
fn script() -> (Vec<Action>, Vec<Contents>) {
    let (mut random, mut models, mut states) = (Rng::with_seed(1), Contents::new(), vec![Contents::new()]);
    let mut commit = |parts: &[(&'static str, bool, usize)]| {
        let mut ops = Vec::new();
        for &(graph, is_new, inserts) in parts {
            let model = models.entry(graph.to_owned()).or_default();
            *model = if is_new { Model::default() } else { model.clone() };
            let op = if inserts > 0 {
                Op::Insert(random_rows(&mut random, inserts, 30))
            } else {
                Op::Delete(model.edges.keys().copied().take(3).collect())
            };
            model.apply(&op, |id| id);
            ops.push((graph, is_new, op));
        }
        states.push(models.iter().map(|(name, model)| (name.clone(), Model { last_id: 0, ..model.clone() })).collect());
        Action::Commit(ops)
    };
    let steps = vec![
        Action::Abandon,
        commit(&[("a", true, 20)]),
        commit(&[("a", false, 3), ("a", false, 0)]),
        Action::Compact,
        commit(&[("b", true, 5), ("a", false, 0)]),
        Action::Reopen,
        commit(&[("a", false, 2), ("b", false, 2)]),
        Action::Backup,
        Action::Vacuum,
        commit(&[("b", true, 4)]),
        commit(&[("b", false, 1)]),
    ];
    (steps, states)
}

/// What the work was told had happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Told {
    commits: usize,
    /// The commits in the backup.
    backup: Option<usize>,
}

fn commit(database: &Database, ops: &[(&str, bool, Op)], number: usize) -> Result<()> {
    let mut transaction = database.begin()?;
    for (graph, is_new, op) in ops {
        if *is_new && transaction.find_schema(graph).is_some() {
            transaction.drop_graph(graph)?;
        }
        if *is_new {
            transaction.create_graph(graph, schema(KeyType::Int, true))?;
        }
        op.run(&mut transaction, graph)?;
    }
    transaction.set_position("commits", number as i64, None, Vec::new())?;
    transaction.commit().map(drop)
}

fn work(disk: &SimDisk, steps: &[Action]) -> Told {
    let open = || Database::open(Path::new(DB), &Config { access: Access::WriteLazily, ..simulated(disk) });
    let (mut told, mut database) = (Told::default(), None);
    for step in steps {
        let Some(db) = database.take().or_else(|| open().ok()) else { break };
        let had_failed_sync = disk.has_failed_sync();
        let outcome = match step {
            Action::Abandon => {
                db.begin().and_then(|mut transaction| transaction.create_graph("a", schema(KeyType::Int, true)))
            }
            Action::Commit(ops) => commit(&db, ops, told.commits + 1).map(|()| told.commits += 1),
            Action::Compact => db.compact("a"),
            Action::Vacuum => db.vacuum("a", NonZero::new(2).unwrap()),
            Action::Backup => db.backup(Path::new(BACKUP)).map(|()| told.backup = Some(told.commits)),
            Action::Reopen => Ok(()),
        };
        if let Err(error) = outcome {
            assert!(disk.has_failed() && error.kind() == ErrorKind::Io, "{error}");
            if disk.has_failed_sync() && !had_failed_sync && told.commits > 0 && !matches!(step, Action::Backup) {
                assert!(
                    commit(&db, &[], 99).unwrap_err().to_string().contains("reopen"),
                    "a write was taken after a failed sync"
                );
            }
            break;
        }
        database = Some(db).filter(|_| !matches!(step, Action::Abandon | Action::Reopen));
    }
    told
}

/// How many commits a database has. It must be sound, and hold just what they made.
fn commits_in(disk: &SimDisk, path: &str, states: &[Contents]) -> usize {
    let database = Database::open(Path::new(path), &simulated(disk)).unwrap();
    assert_eq!(database.check().unwrap().iter().map(ToString::to_string).collect::<Vec<_>>(), [""; 0]);
    let state = database.state().unwrap();
    let commits = state.streams().get("commits").map_or(0, |stream| stream.position as usize);
    assert!(state.graphs().map(|graph| (graph.name().to_owned(), read(graph).unwrap())).eq(states[commits].clone()));
    assert_eq!(disk.list(&Path::new(path).join("graphs")).unwrap().len(), state.graphs().count(), "an orphan was left");
    commits
}

/// After any loss of power, what was acknowledged is there, with at most the one commit that was under way.
fn check_losses(disk: &SimDisk, told: Told, states: &[Contents], checked: &mut HashSet<(String, Told)>) {
    if !checked.insert((disk.shape(), told)) {
        return;
    }
    for seed in 0..POWER_LOSSES {
        let disk = disk.after_power_loss(seed * checked.len() as u64);
        if checked.insert((format!("lost {}", disk.shape()), told)) {
            assert!((told.commits..=told.commits + 1).contains(&commits_in(&disk, DB, states)), "{told:?}");
            if told.backup.is_some() || disk.list(Path::new(BACKUP)).is_ok() {
                assert_eq!(commits_in(&disk, BACKUP, states), told.backup.unwrap_or(told.commits));
            }
        }
    }
}

fn each_call_fails(fault: Fault) {
    let (steps, states) = script();
    let (mut checked, mut recovered) = (HashSet::new(), HashSet::new());
    for nth in 0.. {
        let disk = SimDisk::new().failing(nth, fault);
        let told = work(&disk, &steps);
        println!("{fault:?} at call {nth}: {told:?}");
        check_losses(&disk, told, &states, &mut checked);
        if !disk.has_failed() {
            assert!(told.commits == states.len() - 1 && nth > 500);
            return;
        }
        if !recovered.insert((disk.shape(), told)) {
            continue;
        }
        // The next process finds the disk as this one left it, or after a loss of power, and may fail in its turn.
        for left in [disk.after_exit(), disk.after_power_loss(nth as u64)] {
            for again in 0.. {
                let disk = left.after_exit().failing(again, fault);
                let reopened = Database::open(Path::new(DB), &simulated(&disk));
                let seen = reopened.and_then(|database| {
                    let commits =
                        database.state()?.streams().get("commits").map_or(0, |stream| stream.position as usize);
                    commit(&database, &[], commits).map(|()| commits)
                });
                check_losses(&disk, Told { commits: seen.unwrap_or(told.commits), ..told }, &states, &mut checked);
                if !disk.has_failed() {
                    break;
                }
            }
        }
    }
}

#[test]
fn a_process_may_die_at_any_call() {
    each_call_fails(Fault::Death);
}

#[test]
fn any_one_call_may_fail() {
    each_call_fails(Fault::Error);
}

#[test]
fn the_disk_may_fill_at_any_call() {
    each_call_fails(Fault::Full);
}
