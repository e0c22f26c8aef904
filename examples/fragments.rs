//! A fragment program: how many accounts each connected group has.
//!
//! `cargo run --example fragments`

use std::collections::HashMap;

use wendb::program::{Fragment, FragmentProgram, VertexId};
use wendb::{Database, Direction, Layout};

struct Groups;

/// For each vertex of a fragment, the least vertex that it is known to be connected to.
type Labels = HashMap<VertexId, VertexId>;

/// An ordinary search, which runs to the fragment's border however far that is.
fn spread(fragment: &Fragment<'_, VertexId>, labels: &mut Labels, mut stack: Vec<(VertexId, VertexId)>) {
    while let Some((vertex, label)) = stack.pop() {
        if !fragment.contains(vertex) {
            fragment.send(vertex, label);
        } else if labels.get(&vertex).is_none_or(|known| label < *known) {
            labels.insert(vertex, label);
            stack.extend(fragment.edges(vertex).map(|(neighbor, _)| (neighbor, label)));
        }
    }
}

impl FragmentProgram for Groups {
    type Message = VertexId;
    type Partial = Labels;
    type Output = Vec<usize>;

    fn evaluate(&self, fragment: &Fragment<'_, VertexId>) -> wendb::Result<Labels> {
        let mut labels = Labels::new();
        spread(fragment, &mut labels, fragment.vertices().iter().rev().map(|vertex| (*vertex, *vertex)).collect());
        Ok(labels)
    }

    fn refine(
        &self,
        fragment: &Fragment<'_, VertexId>,
        labels: &mut Labels,
        messages: &[(VertexId, VertexId)],
    ) -> wendb::Result<()> {
        spread(fragment, labels, messages.to_vec());
        Ok(())
    }

    fn combine(first: VertexId, second: VertexId) -> VertexId {
        first.min(second)
    }

    fn assemble(&self, partials: Vec<Labels>, _rounds: u64) -> wendb::Result<Vec<usize>> {
        let mut labels: Vec<VertexId> = partials.into_iter().flat_map(Labels::into_values).collect();
        labels.sort();
        let mut sizes: Vec<usize> = labels.chunk_by(VertexId::eq).map(<[VertexId]>::len).collect();
        sizes.sort();
        Ok(sizes)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let payments = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/payments.csv");
    let import = Database::open(dir.path())?.import("pay").file(payments).layout(Layout::new().weight("amount"));
    let pay = import.run()?.graph.snapshot();
    let sizes = pay.program("groups", |graph| graph.run_fragments(&Groups)).direction(Direction::Both).run()?;
    println!("{sizes:?}");
    assert_eq!(sizes, [2, 8]);
    Ok(())
}

#[test]
fn it_finds_the_two_groups() -> Result<(), Box<dyn std::error::Error>> {
    main()
}
