//! GML: pairs of a name and a value, which is a number, a string or a list of such pairs in square brackets.

use quick_xml::escape::unescape;
use wendb_storage::{Error, Result};

use super::elements::{Edge, Elements};
use super::extract_writer::{ExtractRow, ExtractValue, ExtractWriter};
use super::labels::Labels;
use super::limits::{check_depth, check_size};
use super::lines::{WESTERN, each_line};
use super::{Document, DocumentFormat};
use crate::input::Input;
use crate::options::Hints;
use crate::text::Extract;

/// What NetworkX puts before the value of a list that has only one.
const LIST_START: &str = "_networkx_list_start";
/// What a pair takes beside its text.
const PAIR_BYTES: usize = 64;

/// The pairs of a node or an edge. One in an inner list has a name such as `graphics_x`.
type GmlPairs = Vec<(String, ExtractValue)>;

enum GmlItem {
    Node(GmlPairs),
    Edge(GmlPairs),
    /// A pair of the graph itself.
    Attribute(String, ExtractValue),
    /// A graph after the first.
    Graph,
}

/// Whether a text has only pairs before `graph [`.
pub(super) fn is_start(text: &str) -> bool {
    let mut parser = GmlParser::default();
    let is_undecided = |line: &str| parser.take(0, line, &mut |_, _| Ok(())).is_ok() && parser.graphs == 0;
    text.split_inclusive(['\n', '\r']).take(30).all(is_undecided);
    parser.graphs > 0
}

pub(super) fn read(input: &Input, hints: &Hints<'_>) -> Result<Document> {
    // Edges may come before their nodes, and the direction after both.
    let (mut labels, mut elements, mut is_directed) = (Labels::new(hints), Elements::new(input)?, false);
    let western = each_item(input, hints, |item, _| {
        match item {
            GmlItem::Node(mut pairs) => {
                let [id, label] = ["id", "label"].map(|name| take(&mut pairs, name));
                id.map_or(Ok(()), |id| labels.add(&id, label.as_deref()))?;
            }
            GmlItem::Attribute(name, value) if name == "directed" => is_directed = is_true(&value.text),
            GmlItem::Attribute(..) => elements.counts.add("attributes of the whole graph that are passed over", 1),
            GmlItem::Graph => elements.counts.add("graphs after the first that are passed over", 1),
            GmlItem::Edge(_) => {}
        }
        Ok(())
    })?;
    elements.counts.add(WESTERN, western);
    each_item(input, hints, |item, line| match item {
        GmlItem::Node(mut pairs) => {
            let id = take(&mut pairs, "id");
            if labels.are_keys() {
                take(&mut pairs, "label");
            }
            let row = row(pairs, line, &mut elements.vertices)?;
            elements.add_vertex(id.as_deref().and_then(|id| labels.key(id).ok()), row)
        }
        GmlItem::Edge(mut pairs) => {
            let [source, target, id, directed] =
                ["source", "target", "id", "directed"].map(|name| take(&mut pairs, name));
            let mut row = row(pairs, line, &mut elements.edges)?;
            let ends =
                [&source, &target].map(|end| labels.key(end.as_ref()?).map_err(|fault| row.fault = Some(fault)).ok());
            let is_directed = directed.as_deref().map_or(is_directed, is_true);
            elements.add_edge(Edge { ends, id: id.as_deref(), is_directed }, row)
        }
        _ => Ok(()),
    })?;
    let description = vec![DocumentFormat::Gml.name().to_owned(), labels.describe()];
    elements.finish(Extract { description, directed: Some(is_directed), ..Extract::default() }, Vec::new(), hints)
}

fn is_true(text: &str) -> bool {
    text == "1" || text.eq_ignore_ascii_case("true")
}

fn take(pairs: &mut GmlPairs, name: &str) -> Option<String> {
    Some(pairs.remove(pairs.iter().position(|(other, _)| other == name)?).1.text)
}

/// A name that is given several times has a list, which is kept as JSON.
fn row(pairs: GmlPairs, line: u64, writer: &mut ExtractWriter) -> Result<ExtractRow> {
    let cells = pairs.into_iter().map(|(name, value)| Ok((writer.column(&name, line)?, value)));
    let mut cells = cells.collect::<Result<Vec<_>>>()?;
    cells.sort_by_key(|(column, _)| *column);
    let as_json = |(_, ExtractValue { text, is_string }): &(usize, ExtractValue)| match is_string {
        true => (text != LIST_START).then(|| serde_json::Value::from(text.as_str()).to_string()),
        false => Some(text.clone()),
    };
    let merged = cells.chunk_by(|a, b| a.0 == b.0).map(|values| match values {
        // GML's integers have 32 bits, so NetworkX writes larger ones as strings.
        [(column, value)] if is_large_integer(&value.text) => (*column, ExtractValue::bare(&value.text)),
        [only] => only.clone(),
        _ => (
            values[0].0,
            ExtractValue::string(format!("[{}]", values.iter().filter_map(as_json).collect::<Vec<_>>().join(", "))),
        ),
    });
    Ok(ExtractRow { cells: merged.collect(), ..ExtractRow::new(line) })
}

fn is_large_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    digits.len() > 9 && digits.bytes().all(|byte| byte.is_ascii_digit()) && text.parse::<i32>().is_err()
}

/// Returns the number of lines that were taken for Windows-1252.
fn each_item(input: &Input, hints: &Hints<'_>, mut take: impl FnMut(GmlItem, u64) -> Result<()>) -> Result<u64> {
    let mut parser = GmlParser::default();
    let western = each_line(input, hints, |number, line| parser.take(number, line, &mut take))?;
    match parser.lists.is_empty() && parser.name.is_none() {
        true => Ok(western),
        false => Err(Error::invalid("the GML ends inside a list or a string; is it cut short?")),
    }
}

#[derive(Default)]
struct GmlParser {
    /// The names of the lists that are open.
    lists: Vec<String>,
    /// A name that waits for its value, and the start of that if it is a string that goes on over several lines.
    name: Option<String>,
    string: Option<String>,
    graphs: usize,
    /// Of the open node or edge: its pairs, their bytes, and its first line.
    pairs: GmlPairs,
    bytes: usize,
    line: u64,
}

impl GmlParser {
    fn take(&mut self, number: u64, mut rest: &str, emit: &mut impl FnMut(GmlItem, u64) -> Result<()>) -> Result<()> {
        loop {
            if let Some(mut string) = self.string.take() {
                let (inside, after) =
                    rest.split_once('"').map_or((rest, None), |(inside, after)| (inside, Some(after)));
                string.push_str(inside);
                let Some(after) = after else {
                    return check_size(self.string.insert(string).len(), number);
                };
                self.value(ExtractValue::string(without_entities(&string)), number, emit)?;
                rest = after;
            }
            rest = rest.trim_start();
            let length =
                rest.find(|letter: char| letter.is_whitespace() || "[]\"".contains(letter)).unwrap_or(rest.len());
            let (word, after) = rest.split_at(length.max(1).min(rest.len()));
            rest = after;
            match (word, self.name.is_some()) {
                _ if word.is_empty() || word.starts_with('#') => return Ok(()),
                ("\"", true) => self.string = Some(String::new()),
                ("[", true) => self.open(number, emit)?,
                ("]", false) if !self.lists.is_empty() => self.close(emit)?,
                (_, true) if word != "]" => self.value(ExtractValue::bare(word), number, emit)?,
                (_, false) if word.starts_with(|letter: char| letter.is_alphabetic() || letter == '_') => {
                    self.name = Some(word.to_owned());
                }
                (_, has_name) => {
                    let (wanted, word) =
                        (if has_name { "a value" } else { "a name" }, word.chars().take(40).collect::<String>());
                    return Err(Error::invalid(format!(
                        "line {number}: the GML has '{word}' where {wanted} should be"
                    )));
                }
            }
        }
    }

    /// The open lists below the first graph, if that is open.
    fn in_graph(&self) -> Option<&[String]> {
        self.lists.split_first().filter(|(first, _)| *first == "graph" && self.graphs == 1).map(|(_, inner)| inner)
    }

    fn open(&mut self, line: u64, emit: &mut impl FnMut(GmlItem, u64) -> Result<()>) -> Result<()> {
        self.lists.extend(self.name.take());
        check_depth(self.lists.len(), line)
            .and_then(|()| check_size(self.lists.iter().map(String::len).sum(), line))?;
        match &self.lists[..] {
            [name] if name == "graph" => {
                self.graphs += 1;
                return if self.graphs > 1 { emit(GmlItem::Graph, line) } else { Ok(()) };
            }
            [_, _] => self.line = line,
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, emit: &mut impl FnMut(GmlItem, u64) -> Result<()>) -> Result<()> {
        let is_element = self.in_graph().is_some_and(|inner| inner.len() == 1);
        let kind = match self.lists.pop().as_deref() {
            Some("node") if is_element => GmlItem::Node,
            Some("edge") if is_element => GmlItem::Edge,
            _ => return Ok(()),
        };
        self.bytes = 0;
        emit(kind(std::mem::take(&mut self.pairs)), self.line)
    }

    fn value(
        &mut self,
        value: ExtractValue,
        line: u64,
        emit: &mut impl FnMut(GmlItem, u64) -> Result<()>,
    ) -> Result<()> {
        let name = self.name.take().unwrap_or_default();
        match self.in_graph() {
            Some([kind, inner @ ..]) if kind == "node" || kind == "edge" => {
                let name =
                    inner.iter().flat_map(|list| [list.as_str(), "_"]).chain([name.as_str()]).collect::<String>();
                self.bytes += name.len() + value.text.len() + PAIR_BYTES;
                self.pairs.push((name, value));
                check_size(self.bytes, line)
            }
            Some([]) => emit(GmlItem::Attribute(name, value), line),
            Some(_) => emit(GmlItem::Attribute(String::new(), value), line),
            None => Ok(()),
        }
    }
}

/// An ampersand that starts no entity of XML stays as it is.
fn without_entities(text: &str) -> String {
    let mut parts = text.split('&');
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let known = part
            .split_once(';')
            .and_then(|(name, rest)| Some((unescape(&format!("&{name};")).ok()?.into_owned(), rest)));
        plain.extend(known.as_ref().map_or(["&", part], |(letter, rest)| [letter, rest]));
    }
    plain
}
