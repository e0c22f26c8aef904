//! Runs one statement and prints its rows, for `wendb sql` and the shell.

use std::time::Instant;

use futures::TryStreamExt;
use indicatif::HumanCount;
use serde_json::json;
use wendb::Session;
use wendb::datafusion::sql::sqlparser::dialect::GenericDialect;
use wendb::datafusion::sql::sqlparser::keywords::Keyword;
use wendb::datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::failure::Failure;
use crate::output::{Printed, Printer, Style};
use crate::terminal::say;

/// What a statement did.
pub(crate) enum StatementOutcome {
    Query(Printed),
    /// With the number of rows that it changed.
    Changed(u64),
    Other,
}

/// Runs a statement and prints its rows.
pub(crate) async fn statement(
    session: &Session,
    sql: &str,
    style: Style,
    has_stats: bool,
) -> Result<StatementOutcome, Failure> {
    let started = Instant::now();
    let mut rows = session.stream(sql, &[]).await?;
    let mut printer = (!rows.schema().fields().is_empty()).then(|| Printer::new(style, rows.schema()));
    while let Some(batch) = rows.try_next().await? {
        printer.as_mut().map_or(Ok(()), |printer| printer.print(&batch))?;
        // A query whose rows are always ready would otherwise never see a Ctrl-C.
        tokio::task::consume_budget().await;
    }
    rows.notes().iter().for_each(|note| say(format_args!("note: {note}")));
    let done = match printer {
        Some(printer) => StatementOutcome::Query(printer.finish()?),
        None if rows.changed() > 0 || changes_rows(sql) => StatementOutcome::Changed(rows.changed()),
        None => StatementOutcome::Other,
    };
    if has_stats {
        let stats = rows.stats();
        say(json!({
                "seconds": started.elapsed().as_secs_f64(),
                "mode": stats.mode(),
                "io": stats.io.map(|io| io.to_string()),
                "blocks_read": stats.blocks_read,
                "bytes_read": stats.bytes_read,
                "vertices_expanded": stats.vertices_expanded,
                "edges_scanned": stats.edges_scanned}));
    }
    Ok(done)
}

/// Whether a statement that gave no columns is an insert, an update or a delete, though it may have found no row.
fn changes_rows(sql: &str) -> bool {
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize().unwrap_or_default();
    let first = tokens.iter().find_map(|token| if let Token::Word(word) = token { Some(word.keyword) } else { None });
    matches!(first, Some(Keyword::INSERT | Keyword::UPDATE | Keyword::DELETE | Keyword::WITH | Keyword::EXECUTE))
}

pub(crate) fn count(rows: u64) -> String {
    format!("{} row{}", HumanCount(rows), if rows == 1 { "" } else { "s" })
}
