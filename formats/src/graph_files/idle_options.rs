//! Refuses an option that the files at hand would leave without effect.

use wendb_storage::{Error, Result};

use crate::options::ReadOptions;
use crate::table::InputTable;
use crate::text::TextLayout;

pub(crate) fn refuse_idle(options: &ReadOptions, edges: &InputTable, vertices: Option<&InputTable>) -> Result<()> {
    let is_text = |table: &InputTable| table.layouts().next().is_some();
    let has_cells = |table: &InputTable| table.layouts().any(TextLayout::has_cells);
    let has_lines = edges.layouts().any(|layout| layout.extract.is_none());
    let is_workbook = edges.layouts().any(|layout| layout.extract.is_some() && layout.has_cells());
    let has_text = is_text(edges) || vertices.is_some_and(is_text);
    let (text, cells) = ("a file of text", "CSV or an edge list");
    let needs = [
        ("--format", options.format.is_some(), is_text(edges) && !is_workbook, text),
        (
            "--skip-lines",
            options.skip_lines.is_some(),
            has_lines || is_workbook,
            "a table in a file of text or a workbook",
        ),
        ("--columns", options.columns.is_some(), has_cells(edges), cells),
        ("--header or --no-header", options.header.is_some(), has_cells(edges), cells),
        ("--separator", options.separator.is_some(), has_cells(edges) && has_lines, cells),
        ("--pad-rows", options.pad_rows, has_cells(edges) || vertices.is_some_and(has_cells), cells),
        ("--sheet", options.sheet.is_some(), is_workbook, "a workbook"),
        ("--vertex-header", options.vertex_header.is_some(), vertices.is_some_and(has_cells), "vertices in CSV"),
        ("--encoding", options.encoding.is_some(), has_text && !(is_workbook && vertices.is_none()), text),
        ("--decimal", options.decimal.is_some(), has_text, text),
        ("--date-order", options.date_order.is_some(), has_text, text),
    ];
    match needs.into_iter().find(|(_, is_given, applies, _)| *is_given && !applies) {
        Some((flag, .., wanted)) => Err(Error::invalid(format!("{flag} is only for {wanted}; leave it out"))),
        None => Ok(()),
    }
}
