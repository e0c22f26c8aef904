//! A graph as two maps, and random changes that can be made to it and to a real one.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, StringArray};
use arrow::datatypes::{DataType, Field};
use fastrand::Rng;
use wendb_catalog::Transaction;
use wendb_storage::{GraphSchema, Key, KeyType, Result};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub(crate) src: i64,
    pub(crate) dst: i64,
    pub(crate) weight: f64,
    pub(crate) memo: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Model {
    pub(crate) edges: BTreeMap<i64, Row>,
    /// Each vertex's tag.
    pub(crate) vertices: BTreeMap<i64, Option<i64>>,
    pub(crate) last_id: i64,
}

#[derive(Clone, Debug)]
pub(crate) enum Op {
    Insert(Vec<Row>),
    Update(Vec<(i64, Row)>),
    Delete(Vec<i64>),
    /// Vertices that are new, or have no tag.
    InsertVertices(Vec<(i64, Option<i64>)>),
    PutVertices(Vec<(i64, Option<i64>)>),
    /// With the edges that they then have.
    DeleteVertices(Vec<i64>, Vec<i64>),
}

pub(crate) fn schema(key_type: KeyType, directed: bool) -> GraphSchema {
    GraphSchema {
        directed,
        edge_columns: vec![Field::new("weight", DataType::Float64, true), Field::new("memo", DataType::Utf8, true)]
            .into(),
        vertex_columns: vec![Field::new("tag", DataType::Int64, true)].into(),
        weight: Some(0),
        ..GraphSchema::new(key_type)
    }
}

/// Text keys sort as their numbers do.
pub(crate) fn key(number: i64, key_type: KeyType) -> Key {
    if key_type == KeyType::Int { Key::Int(number) } else { Key::Text(format!("{number:06}")) }
}

pub(crate) fn number(key: Key) -> i64 {
    match key {
        Key::Int(number) => number,
        Key::Text(text) => text.parse().unwrap(),
    }
}

/// Low keys are common, so there are hubs, loops and parallel edges.
pub(crate) fn random_rows(random: &mut Rng, count: usize, keys: i64) -> Vec<Row> {
    let mut row = |_| {
        let [src, dst] = [(); 2].map(|()| random.i64(0..keys) >> (3 * random.u8(..4)));
        Row {
            src,
            dst,
            weight: f64::from(random.u8(..12)) / 4.0,
            memo: random.bool().then(|| format!("memo {}", random.u16(..))),
        }
    };
    (0..count).map(&mut row).collect()
}

impl Model {
    pub(crate) fn random_op(&self, random: &mut Rng, keys: i64) -> Op {
        let most = if random.u8(..6) == 0 { 200 } else { 4 };
        let count = random.usize(1..most);
        let ids: Vec<i64> = random.choose_multiple(self.edges.keys().copied(), count);
        let some_keys: BTreeSet<i64> = (0..count.min(5)).map(|_| random.i64(0..keys) >> random.u8(..4)).collect();
        let tags = some_keys.iter().map(|key| (*key, Some(key * 3 + count as i64)));
        match random.u8(..9) {
            0 | 1 if !ids.is_empty() => Op::Update(ids.into_iter().zip(random_rows(random, count, keys)).collect()),
            2 | 3 if !ids.is_empty() => Op::Delete(ids),
            4 => {
                Op::InsertVertices(tags.filter(|(key, _)| self.vertices.get(key).is_none_or(Option::is_none)).collect())
            }
            5 => Op::PutVertices(tags.map(|(key, tag)| (key, tag.filter(|tag| tag % 3 > 0))).collect()),
            6 => {
                let at_them =
                    self.edges.iter().filter(|(_, row)| some_keys.contains(&row.src) || some_keys.contains(&row.dst));
                let existing = some_keys.iter().copied().filter(|key| self.vertices.contains_key(key));
                Op::DeleteVertices(existing.collect(), at_them.map(|(id, _)| *id).collect())
            }
            _ => Op::Insert(random_rows(random, count, keys)),
        }
    }

    /// `moved` turns the ids that the op names into this model's. False if it would leave an edge with no vertex.
    pub(crate) fn apply(&mut self, op: &Op, moved: impl Fn(i64) -> i64) -> bool {
        let mut put = |id: i64, row: &Row| {
            self.vertices.entry(row.src).or_default();
            self.vertices.entry(row.dst).or_default();
            self.edges.insert(id, row.clone());
        };
        match op {
            Op::Insert(rows) => {
                rows.iter().zip(self.last_id + 1..).for_each(|(row, id)| put(id, row));
                self.last_id += rows.len() as i64;
            }
            Op::Update(rows) => rows.iter().for_each(|(id, row)| put(moved(*id), row)),
            Op::InsertVertices(rows) | Op::PutVertices(rows) => self.vertices.extend(rows.iter().copied()),
            Op::Delete(ids) | Op::DeleteVertices(_, ids) => {
                ids.iter().for_each(|id| drop(self.edges.remove(&moved(*id))))
            }
        }
        let Op::DeleteVertices(keys, _) = op else { return true };
        self.vertices.retain(|key, _| !keys.contains(key));
        self.edges.values().all(|row| !keys.contains(&row.src) && !keys.contains(&row.dst))
    }
}

impl Op {
    /// The edges that it changes or removes.
    pub(crate) fn edges(&self) -> Vec<i64> {
        match self {
            Self::Update(rows) => rows.iter().map(|(id, _)| *id).collect(),
            Self::Delete(ids) | Self::DeleteVertices(_, ids) => ids.clone(),
            _ => Vec::new(),
        }
    }

    /// The vertices whose rows it writes or removes.
    pub(crate) fn vertices(&self) -> Vec<i64> {
        match self {
            Self::InsertVertices(rows) | Self::PutVertices(rows) => rows.iter().map(|(key, _)| *key).collect(),
            Self::DeleteVertices(keys, _) => keys.clone(),
            _ => Vec::new(),
        }
    }

    /// The edge rows that it writes.
    pub(crate) fn rows(&self) -> Vec<&Row> {
        match self {
            Self::Insert(rows) => rows.iter().collect(),
            Self::Update(rows) => rows.iter().map(|(_, row)| row).collect(),
            _ => Vec::new(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.edges().is_empty() && self.vertices().is_empty() && self.rows().is_empty()
    }

    pub(crate) fn run(&self, transaction: &mut Transaction, graph: &str) -> Result<()> {
        let (key_type, rows) = (transaction.schema(graph)?.key_type, self.rows());
        let keys = |numbers: Vec<i64>| numbers.into_iter().map(|number| key(number, key_type)).collect::<Vec<_>>();
        let column = |numbers: Vec<i64>| Key::column(&keys(numbers), key_type);
        let edge_columns: Vec<ArrayRef> = vec![
            column(rows.iter().map(|row| row.src).collect()),
            column(rows.iter().map(|row| row.dst).collect()),
            Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.weight))),
            Arc::new(rows.iter().map(|row| row.memo.as_ref()).collect::<StringArray>()),
        ];
        let tagged = |rows: &[(i64, Option<i64>)]| {
            vec![column(self.vertices()), Arc::new(rows.iter().map(|(_, tag)| *tag).collect::<Int64Array>())]
        };
        match self {
            Self::Insert(_) => transaction.insert_edges(graph, edge_columns).map(drop),
            Self::Update(_) => transaction
                .update_edges(graph, [vec![Arc::new(Int64Array::from(self.edges())) as _], edge_columns].concat()),
            Self::Delete(ids) => transaction.delete_edges(graph, ids).map(|count| assert_eq!(count, ids.len() as u64)),
            Self::InsertVertices(rows) => transaction.insert_vertices(graph, tagged(rows)),
            Self::PutVertices(rows) => transaction.put_vertices(graph, tagged(rows)),
            Self::DeleteVertices(numbers, _) => transaction.delete_vertices(graph, &keys(numbers.clone())).map(drop),
        }
    }
}
