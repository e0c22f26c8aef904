//! An asynchronous program: the most that could have flowed from one account to each other, in one chain of payments.
//!
//! `cargo run --example asynchronous`

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use wendb::program::{AsyncProgram, Context, State, VertexId};
use wendb::{Database, Key, Layout};

/// In cents. A value only ever rises, so the order of the messages does not matter.
struct Flow(State<AtomicU64>);

impl AsyncProgram for Flow {
    type Message = u64;
    const WEIGHTED: bool = true;

    fn apply(&self, vertex: VertexId) -> u64 {
        self.0[vertex].load(Relaxed)
    }

    fn propagate(&self, cents: u64, neighbor: VertexId, amount: f64) -> Option<u32> {
        let passed = cents.min((amount * 100.0).round() as u64);
        // Large flows go first, which saves correcting small ones.
        (passed > self.0[neighbor].fetch_max(passed, Relaxed)).then_some(passed.leading_zeros())
    }
}

fn flows_from_ann(graph: &Context<'_>) -> wendb::Result<Vec<(Key, f64)>> {
    let ann = graph.vertex("ann")?;
    let flow = Flow(graph.state(|vertex| AtomicU64::new(if vertex == ann { u64::MAX } else { 0 }))?);
    graph.run_async(&flow, [ann])?;
    let mut flows = Vec::new();
    graph.for_each_vertex(|vertex, key| {
        flows.extend((vertex != ann).then(|| (key, flow.apply(vertex) as f64 / 100.0)))
    })?;
    Ok(flows)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let payments = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/payments.csv");
    let import = Database::open(dir.path())?.import("pay").file(payments).layout(Layout::new().weight("amount"));
    let pay = import.run()?.graph.snapshot();
    for (account, flow) in pay.program("flows", flows_from_ann).run()? {
        println!("{account}: {flow}");
        // The widest path answers the same question for one account.
        assert_eq!(flow, pay.widest_path("ann", account).run()?.and_then(|path| path.width()).unwrap_or(0.0));
    }
    Ok(())
}

#[test]
fn it_agrees_with_widest_path() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
