//! Documents: formats whose columns are known only at their end, or that hold more than one table.
//!
//! Each is read once into temporary files of rows, its [extracts](crate::text::Extract). Those then go the way of any
//! text, so types, roles and bad rows are the same for all.

mod elements;
mod extract_writer;
mod gml;
mod graphml;
mod json_array;
mod labels;
mod limits;
mod lines;
mod networkx;
mod package;
mod pajek;
mod workbook;
mod xml;

use wendb_storage::Result;

use crate::input::Input;
use crate::options::{FileFormat, Hints};
use crate::text::{TextFile, is_json_comment, lines as split_lines};

/// The start of a file, from which its format is told.
pub(crate) const HEAD_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DocumentFormat {
    GraphMl,
    Gml,
    Pajek,
    NetworkX,
    JsonArray,
    Workbook,
}

pub(crate) struct Document {
    /// The edges, or whatever else was asked for. `None` if there is not even a header.
    pub(crate) table: Option<TextFile>,
    pub(crate) vertices: Option<TextFile>,
}

impl DocumentFormat {
    /// That of a file with this start, if it is a document and the options do not call it something else.
    pub(crate) fn of(head: &[u8], hints: &Hints<'_>) -> Option<Self> {
        let (head, options) = (&head[..head.len().min(HEAD_BYTES)], hints.options);
        let is_aside = |line: &&[u8]| line.trim_ascii().is_empty() || is_json_comment(line);
        let body = String::from_utf8_lossy(&head[split_lines(head).take_while(is_aside).map(<[u8]>::len).sum()..]);
        let (body, first_line) = (body.trim_ascii_start(), body.split(['\n', '\r']).next().unwrap_or_default());
        let is_table = options.columns.is_some() || options.header.is_some() || hints.is_for_vertices();
        Some(match options.format {
            _ if head.starts_with(b"PK\x03\x04") => Self::Workbook,
            None | Some(FileFormat::JsonLines) if json_array::is_start(body) => Self::JsonArray,
            None | Some(FileFormat::EdgeList) if !is_table && networkx::is_row(first_line) => Self::NetworkX,
            None if xml::is_start(head) => Self::GraphMl,
            None if pajek::is_start(first_line) => Self::Pajek,
            None if gml::is_start(body) => Self::Gml,
            _ => return None,
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::GraphMl => "GraphML",
            Self::Gml => "GML",
            Self::Pajek => "Pajek",
            Self::NetworkX => "an edge list of NetworkX",
            Self::JsonArray => "a JSON array",
            Self::Workbook => "a workbook",
        }
    }

    pub(crate) fn read(self, input: Input, hints: &Hints<'_>) -> Result<Document> {
        let path = input.path().to_path_buf();
        let document = match self {
            Self::GraphMl => graphml::read(input, hints),
            Self::Gml => gml::read(&input, hints),
            Self::Pajek => pajek::read(&input, hints),
            Self::NetworkX => networkx::read(&input, hints),
            Self::JsonArray => json_array::read(&input, hints),
            Self::Workbook => workbook::read(input, hints),
        };
        document.map_err(|error| error.at(path.display()))
    }
}
