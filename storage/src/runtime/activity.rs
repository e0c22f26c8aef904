//! Long work that is under way, for whoever shows progress.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use super::cancel::Cancel;
use crate::error::Result;

/// One stage of an import, a compaction or a refresh.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Activity {
    /// A number that no other stage in this open database has.
    pub id: u64,
    /// What is being done, such as `reading payments.csv`.
    pub name: String,
    /// What is counted: `bytes`, `rows` or `edges`.
    pub unit: &'static str,
    /// How many are done.
    pub done: u64,
    /// How many there are, or 0 if the stage cannot tell how far it has come.
    pub total: u64,
}

/// The stages that are under way in one database. Clones share the list.
#[derive(Clone, Debug, Default)]
pub struct Activities(Arc<Mutex<(u64, Vec<Weak<Stage>>)>>);

/// Counts the steps of a stage, which is listed until the last clone is dropped. The default is listed nowhere.
#[derive(Clone, Debug, Default)]
pub struct Meter(Arc<Stage>, Cancel);

#[derive(Debug, Default)]
struct Stage {
    activity: Activity,
    steps: u64,
    taken: AtomicU64,
}

impl Activities {
    /// Lists a stage that gets through `total` of `unit` in a number of `steps`.
    pub fn begin(&self, name: impl Into<String>, (total, unit): (u64, &'static str), steps: u64) -> Meter {
        let (last_id, stages) = &mut *self.0.lock();
        *last_id += 1;
        let activity = Activity { id: *last_id, name: name.into(), unit, done: 0, total };
        let stage = Arc::new(Stage { activity, steps, taken: AtomicU64::new(0) });
        stages.retain(|other| other.strong_count() > 0);
        stages.push(Arc::downgrade(&stage));
        Meter(stage, Cancel::default())
    }

    /// The stages, oldest first.
    pub fn list(&self) -> Vec<Activity> {
        let now = |stage: Arc<Stage>| {
            let share = stage.taken.load(Relaxed).min(stage.steps) as f64 / stage.steps.max(1) as f64;
            Activity { done: (share * stage.activity.total as f64) as u64, ..stage.activity.clone() }
        };
        self.0.lock().1.iter().filter_map(Weak::upgrade).map(now).collect()
    }
}

impl Meter {
    pub(crate) fn stopped_by(self, cancel: Cancel) -> Self {
        Self(self.0, cancel)
    }

    /// Like [`add`](Self::add), and fails if the stage has been cancelled.
    pub(crate) fn advance(&self, steps: u64) -> Result<()> {
        self.add(steps);
        self.1.check()
    }

    /// Notes that more steps have been taken.
    pub fn add(&self, steps: u64) {
        self.0.taken.fetch_add(steps, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stage_is_listed_with_its_share_until_it_ends() {
        let activities = Activities::default();
        let meter = activities.begin("sorting", (100, "edges"), 400);
        meter.add(100);
        assert_eq!(activities.list().iter().map(|stage| (stage.done, stage.total)).collect::<Vec<_>>(), [(25, 100)]);
        drop(meter);
        assert!(activities.list().is_empty());
    }
}
