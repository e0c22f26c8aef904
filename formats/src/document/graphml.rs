//! GraphML, as NetworkX, igraph, Gephi, yEd and we ourselves write it.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use arrow::array::timezone::Tz;
use arrow::datatypes::DataType;
use wendb_storage::{Error, ErrorKind, KeyType, Meter, Result, check_column_count};

use super::elements::{Edge, Elements};
use super::extract_writer::{ExtractRow, ExtractValue, ExtractWriter};
use super::limits::check_size;
use super::xml::{self, Tag, Token};
use super::{Document, DocumentFormat, HEAD_BYTES};
use crate::input::Input;
use crate::names::column_name;
use crate::options::{Hints, Named};
use crate::text::Extract;

/// The two kinds of element that have rows, in the order of [`GraphMlReader::types`].
const NODE: usize = 0;
const EDGE: usize = 1;
/// What a cell or a key takes beside its text.
const OVERHEAD_BYTES: usize = 64;

/// What `<key>` declares.
#[derive(Clone, Default)]
struct KeyDeclaration {
    name: String,
    /// `None` for whole numbers, which may be too large for the type that is named.
    data_type: Option<DataType>,
    is_for: [bool; 2],
    default: Option<String>,
}

/// A node or an edge that has not ended yet.
struct OpenElement {
    kind: usize,
    id: Option<String>,
    ends: [Option<String>; 2],
    is_directed: bool,
    row: ExtractRow,
    /// Its share of [`GraphMlReader::held`].
    bytes: usize,
}

/// An open tag.
enum OpenTag {
    Root,
    KeyDeclaration(String),
    Default,
    /// With whether its edges are directed by default.
    Graph(bool),
    OpenElement(OpenElement),
    /// With its key, and whether it has tags inside.
    Data(String, bool),
    /// A tag inside `<data>`, and whether it is a label of yEd.
    Markup(bool),
    Other,
}

struct GraphMlReader {
    elements: Elements,
    extract: Extract,
    keys: HashMap<String, KeyDeclaration>,
    /// For each kind of element: the types of its columns, and the values of those that have a default.
    types: [HashMap<usize, Option<DataType>>; 2],
    defaults: [Vec<(usize, ExtractValue)>; 2],
    frames: Vec<OpenTag>,
    /// The text of the open `<data>` or `<default>`.
    text: String,
    /// The bytes of the keys and of the open elements.
    held: usize,
}

pub(super) fn read(mut input: Input, hints: &Hints<'_>) -> Result<Document> {
    input.encoding = input.encoding.or(xml::declared_encoding(&input.head(HEAD_BYTES)?.0));
    let extract = Extract { description: vec![DocumentFormat::GraphMl.name().to_owned()], ..Extract::default() };
    let (keys, types, defaults, frames, text, held) = Default::default();
    let mut reader =
        GraphMlReader { elements: Elements::new(&input)?, extract, keys, types, defaults, frames, text, held };
    xml::walk(input.reader(&Meter::default())?, |token, line| {
        match token {
            Token::Open(tag) => reader.open(&tag, line).map(|frame| reader.frames.push(frame))?,
            Token::Close => reader.close(line)?,
            Token::Text(text) => {
                if let Some(OpenTag::Default | OpenTag::Data(_, false) | OpenTag::Markup(true)) = reader.frames.last() {
                    reader.text.push_str(text);
                }
            }
        }
        check_size(reader.held + reader.text.len(), line)
    })?;
    let GraphMlReader { elements, extract, types, .. } = reader;
    if extract.directed.is_none() {
        return Err(Error::invalid("the XML has no <graph>"));
    }
    let [vertex_types, types] = [(NODE, &elements.vertices), (EDGE, &elements.edges)].map(|(kind, writer)| {
        (0..writer.names.len()).map(|column| types[kind].get(&column).cloned().flatten()).collect()
    });
    elements.finish(Extract { types, ..extract }, vertex_types, hints)
}

impl GraphMlReader {
    fn open(&mut self, tag: &Tag<'_>, line: u64) -> Result<OpenTag> {
        let owned = |name| Ok::<_, Error>(tag.attribute(name)?.map(Cow::into_owned));
        let skipped = match (self.frames.last_mut(), tag.name()) {
            (None, "graphml") => return Ok(OpenTag::Root),
            (None, root) => {
                let message = format!("the file is XML that starts with <{root}>; save it as GraphML or CSV");
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            (Some(OpenTag::Root | OpenTag::Graph(_)), "key") => return self.open_key(tag),
            (Some(OpenTag::KeyDeclaration(_)), "default") => return Ok(OpenTag::Default),
            (Some(OpenTag::Root), "graph") if self.extract.directed.is_some() => {
                "graphs after the first that are passed over"
            }
            (Some(OpenTag::Root | OpenTag::OpenElement(_)), "graph") => return self.open_graph(tag),
            (Some(OpenTag::Graph(by_default)), name @ ("node" | "edge")) => {
                let is_directed = tag.attribute("directed")?.map_or(*by_default, |says| matches!(&*says, "true" | "1"));
                let (kind, id, ends) =
                    (if name == "node" { NODE } else { EDGE }, owned("id")?, [owned("source")?, owned("target")?]);
                let bytes = ends.iter().chain([&id]).flatten().map(String::len).sum();
                self.held += bytes;
                return Ok(OpenTag::OpenElement(OpenElement {
                    kind,
                    id,
                    ends,
                    is_directed,
                    row: ExtractRow::new(line),
                    bytes,
                }));
            }
            (Some(OpenTag::OpenElement(_)), "data") => {
                return Ok(OpenTag::Data(owned("key")?.unwrap_or_default(), false));
            }
            (Some(frame @ (OpenTag::Data(..) | OpenTag::Markup(_))), name) => {
                if let OpenTag::Data(_, has_tags @ false) = frame {
                    *has_tags = true;
                    self.text.clear();
                }
                return Ok(OpenTag::Markup(matches!(name, "NodeLabel" | "EdgeLabel") && self.text.trim().is_empty()));
            }
            (Some(OpenTag::Root | OpenTag::Graph(_)), "data") => "attributes of the whole graph that are passed over",
            (Some(OpenTag::Graph(_)), "hyperedge") => "hyperedges that are passed over",
            (Some(OpenTag::Other), _) | (_, "desc") => return Ok(OpenTag::Other),
            _ => "ports and other tags that are passed over",
        };
        self.elements.counts.add(skipped, 1);
        Ok(OpenTag::Other)
    }

    fn open_graph(&mut self, tag: &Tag<'_>) -> Result<OpenTag> {
        let is_directed = tag.attribute("edgedefault")?.is_none_or(|default| default != "undirected");
        if self.extract.directed.is_some() {
            self.elements.counts.add("nested graphs whose nodes and edges are taken with the others", 1);
            return Ok(OpenTag::Graph(is_directed));
        }
        self.extract.directed = Some(is_directed);
        if let Some(keys) = tag.attribute("wendb:keys")? {
            self.extract.keys = KeyType::NAMES.iter().find(|(name, _)| *name == keys).map(|(_, keys)| *keys);
            let role = |name| Ok::<_, Error>(tag.attribute(name)?.map(|name| column_name(&name)));
            self.extract.roles = Some([role("wendb:weight")?, role("wendb:time")?]);
        }
        Ok(OpenTag::Graph(is_directed))
    }

    fn open_key(&mut self, tag: &Tag<'_>) -> Result<OpenTag> {
        let id = tag.attribute("id")?.unwrap_or_default().into_owned();
        let usual = match tag.attribute("attr.type")?.as_deref() {
            Some("int" | "integer" | "long") => None,
            Some("float" | "double") => Some(DataType::Float64),
            Some("boolean") => Some(DataType::Boolean),
            _ => Some(DataType::Utf8),
        };
        let exact = tag.attribute("wendb:type")?.map(|name| exact_type(&name));
        self.elements
            .counts
            .add("columns of lists, bytes or the like that are read as text", matches!(exact, Some(None)).into());
        let is_for = match tag.attribute("for")?.as_deref() {
            // The graphics of yEd are no columns.
            _ if tag.attribute("yfiles.type")?.is_some() => [false; 2],
            Some("all") | None => [true; 2],
            Some(kind) => [kind == "node", kind == "edge"],
        };
        let name = tag.attribute("attr.name")?.map_or(id.clone(), Cow::into_owned);
        self.held += id.len() + name.len() + OVERHEAD_BYTES;
        // NetworkX declares a name once for each type that it has, on nodes and on edges.
        check_column_count(self.keys.len() / 8)?;
        self.keys
            .insert(id.clone(), KeyDeclaration { name, data_type: exact.flatten().or(usual), is_for, default: None });
        Ok(OpenTag::KeyDeclaration(id))
    }

    fn close(&mut self, line: u64) -> Result<()> {
        match self.frames.pop() {
            Some(OpenTag::Default) => {
                let text = std::mem::take(&mut self.text);
                self.held += text.len();
                if let Some(OpenTag::KeyDeclaration(id)) = self.frames.last() {
                    self.keys.get_mut(id).into_iter().for_each(|key| key.default = Some(text.clone()));
                }
            }
            Some(OpenTag::KeyDeclaration(id)) => {
                let key = self.keys.get(&id).cloned().unwrap_or_default();
                // A key for all is a column of only those elements that use it.
                for kind in [NODE, EDGE]
                    .into_iter()
                    .filter(|kind| key.is_for[*kind] && (!key.is_for[1 - kind] || key.default.is_some()))
                {
                    let column = self.column(kind, (&key.name, &key.data_type), line)?;
                    let default =
                        key.default.clone().filter(|_| self.defaults[kind].iter().all(|(other, _)| *other != column));
                    self.defaults[kind].extend(default.map(|text| (column, value(text, &key.data_type))));
                }
            }
            Some(OpenTag::Data(id, has_tags)) => self.close_data(id, has_tags, line)?,
            Some(OpenTag::OpenElement(OpenElement { kind, id, ends, is_directed, mut row, bytes })) => {
                self.held -= bytes;
                let given: HashSet<usize> =
                    row.cells.iter().map(|(column, _)| *column).filter(|_| !self.defaults[kind].is_empty()).collect();
                row.cells.extend(self.defaults[kind].iter().filter(|(column, _)| !given.contains(column)).cloned());
                let (id, ends) = (id.as_deref(), ends.each_ref().map(Option::as_deref));
                match kind {
                    NODE => self.elements.add_vertex(id, row)?,
                    _ => self.elements.add_edge(Edge { ends, id, is_directed }, row)?,
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close_data(&mut self, id: String, has_tags: bool, line: u64) -> Result<()> {
        let (Some(OpenTag::OpenElement(OpenElement { kind, .. })), mut text) =
            (self.frames.last(), std::mem::take(&mut self.text))
        else {
            return Ok(());
        };
        let (kind, key) = (*kind, self.keys.get(&id));
        let (mut name, mut data_type) = key.map_or((id.clone(), None), |key| (key.name.clone(), key.data_type.clone()));
        if has_tags {
            self.elements.counts.add("graphics and other markup of which only a label is kept", 1);
            // An attribute of that name is the user's own.
            let is_taken = self.keys.values().any(|key| key.name == "label" && key.is_for[kind]);
            name = if is_taken { "graphics_label" } else { "label" }.to_owned();
            (text, data_type) = (text.trim().to_owned(), Some(DataType::Utf8));
        }
        if text.is_empty() && (has_tags || key.is_some_and(|key| key.is_for == [false; 2])) {
            return Ok(());
        }
        let (column, bytes) = (self.column(kind, (&name, &data_type), line)?, text.len() + OVERHEAD_BYTES);
        if let Some(OpenTag::OpenElement(element)) = self.frames.last_mut() {
            element.row.cells.push((column, value(text, &data_type)));
            (element.bytes, self.held) = (element.bytes + bytes, self.held + bytes);
        }
        Ok(())
    }

    /// The place of a column, whose type is widened to hold this one too.
    fn column(&mut self, kind: usize, (name, data_type): (&str, &Option<DataType>), line: u64) -> Result<usize> {
        let writer: &mut ExtractWriter =
            if kind == NODE { &mut self.elements.vertices } else { &mut self.elements.edges };
        let column = writer.column(name, line)?;
        let known = self.types[kind].entry(column).or_insert_with(|| data_type.clone());
        if known != data_type {
            let are_numbers = [&*known, data_type].iter().all(|one| matches!(one, None | Some(DataType::Float64)));
            *known = Some(if are_numbers { DataType::Float64 } else { DataType::Utf8 });
        }
        Ok(column)
    }
}

fn value(text: String, data_type: &Option<DataType>) -> ExtractValue {
    match (data_type, text.trim()) {
        (Some(DataType::Utf8), _) => ExtractValue::string(text),
        (Some(DataType::Boolean), bit @ ("0" | "1")) => ExtractValue::bare((bit == "1").to_string()),
        (_, trimmed) => ExtractValue::bare(trimmed),
    }
}

/// The type that our own export names, if its values can be had back from their text.
fn exact_type(name: &str) -> Option<DataType> {
    use DataType::*;
    // The parser recurses into nested types.
    let data_type: DataType = Some(name).filter(|name| name.len() < 100)?.parse().ok()?;
    let is_readable = match &data_type {
        Decimal128(digits @ 1..=38, scale) | Decimal256(digits @ 1..=76, scale) => (0..=*digits as i8).contains(scale),
        Timestamp(_, zone) => zone.as_ref().is_none_or(|zone| zone.parse::<Tz>().is_ok()),
        Time32(unit) => *unit <= arrow::datatypes::TimeUnit::Millisecond,
        Time64(unit) => *unit >= arrow::datatypes::TimeUnit::Microsecond,
        other => other.is_integer() || matches!(other, Boolean | Float32 | Float64 | Date32 | Utf8),
    };
    is_readable.then_some(data_type)
}
