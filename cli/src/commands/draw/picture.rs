//! What is to be drawn.

use std::collections::HashMap;

use super::geometry::Point;
use crate::terminal::escaped;

/// The width of one letter of a label. The font is a monospaced one, so that this is known.
const LETTER: f64 = 7.9;
/// A longer label loses its middle.
const LABEL_LETTERS: usize = 24;

/// Names of columns, with their values.
pub(super) type Details = Vec<(String, String)>;

#[derive(Default)]
pub(super) struct Picture {
    pub(super) vertices: Vec<DrawnVertex>,
    pub(super) edges: Vec<DrawnEdge>,
    pub(super) is_undirected: bool,
    places: HashMap<String, usize>,
}

pub(super) struct DrawnVertex {
    pub(super) key: String,
    pub(super) details: Details,
    /// Whether a path or a search starts or ends there.
    pub(super) is_marked: bool,
}

pub(super) struct DrawnEdge {
    /// Places among the vertices.
    pub(super) ends: [usize; 2],
    pub(super) details: Details,
    pub(super) label: String,
}

impl Picture {
    /// The place of a vertex, which is added if it is new.
    pub(super) fn vertex(&mut self, key: &str) -> usize {
        *self.places.entry(key.to_owned()).or_insert_with(|| {
            self.vertices.push(DrawnVertex { key: key.to_owned(), details: Vec::new(), is_marked: false });
            self.vertices.len() - 1
        })
    }

    pub(super) fn add_edge(&mut self, ends: [&str; 2], details: Details) {
        let ends = ends.map(|key| self.vertex(key));
        self.edges.push(DrawnEdge { ends, details, label: String::new() });
    }
}

impl DrawnVertex {
    /// From its centre to a corner of its box.
    pub(super) fn reach(&self) -> Point {
        Point::new((label_width(&self.key) / 2.0 + 10.0).max(14.0), 14.0)
    }
}

impl DrawnEdge {
    pub(super) fn detail(&self, column: &str) -> Option<&str> {
        self.details.iter().find(|(name, _)| name == column).map(|(_, value)| value.as_str())
    }
}

/// A text that is short enough to be written in the picture.
pub(super) fn label(text: &str) -> String {
    let letters: Vec<char> = escaped(text).chars().collect();
    match letters.len() > LABEL_LETTERS {
        true => letters[..LABEL_LETTERS - 9].iter().chain(&['…']).chain(&letters[letters.len() - 8..]).collect(),
        false => letters.into_iter().collect(),
    }
}

/// The width in pixels of a text's [`label`].
pub(super) fn label_width(text: &str) -> f64 {
    console::measure_text_width(&label(text)) as f64 * LETTER
}
