//! Rows as the files that other programs read.

mod cell_texts;
mod csv;
mod export;
mod graphml;
mod json;
mod output;
mod xml;

pub use cell_texts::CellTexts;
pub use csv::Csv;
pub(crate) use csv::csv_row;
pub use export::{Export, ExportFormat, parquet_type};
pub use graphml::GraphMl;
pub use json::json_lines;
pub use output::OutputFile;
pub use xml::Escaped;
