//! Patterns such as `(a:shop)->(b:bank), (b)->(a)`, and the vertices whose labels fit their nodes.

use std::str::FromStr;

use arrow::array::AsArray;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use wendb_storage::{Error, Partition, Result, VertexId, suggestion};

use super::view::View;

/// A node is a bit of a word.
const MAX_NODES: usize = 64;
const USUAL_LABELS: &str = "label";

/// A small graph to match.
#[derive(Clone, Debug, Default)]
pub struct Pattern(Vec<Node>);

#[derive(Clone, Debug)]
struct Node {
    name: String,
    label: Option<String>,
    /// A bit for each node that it has an edge to.
    successors: u64,
}

impl Pattern {
    /// The names of the nodes, in the order of their bits.
    pub fn nodes(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|node| node.name.as_str())
    }

    fn nodes_that(&self, holds: impl Fn(&Node) -> bool) -> u64 {
        self.0.iter().enumerate().fold(0, |nodes, (nth, node)| nodes | u64::from(holds(node)) << nth)
    }

    /// The nodes that a vertex can match, if its successors together match `nodes`.
    #[inline]
    pub(crate) fn supported_by(&self, nodes: u64) -> u64 {
        self.nodes_that(|node| node.successors & !nodes == 0)
    }

    /// Passes each vertex, with the nodes that its value in the column `labels` allows. That is compared as text.
    pub(crate) fn candidates(
        &self,
        view: &View,
        labels: Option<&str>,
        mut visit: impl FnMut(VertexId, u64),
    ) -> Result<()> {
        if labels.is_none() && self.0.iter().all(|node| node.label.is_none()) {
            return view.each_key(|vertex, _, _| visit(vertex, self.nodes_that(|_| true)));
        }
        let (table, name) = (view.snapshot.schema().vertex_table(), labels.unwrap_or(USUAL_LABELS));
        let names = || table.fields().iter().map(|field| field.name().as_str());
        let column = table
            .index_of(name)
            .ok()
            .or_else(|| names().position(|known| known.eq_ignore_ascii_case(name)))
            .ok_or_else(|| {
            Error::invalid(format!(
                "the vertices have no column '{name}' to take labels from; name one with labels => 'column': {}",
                suggestion(name, names())
            ))
        })?;
        let mut keys = view.snapshot.keys(true)?;
        view.snapshot.scan_vertices(Partition::WHOLE, &[0, column], &mut |rows| {
            let labels = cast(rows.column(1), &DataType::Utf8)
                .map_err(|_| Error::invalid(format!("column '{name}' cannot hold labels, since it cannot be text")))?;
            for (vertex, label) in keys.vertices(rows.column(0))?.into_iter().flatten().zip(labels.as_string::<i32>()) {
                if view.snapshot.shows(vertex)? {
                    visit(vertex, self.nodes_that(|node| node.label.is_none() || node.label.as_deref() == label));
                }
            }
            view.cancel.check()
        })
    }

    fn add_node(&mut self, name: &str, label: Option<String>) -> Result<usize> {
        let nth = self.0.iter().position(|node| node.name == name).unwrap_or(self.0.len());
        match (self.0.get_mut(nth), label) {
            (None, _) if nth == MAX_NODES => {
                return Err(Error::invalid(format!("a pattern can have at most {MAX_NODES} nodes")));
            }
            (None, label) => self.0.push(Node { name: name.to_owned(), label, successors: 0 }),
            (Some(Node { label: Some(known), .. }), Some(label)) if *known != label => {
                return Err(Error::invalid(format!(
                    "node {name} of the pattern has two labels, '{known}' and '{label}'; keep one"
                )));
            }
            (Some(node), label) => node.label = node.label.take().or(label),
        }
        Ok(nth)
    }
}

impl FromStr for Pattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (mut pattern, mut rest) = (Self::default(), Rest(text));
        let mut last = rest.node(&mut pattern)?;
        while !rest.0.trim().is_empty() {
            let joint = ["->", "-->", "<--", "<-", ","]
                .into_iter()
                .find(|joint| rest.take(joint))
                .ok_or_else(|| rest.expected("->, <- or a comma"))?;
            let next = rest.node(&mut pattern)?;
            match joint {
                "->" | "-->" => pattern.0[last].successors |= 1 << next,
                "<-" | "<--" => pattern.0[next].successors |= 1 << last,
                _ => {}
            }
            last = next;
        }
        Ok(pattern)
    }
}

/// What is still to be parsed.
struct Rest<'t>(&'t str);

impl<'t> Rest<'t> {
    fn take(&mut self, token: &str) -> bool {
        self.0.trim_start().strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn expected(&self, what: &str) -> Error {
        let found = Some(self.0.trim())
            .filter(|rest| !rest.is_empty())
            .map_or("its end".to_owned(), |rest| format!("'{}'", rest.chars().take(20).collect::<String>()));
        Error::invalid(format!("the pattern needs {what} at {found}; one looks like (a:shop)->(b:bank), (b)->(a)"))
    }

    /// Letters, digits and `_`, or anything in double quotes.
    fn word(&mut self, what: &str) -> Result<&'t str> {
        let is_quoted = self.take("\"");
        let text = if is_quoted { self.0 } else { self.0.trim_start() };
        let end =
            text.find(
                |character: char| {
                    if is_quoted { character == '"' } else { !character.is_alphanumeric() && character != '_' }
                },
            );
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.0 = rest;
        if if is_quoted { self.take("\"") } else { !word.is_empty() } { Ok(word) } else { Err(self.expected(what)) }
    }

    fn node(&mut self, pattern: &mut Pattern) -> Result<usize> {
        let name = if self.take("(") { self.word("the name of a node")? } else { return Err(self.expected("(")) };
        let label = self.take(":").then(|| self.word("a label").map(str::to_owned)).transpose()?;
        if self.take(")") { pattern.add_node(name, label) } else { Err(self.expected(")")) }
    }
}
