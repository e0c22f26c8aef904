//! Whole databases, against a model, on each metadata store and on a simulated disk.
#![expect(clippy::unwrap_used, clippy::panic, reason = "test helpers")]

mod compare;
mod erasing;
mod faults;
mod histories;
mod model;
mod refreshing;
#[path = "../../../engine/tests/algorithms/serial.rs"]
mod serial;
mod sharing;
mod sim_disk;
mod sim_store;
mod upgrades;

use std::sync::Arc;

use wendb_catalog::{Config, StoreKind, built_in_stores};

/// A configuration for each kind of store in this build.
fn each_store() -> impl Iterator<Item = (Arc<dyn StoreKind>, Config)> {
    built_in_stores().into_iter().map(|kind| {
        let config =
            Config { stores: vec![Arc::clone(&kind)], memory: Some(256 << 20), threads: Some(2), ..Config::default() };
        (kind, config)
    })
}
