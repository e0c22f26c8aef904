//! The commits that take the soak's graphs from one version of the model to the next.

use wendb::arrow::datatypes::DataType;
use wendb::{Database, Edge, Graph, GraphSpec, Transaction, Values, Version};

use super::model::{Twin, VERTICES, batch, batches_at, surcharged_by};
use crate::Result;

fn add(transaction: &mut Transaction, graph: &Graph, twin: Twin, nth: u64) -> wendb::Result<()> {
    batch(nth).try_for_each(|edge| {
        let edge = Edge::new(twin.key(edge.src), twin.key(edge.dst)).weight(edge.weight as i64);
        transaction.add_edge(graph, edge).map(drop)
    })
}

/// Makes version 1.
pub(super) fn start(database: &Database) -> Result<()> {
    let (mut transaction, spec) = (database.begin(), GraphSpec::directed().weight("weight", DataType::Int64));
    for (twin, spec) in Twin::BOTH.into_iter().zip([spec.clone(), spec.text_keys()]) {
        let graph = transaction.create_graph(twin.name(), spec)?;
        batches_at(Version(1)).try_for_each(|nth| add(&mut transaction, &graph, twin, nth))?;
        (0..VERTICES).try_for_each(|vertex| transaction.set_vertex(&graph, twin.key(vertex), Values::new()))?;
    }
    Ok(transaction.commit().map(drop)?)
}

/// Makes the next version. Two writers that try for the same one delete the same edges, so one of them must fail.
pub(super) fn advance(database: &Database) -> Result<()> {
    let mut transaction = database.begin();
    for twin in Twin::BOTH {
        let graph = transaction.graph(twin.name())?;
        let last = transaction.snapshot(&graph).version()?;
        let batches = batches_at(last);
        for edge in batch(batches.start) {
            if !transaction.delete_edge(&graph, edge.id)? {
                return Err(format!("{} lacks edge {} at version {last}", twin.name(), edge.id).into());
            }
        }
        for edge in surcharged_by(Version(last.0 + 1)) {
            transaction.update_edge(&graph, edge.id, Values::new().set("weight", edge.weight as i64))?;
        }
        add(&mut transaction, &graph, twin, batches.end)?;
    }
    Ok(transaction.commit().map(drop)?)
}
