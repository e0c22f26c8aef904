//! GraphML: a graph's vertices and edges with their columns, as Gephi, yEd and NetworkX read them.

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema};
use wendb_storage::Result;

use super::cell_texts::CellTexts;
use super::xml::Escaped;

/// One of the two kinds of element: its name, and the attributes that the first columns of its rows fill.
type ElementKind = (&'static str, &'static [&'static str]);
const NODE: ElementKind = ("node", &["id"]);
const EDGE: ElementKind = ("edge", &["id", "source", "target"]);

/// Writes the parts of a document, which come in the order of its methods.
#[derive(Debug, Default)]
pub struct GraphMl {
    /// The number of cells so far that had a character which XML cannot hold.
    pub altered: u64,
}

impl GraphMl {
    /// The end of the document.
    pub const END: &str = "  </graph>\n</graphml>\n";

    /// The start, from the columns of `g.vertices` and `g.edges`, and the names of the weight and the time.
    ///
    /// What GraphML cannot say is in attributes of our own, which other programs pass over.
    pub fn start(vertices: &Schema, edges: &Schema, is_directed: bool, roles: [Option<&str>; 2]) -> String {
        let mut out = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned()
            + "<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\" xmlns:wendb=\"urn:wendb\">\n";
        for ((element, attributes), table) in [(NODE, vertices), (EDGE, edges)] {
            for (nth, field) in table.fields().iter().skip(attributes.len()).enumerate() {
                let (name, kind, exact) =
                    (Escaped(field.name()), type_name(field.data_type()), field.data_type().to_string());
                out += &format!(
                    "  <key id=\"{element}{nth}\" for=\"{element}\" attr.name=\"{name}\" attr.type=\"{kind}\""
                );
                out += &format!(" wendb:type=\"{}\"/>\n", Escaped(&exact));
            }
        }
        let direction = if is_directed { "directed" } else { "undirected" };
        let keys = if vertices.field(0).data_type().is_integer() { "int" } else { "text" };
        out += &format!("  <graph edgedefault=\"{direction}\" wendb:keys=\"{keys}\"");
        let roles = ["weight", "time"].into_iter().zip(roles);
        out.extend(roles.filter_map(|(role, name)| Some(format!(" wendb:{role}=\"{}\"", Escaped(name?)))));
        out + ">\n"
    }

    /// Rows of `g.vertices`.
    pub fn vertices(&mut self, rows: &RecordBatch) -> Result<String> {
        self.elements(NODE, rows)
    }

    /// Rows of `g.edges`.
    pub fn edges(&mut self, rows: &RecordBatch) -> Result<String> {
        self.elements(EDGE, rows)
    }

    fn elements(&mut self, (element, attributes): ElementKind, rows: &RecordBatch) -> Result<String> {
        let (texts, mut cells, mut out) = (CellTexts::new(rows)?, Vec::new(), String::new());
        for row in 0..rows.num_rows() {
            texts.row(row, &mut cells)?;
            // Java, in which Gephi and yEd are written, reads no other spelling.
            for (cell, _) in cells.iter_mut().zip(rows.columns()).filter(|(_, column)| column.data_type().is_floating())
            {
                cell.iter_mut()
                    .filter(|cell| cell.ends_with("inf"))
                    .for_each(|cell| *cell = cell.replace("inf", "Infinity"));
            }
            self.altered += cells.iter().flatten().filter(|cell| !Escaped(cell).is_exact()).count() as u64;
            out += &format!("    <{element}");
            out.extend(
                attributes
                    .iter()
                    .zip(cells.iter().flatten())
                    .map(|(name, cell)| format!(" {name}=\"{}\"", Escaped(cell))),
            );
            out.push('>');
            let values = cells
                .iter()
                .skip(attributes.len())
                .enumerate()
                .filter_map(|(nth, cell)| Some((nth, Escaped(cell.as_ref()?))));
            out.extend(values.map(|(nth, value)| format!("<data key=\"{element}{nth}\">{value}</data>")));
            out += &format!("</{element}>\n");
        }
        Ok(out)
    }
}

/// A number that GraphML has no exact type for is a string.
fn type_name(data_type: &DataType) -> &'static str {
    match data_type {
        DataType::Boolean => "boolean",
        DataType::UInt64 => "string",
        DataType::Decimal32(..) | DataType::Decimal64(..=15, _) | DataType::Decimal128(..=15, _) => "double",
        other if other.is_integer() => "long",
        other if other.is_floating() => "double",
        _ => "string",
    }
}
