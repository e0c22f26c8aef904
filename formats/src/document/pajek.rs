//! Pajek's `.net`: sections that start with a line such as `*Vertices 5` or `*Arcs`, about vertices numbered from 1.

use wendb_storage::{Error, Result};

use super::elements::{Edge, Elements};
use super::extract_writer::{ExtractRow, ExtractValue, ExtractWriter};
use super::labels::Labels;
use super::lines::{WESTERN, each_line};
use super::{Document, DocumentFormat};
use crate::input::Input;
use crate::options::Hints;
use crate::report::Counts;
use crate::text::{COMMENTS, Extract};

const SHAPES: [&str; 8] = ["ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man"];

#[derive(Clone, Debug, PartialEq)]
enum PajekSection {
    Vertices,
    Edges(EdgeSection),
    /// Partitions, vectors and further networks.
    Other,
}

#[derive(Clone, Debug, PartialEq)]
struct EdgeSection {
    form: Form,
    is_directed: bool,
    /// What a network with several kinds of edge calls this one.
    relation: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    /// An edge on each line.
    Pairs,
    /// A vertex and its neighbours on each line.
    Lists,
    Matrix,
}

/// What `*Vertices` says: how many there are, and how many of those are of the first kind in a two-mode network.
type VertexCounts = (u32, Option<u32>);

pub(super) fn is_start(line: &str) -> bool {
    let mut words = line.split_ascii_whitespace();
    let first = words.next().unwrap_or_default().to_ascii_lowercase();
    first == "*network" || (first == "*vertices" && words.next().is_some_and(|count| count.parse::<u64>().is_ok()))
}

pub(super) fn read(input: &Input, hints: &Hints<'_>) -> Result<Document> {
    let (mut labels, mut elements, mut listed) = (Labels::new(hints), Elements::new(input)?, Vec::new());
    let mut memory = hints.options.budget().empty("the numbers of the vertices");
    let (size, counts) = each_row(input, hints, |section, size, _, line| {
        if *section == PajekSection::Vertices
            && let [id, rest @ ..] = &words(line)[..]
            && let Ok(number) = number(id, size)
        {
            memory.resize(2 * size_of::<u32>() * (listed.len() + 1))?;
            listed.push(number);
            labels.add(&number.to_string(), rest.first().map(|label| label.text.as_str()))?;
        }
        Ok(())
    })?;
    listed.sort_unstable();
    if listed.len() < size.0 as usize {
        labels.give_up("not all have a label");
    }
    elements.counts = counts;
    let mut cell = 0;
    each_row(input, hints, |section, _, number, line| {
        let mut reader =
            PajekReader { elements: &mut elements, labels: &labels, size, line: (number, line.trim_end()) };
        let PajekSection::Edges(edges) = section else { return reader.vertex(&words(line)) };
        reader.edges(edges, &words(line), &mut cell)
    })?;
    if cell > 0 {
        return Err(Error::invalid("the matrix has fewer numbers than its vertices need; is it cut short?"));
    }
    for number in (1..=size.0).filter(|number| listed.binary_search(number).is_err()) {
        PajekReader { elements: &mut elements, labels: &labels, size, line: (1, "") }
            .vertex(&[ExtractValue::bare(number.to_string())])?;
    }
    let description = vec![DocumentFormat::Pajek.name().to_owned(), labels.describe()];
    elements.finish(Extract { description, ..Extract::default() }, Vec::new(), hints)
}

/// Gives `take` each line about the vertices or edges of the first network. Returns its size, and what was passed over.
fn each_row(
    input: &Input,
    hints: &Hints<'_>,
    mut take: impl FnMut(&PajekSection, VertexCounts, u64, &str) -> Result<()>,
) -> Result<(VertexCounts, Counts)> {
    let (mut section, mut size, counts) = (None, None, Counts::default());
    let western = each_line(input, hints, |number, line| {
        let line = line.trim_start();
        match (line.as_bytes().first(), &section) {
            (None, _) => {}
            (Some(b'%' | b'#'), _) => counts.add(COMMENTS, 1),
            (_, Some(PajekSection::Other)) => {
                counts.add("lines of partitions, vectors or further networks that are passed over", 1)
            }
            (Some(b'*'), _) => {
                section = heading(&words(line), &mut size).map_err(|error| error.at(format_args!("line {number}")))?
            }
            (_, Some(section)) => take(section, size.unwrap_or_default(), number, line)?,
            (_, None) => return Err(Error::invalid(format!("line {number}: a Pajek network starts with *Vertices"))),
        }
        Ok(())
    })?;
    counts.add(WESTERN, western);
    Ok((size.ok_or_else(|| Error::invalid("a Pajek network starts with *Vertices"))?, counts))
}

fn heading(words: &[ExtractValue], size: &mut Option<VertexCounts>) -> Result<Option<PajekSection>> {
    let (name, count) = (words[0].text.to_ascii_lowercase(), |nth: usize| words.get(nth)?.text.parse::<u32>().ok());
    let (form, is_directed) = match (name.as_str(), *size) {
        ("*network", None) => return Ok(None),
        ("*vertices", None) => {
            let all = count(1).ok_or_else(|| Error::invalid("*Vertices must be followed by their number"))?;
            *size = Some((all, count(2).filter(|first| (1..all).contains(first))));
            return Ok(Some(PajekSection::Vertices));
        }
        (_, None) => return Err(Error::invalid("a Pajek network starts with *Vertices")),
        ("*arcs", _) => (Form::Pairs, true),
        ("*edges", _) => (Form::Pairs, false),
        ("*arcslist", _) => (Form::Lists, true),
        ("*edgeslist", _) => (Form::Lists, false),
        ("*matrix", Some((_, first))) => (Form::Matrix, first.is_none()),
        ("*network" | "*partition" | "*vector" | "*permutation" | "*cluster" | "*hierarchy", _) => {
            return Ok(Some(PajekSection::Other));
        }
        _ => return Err(Error::invalid(format!("Pajek has no section '{}' here", words[0].text))),
    };
    let number = words.get(1).and_then(|word| word.text.strip_prefix(':'));
    let relation = number.map(|number| words.get(2).map_or(number, |name| &name.text).to_owned());
    Ok(Some(PajekSection::Edges(EdgeSection { form, is_directed, relation })))
}

/// The words of a line. One in quotes may have blanks, and igraph's escapes.
fn words(mut line: &str) -> Vec<ExtractValue> {
    let mut words = Vec::new();
    loop {
        line = line.trim_start();
        let quoted = line.strip_prefix('"').map(|rest| {
            let is_end = |at: &usize| rest[at + 1..].chars().next().is_none_or(char::is_whitespace);
            let end = rest.match_indices('"').map(|(at, _)| at).find(is_end).unwrap_or(rest.trim_end().len());
            (
                ExtractValue::string(rest[..end].replace("&#34;", "\"").replace("\\\"", "\"")),
                rest[end..].strip_prefix('"').unwrap_or(""),
            )
        });
        let (word, rest) = line.split_at(line.find(char::is_whitespace).unwrap_or(line.len()));
        let (word, rest) = quoted.unwrap_or_else(|| (ExtractValue::bare(word), rest));
        if line.is_empty() {
            return words;
        }
        words.push(word);
        line = rest;
    }
}

fn number(word: &ExtractValue, (all, _): VertexCounts) -> Result<u32, String> {
    let number = word.text.parse().ok().filter(|number| (1..=all).contains(number));
    number.ok_or_else(|| format!("'{}' is not a vertex from 1 to {all}", word.text))
}

fn is_number(word: &ExtractValue) -> bool {
    !word.is_string && word.text.parse::<f64>().is_ok()
}

/// Turns one line into rows.
struct PajekReader<'a> {
    elements: &'a mut Elements,
    labels: &'a Labels,
    size: VertexCounts,
    line: (u64, &'a str),
}

impl PajekReader<'_> {
    fn vertex(&mut self, words: &[ExtractValue]) -> Result<()> {
        let (line, writer) = (self.line.0, &mut self.elements.vertices);
        let number = match number(&words[0], self.size) {
            Ok(number) => number,
            Err(fault) => return writer.push(ExtractRow::bad(line, self.line.1, fault)),
        };
        let (mut row, mut rest) = (ExtractRow::new(line), words.get(2..).unwrap_or_default());
        if let Some(label) = words.get(1).filter(|_| !self.labels.are_keys()) {
            row.cells.push((writer.column("label", line)?, ExtractValue::string(&label.text)));
        }
        if let Some(first) = self.size.1 {
            row.cells.push((writer.column("mode", line)?, ExtractValue::bare(if number <= first { "1" } else { "2" })));
        }
        for name in ["x", "y", "z", "shape"] {
            // A shape has no name before it, and so leaves an odd number of words.
            let is_shape = |word: &ExtractValue| {
                SHAPES.contains(&word.text.as_str()) || (rest.len() % 2 == 1 && !word.text.starts_with('['))
            };
            if let [word, after @ ..] = rest
                && if name == "shape" { is_shape(word) } else { is_number(word) }
            {
                row.cells.push((writer.column(name, line)?, word.clone()));
                rest = after;
            }
        }
        attributes(rest, &mut row, writer)?;
        let id = number.to_string();
        self.elements.add_vertex(self.labels.key(&id).ok(), row)
    }

    /// `cell` is the next place in a matrix, whose rows need not be lines.
    fn edges(&mut self, edges: &EdgeSection, words: &[ExtractValue], cell: &mut u64) -> Result<()> {
        match (edges.form, words) {
            (Form::Pairs, [source, target, rest @ ..]) => self.edge(edges, [source, target], rest),
            (Form::Pairs, _) => {
                self.elements.edges.push(ExtractRow::bad(self.line.0, self.line.1, "the edge has no target"))
            }
            (Form::Lists, _) => words[1..].iter().try_for_each(|target| self.edge(edges, [&words[0], target], &[])),
            (Form::Matrix, _) => words.iter().try_for_each(|weight| {
                let (all, first) = (u64::from(self.size.0), self.size.1.map(u64::from));
                let (height, width) = first.map_or((all, all), |first| (first, all - first));
                let ends = [*cell / width.max(1) + 1, *cell % width.max(1) + 1 + first.unwrap_or(0)]
                    .map(|end| ExtractValue::bare(end.to_string()));
                *cell = (*cell + 1) % (height * width).max(1);
                match weight.text.parse::<f64>() {
                    Ok(0.0) => Ok(()),
                    Ok(_) => self.edge(edges, ends.each_ref(), std::slice::from_ref(weight)),
                    Err(_) => Err(Error::invalid(format!(
                        "line {}: the matrix has '{}' for a number",
                        self.line.0, weight.text
                    ))),
                }
            }),
        }
    }

    fn edge(&mut self, edges: &EdgeSection, ends: [&ExtractValue; 2], mut rest: &[ExtractValue]) -> Result<()> {
        let (line, writer) = (self.line.0, &mut self.elements.edges);
        let ids = match ends.map(|end| number(end, self.size)) {
            [Ok(source), Ok(target)] => [source, target].map(|end| end.to_string()),
            [Err(fault), _] | [_, Err(fault)] => return writer.push(ExtractRow::bad(line, self.line.1, fault)),
        };
        let mut row = ExtractRow::new(line);
        // What stands where a weight would is one, even if it is no number, unless it starts a pair.
        if let [weight, after @ ..] = rest
            && (is_number(weight) || (after.is_empty() && !weight.text.starts_with('[')))
        {
            row.cells.push((writer.column("weight", line)?, weight.clone()));
            rest = after;
        }
        if let Some(relation) = &edges.relation {
            row.cells.push((writer.column("relation", line)?, ExtractValue::string(relation)));
        }
        attributes(rest, &mut row, writer)?;
        let ends = ids.each_ref().map(|id| self.labels.key(id).ok());
        self.elements.add_edge(Edge { ends, id: None, is_directed: edges.is_directed }, row)
    }
}

/// Pairs of a name and a value, and times in square brackets.
fn attributes(mut words: &[ExtractValue], row: &mut ExtractRow, writer: &mut ExtractWriter) -> Result<()> {
    loop {
        let (name, value, rest) = match words {
            [] => return Ok(()),
            [times, rest @ ..] if times.text.starts_with('[') => ("times", times, rest),
            [name, value, rest @ ..] => (name.text.as_str(), value, rest),
            [name] => {
                row.fault = Some(format!("'{}' has no value; is a label with blanks not in quotes?", name.text));
                return Ok(());
            }
        };
        row.cells.push((writer.column(name, row.line)?, value.clone()));
        words = rest;
    }
}
