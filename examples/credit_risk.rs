//! PrismX's credit-risk query: the accounts that have at least N flagged ones within two payments, either way.
//!
//! `cargo run --release --example credit_risk -- DIR N`, where DIR has the `nodes.csv` and `transactions.csv` that
//! IBM's AMLSim writes.

use std::path::Path;

use wendb::{Database, Layout, Rows};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

async fn at_risk(data: &Path, at_least: i64) -> Result<Rows> {
    let dir = tempfile::tempdir()?;
    let database = Database::open(dir.path())?;
    let import = database.import("pay").file(data.join("transactions.csv")).vertices(data.join("nodes.csv"));
    import.layout(Layout::new().src("sourceNodeId").dst("targetNodeId")).run()?;
    let sql = "SELECT vertex AS account, count AS flagged_nearby
               FROM khop_count('pay', 2, direction => 'both', among => 'isfraud = 1')
               WHERE count >= $1 ORDER BY count DESC, vertex";
    Ok(database.session().sql_with(sql, &[at_least.into()]).await?)
}

#[tokio::main]
async fn main() -> Result<()> {
    let [_, data, at_least] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: credit_risk DIR N".into());
    };
    let rows = at_risk(Path::new(data), at_least.parse()?).await?;
    println!("{rows}\n{} accounts", rows.len());
    Ok(())
}

#[tokio::test]
async fn only_the_account_between_two_flagged_ones_is_at_risk() -> Result<()> {
    let dir = tempfile::tempdir()?;
    std::fs::write(dir.path().join("nodes.csv"), "nodeid,isFraud\n1,1\n5,1\n")?;
    std::fs::write(dir.path().join("transactions.csv"), "sourceNodeId,targetNodeId\n1,2\n2,3\n4,3\n4,5\n")?;
    let rows = at_risk(dir.path(), 2).await?;
    assert!(rows.len() == 1 && rows.to_string().contains("| 3       | 2 "), "{rows}");
    Ok(())
}
