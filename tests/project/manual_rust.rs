//! The blocks of Rust in the docs, as they stand there but for the names of two files.

use std::path::PathBuf;

use crate::support::{Dir, checkout};

fn files(dir: &Dir) -> [PathBuf; 2] {
    [dir.db(), checkout().join("examples/payments.csv")]
}

#[rustfmt::skip]
#[tokio::test(flavor = "multi_thread")]
async fn the_page_on_embedding_runs() -> Result<(), Box<dyn std::error::Error>> {
    let dir = Dir::new();
    let [ledger, payments] = files(&dir);

    use wendb::{Database, Direction, Layout};

    let db = Database::options().memory(256 << 20).open(ledger)?;
    let pay = db.import("pay").file(payments).layout(Layout::new().weight("fee")).run()?.graph;

    let now = pay.snapshot();
    if let Some(path) = now.shortest_path("ann", "hal").direction(Direction::Both).run()? {
        println!("{} steps cost {}", path.steps().len(), path.cost());
    }
    let trace = now.temporal_path("ann", "hal").since("2024-03-02").filter("amount > 10").run()?;
    let rings = now.cycles("ann", 5).time_ordered(true).first(10)?;
    let scores = now.pagerank().iterations(10).run()?;
    println!("{:?}", scores.get("ann")?);

    let session = db.session();
    let rows = session.sql_with("SELECT * FROM neighbors('pay', $1)", &["ann".into()]).await?;
    println!("{rows}");
    assert!(trace.is_some() && !rings.is_empty() && rows.len() == 3);

    use wendb::{Edge, ErrorKind, GraphSpec, Values};

    let spec = GraphSpec::directed().text_keys().vertex_column("risky", wendb::arrow::datatypes::DataType::Boolean);
    let cards = db.create_graph("cards", spec)?;
    loop {
        let mut tx = db.begin();
        tx.add_edge(&cards, Edge::new("ann", "bo").weight(12.5))?;
        tx.set_vertex(&cards, "bo", Values::new().set("risky", true))?;
        tx.set_position("kafka/payments/0", 1042);
        match tx.commit() {
            Err(error) if error.kind() == ErrorKind::Conflict => continue,
            outcome => break outcome?,
        };
    };
    assert_eq!(db.position("kafka/payments/0")?, Some(1042));

    let writer = cards.writer().stream("feed").strict(true).batch(1000).start().await?;
    let next = writer.start_position().map_or(0, |last| last + 1);
    let receipt = writer.send_at(next, Edge::new("bo", "cy")).await?;   // queued
    let version = receipt.await?;                                       // durable
    writer.close().await?;
    assert_eq!((version, db.position("feed")?), (wendb::Version(2), Some(0)));

    let context = wendb::datafusion::prelude::SessionContext::new();
    wendb::register(&context, &db)?;
    let frame = context.sql("SELECT * FROM wcc('pay') JOIN pay.vertices ON id = vertex").await?;
    assert_eq!(frame.count().await?, 10);

    let job = pay.snapshot().betweenness().samples(1000).spawn();
    println!("{:?}", job.info());
    let scores = job.await?;        // or job.wait(); job.cancel() stops it
    assert_eq!(scores.get("jo")?, Some(0.0));
    Ok(())
}

#[rustfmt::skip]
#[tokio::test]
async fn the_readme_runs() -> wendb::Result<()> {
    let dir = Dir::new();
    let [ledger, payments] = files(&dir);
    dir.open().import("pay").file(payments).layout(wendb::Layout::new().weight("fee")).run()?;

    let db = wendb::Database::open(ledger)?;
    let pay = db.graph("pay")?;

    let mut tx = db.begin();
    tx.add_edge(&pay, wendb::Edge::new("ann", "hal").weight(0.5))?;
    tx.commit()?; // durable on return

    let path = pay.snapshot().shortest_path("ann", "hal").run()?;
    let rows = db.session().sql("SELECT * FROM pagerank('pay') ORDER BY score DESC LIMIT 5").await?;
    assert_eq!((path.map(|path| path.cost()), rows.len()), (Some(0.5), 5));
    Ok(())
}
