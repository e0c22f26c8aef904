//! A lockstep program: the forward pass of a graph convolutional network (Kipf and Welling).
//!
//! Each layer averages a vertex's features with its neighbours', scaled by the roots of their degrees, multiplies
//! them by a matrix and cuts them off at 0.
//!
//! `cargo run --example lockstep`

use wendb::program::Context;
use wendb::{Database, Direction, Key, Layout};

type Features = [f64; 2];

/// A trained network would supply these.
const LAYERS: [[Features; 2]; 2] = [[[0.9, -0.4], [0.3, 0.8]], [[0.5, 0.5], [-0.6, 1.1]]];

fn forward_pass(graph: &Context<'_>) -> wendb::Result<Vec<(Key, Features)>> {
    let mut steps = graph.lockstep()?;
    // A vertex counts as its own neighbour.
    let mut degree = graph.state(|_| 1.0_f64)?;
    steps.gather(&mut degree, |_, degree, _, _| *degree += 1.0)?;
    let mut features = graph.state(|vertex| [1.0, degree[vertex].ln()])?;

    for matrix in LAYERS {
        let mut sums = graph.state(|vertex| features[vertex].map(|feature| feature / degree[vertex]))?;
        steps.gather(&mut sums, |vertex, sum, neighbor, _| {
            let scale = (degree[vertex] * degree[neighbor]).sqrt();
            *sum = [0, 1].map(|nth| sum[nth] + features[neighbor][nth] / scale);
        })?;
        steps.vertices(&mut features, |vertex, features| {
            *features = matrix.map(|row| (row[0] * sums[vertex][0] + row[1] * sums[vertex][1]).max(0.0));
            true
        })?;
    }
    let mut rows = Vec::new();
    graph.for_each_vertex(|vertex, key| rows.push((key, features[vertex])))?;
    Ok(rows)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    let payments = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/payments.csv");
    let import = Database::open(dir.path())?.import("pay").file(payments).layout(Layout::new().weight("amount"));
    let pay = import.run()?.graph.snapshot();
    for (account, [first, second]) in pay.program("gcn", forward_pass).direction(Direction::Both).run()? {
        println!("{account}: {first:.3} {second:.3}");
    }
    Ok(())
}

/// Two vertices with the same features average to those, so only the matrices act.
#[test]
fn a_pair_gets_the_product_of_the_matrices() -> Result<(), Box<dyn std::error::Error>> {
    main()?;
    let dir = tempfile::tempdir()?;
    std::fs::write(dir.path().join("pair"), "1 2\n")?;
    let pair = Database::open(dir.path().join("db"))?.import("pair").file(dir.path().join("pair")).run()?.graph;
    let hidden = [0.9 - 0.4 * 2_f64.ln(), 0.3 + 0.8 * 2_f64.ln()];
    let expected = [0.5 * hidden[0] + 0.5 * hidden[1], 1.1 * hidden[1] - 0.6 * hidden[0]];
    let rows = pair.snapshot().program("gcn", forward_pass).direction(Direction::Both).run()?;
    assert!(
        rows.len() == 2 && rows.iter().all(|(_, found)| (0..2).all(|nth| (found[nth] - expected[nth]).abs() < 1e-12))
    );
    Ok(())
}
