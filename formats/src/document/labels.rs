//! The keys of a document that numbers its vertices and labels them too. As in NetworkX, the labels are the keys.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use wendb_storage::{Error, KeyType, Reservation, Result, plain_integer};

use crate::options::{Hints, Remedies};

/// What a vertex takes beside its two texts, with room for the tables to grow.
const VERTEX_BYTES: usize = 192;

pub(super) struct Labels {
    by_id: HashMap<String, Rc<str>>,
    taken: HashSet<Rc<str>>,
    wants_integers: bool,
    /// Why the labels cannot be the keys, if so.
    obstacle: Option<&'static str>,
    memory: Reservation,
    remedies: Remedies,
}

impl Labels {
    pub(super) fn new(hints: &Hints<'_>) -> Self {
        let (memory, remedies) = (hints.options.budget().empty("the labels of the vertices"), hints.options.remedies);
        let (by_id, taken, obstacle) = Default::default();
        Self { by_id, taken, wants_integers: hints.keys == Some(KeyType::Int), obstacle, memory, remedies }
    }

    pub(super) fn add(&mut self, id: &str, label: Option<&str>) -> Result<()> {
        match label.filter(|label| !label.is_empty()) {
            _ if self.obstacle.is_some() => {}
            None => self.give_up("not all have a label"),
            Some(_) if self.by_id.contains_key(id) => self.give_up("an id is given twice"),
            Some(label) if self.taken.contains(label) => self.give_up("two have the same label"),
            Some(label) if self.wants_integers && plain_integer(label.as_bytes()).is_none() => {
                self.give_up("the labels are not integers");
            }
            Some(label) => {
                self.memory.resize(self.memory.bytes() + VERTEX_BYTES + id.len() + label.len()).map_err(|error| {
                    Error::new(
                        error.kind(),
                        format!("{error}{}", self.remedies.offer("or make the ids the keys with --keys int")),
                    )
                })?;
                let label = Rc::<str>::from(label);
                self.by_id.insert(id.to_owned(), Rc::clone(&label));
                self.taken.insert(label);
            }
        }
        Ok(())
    }

    pub(super) fn give_up(&mut self, obstacle: &'static str) {
        (self.by_id, self.taken) = Default::default();
        self.obstacle.get_or_insert(obstacle);
        self.memory.force(0);
    }

    pub(super) fn are_keys(&self) -> bool {
        !self.by_id.is_empty()
    }

    /// The key of the vertex with this id, or why it has none.
    pub(super) fn key<'a>(&'a self, id: &'a str) -> Result<&'a str, String> {
        match self.by_id.get(id) {
            Some(label) => Ok(label),
            None if self.are_keys() => Err(format!("no vertex has the id {id}")),
            None => Ok(id),
        }
    }

    pub(super) fn describe(&self) -> String {
        match self.obstacle {
            Some(obstacle) => format!("the keys are the ids of the vertices, since {obstacle}"),
            None if self.are_keys() => "the keys are the labels of the vertices, and their ids are not kept".to_owned(),
            None => "the keys are the ids of the vertices".to_owned(),
        }
    }
}
