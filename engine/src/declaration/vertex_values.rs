//! The result of an analytic that gives a value for each vertex.

use std::fmt;

use arrow::array::ArrayRef;
use wendb_storage::{Key, Keys, Result, Stats, VertexId};

use super::context::{Context, keys_of};
use super::rows::{RowSink, doubles, ints};
use crate::graph::{PerVertex, Value, View};

impl Context<'_> {
    /// Results by key, from results by vertex.
    pub(crate) fn values<V: VertexValue>(&self, values: PerVertex<V>) -> VertexValues<V::Shown> {
        VertexValues { stats: self.stats(), results: Box::new(Computed { view: View::clone(&self.view), values }) }
    }
}

impl PerVertex<bool> {
    /// The keys of a set.
    pub(crate) fn members(&self) -> Result<Vec<Key>> {
        let mut members = Vec::new();
        self.rows(|keys, _| {
            members.extend(Key::all_in(&keys));
            Ok(())
        })?;
        Ok(members)
    }
}

/// A result for each vertex that has one. It holds a few bytes of the budget for every vertex until it is dropped.
pub struct VertexValues<T> {
    results: Box<dyn Results<T>>,
    stats: Stats,
}

impl<T> VertexValues<T> {
    /// The result for one vertex; `None` if it has none, or there is no such vertex.
    pub fn get(&self, key: impl Into<Key>) -> Result<Option<T>> {
        self.results.get(key.into())
    }

    /// Passes each vertex and its result to `visit`, in the order of the keys.
    pub fn for_each(&self, mut visit: impl FnMut(Key, T)) -> Result<()> {
        self.results.for_each(&mut visit)
    }

    /// Each vertex and its result, in the order of the keys.
    pub fn to_vec(&self) -> Result<Vec<(Key, T)>> {
        let mut all = Vec::new();
        self.for_each(|key, value| all.push((key, value)))?;
        Ok(all)
    }

    /// What it took to compute.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// Emits each vertex and its result.
    pub(crate) fn rows(&self, out: &mut RowSink<'_>) -> Result<()> {
        self.results.rows(out)
    }
}

impl<T> fmt::Debug for VertexValues<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VertexValues").field("stats", &self.stats).finish_non_exhaustive()
    }
}

/// Hides the engine's form of a result, which may hold vertex numbers.
trait Results<T>: Send + Sync {
    fn get(&self, key: Key) -> Result<Option<T>>;
    fn for_each(&self, visit: &mut dyn FnMut(Key, T)) -> Result<()>;
    fn rows(&self, out: &mut RowSink<'_>) -> Result<()>;
}

struct Computed<V> {
    view: View,
    values: PerVertex<V>,
}

impl<V: VertexValue> Results<V::Shown> for Computed<V> {
    fn get(&self, key: Key) -> Result<Option<V::Shown>> {
        let value = match self.view.snapshot.keys(false)?.vertex(key)? {
            Some(vertex) if self.view.snapshot.shows(vertex)? => self.values.get(vertex),
            _ => None,
        };
        Ok(V::shown(value.into_iter().collect(), &self.view)?.pop())
    }

    fn for_each(&self, visit: &mut dyn FnMut(Key, V::Shown)) -> Result<()> {
        self.values.rows(|keys, values| {
            Key::all_in(&keys).zip(V::shown(values, &self.view)?).for_each(|(key, value)| visit(key, value));
            Ok(())
        })
    }

    fn rows(&self, out: &mut RowSink<'_>) -> Result<()> {
        let mut names = self.view.snapshot.keys(false)?;
        self.values.rows(|keys, values| out.push([vec![keys], V::columns(values, &mut names)?].concat()))
    }
}

/// A result for a vertex, as Rust and SQL show it.
pub(crate) trait VertexValue: Value + Send + Sync + 'static {
    type Shown;

    fn shown(values: Vec<Self>, view: &View) -> Result<Vec<Self::Shown>>;
    fn columns(values: Vec<Self>, keys: &mut Keys<'_>) -> Result<Vec<ArrayRef>>;
}

macro_rules! numbers {
    ($($type:ty => $column:expr),*) => {$(
        impl VertexValue for $type {
            type Shown = Self;

            fn shown(values: Vec<Self>, _view: &View) -> Result<Vec<Self>> {
                Ok(values)
            }

            fn columns(values: Vec<Self>, _keys: &mut Keys<'_>) -> Result<Vec<ArrayRef>> {
                Ok(vec![$column(values)])
            }
        }
    )*};
}

numbers!(u32 => |values: Vec<u32>| ints(values.into_iter().map(u64::from)), u64 => ints, f64 => doubles);

/// Shown by its key.
impl VertexValue for VertexId {
    type Shown = Key;

    fn shown(vertices: Vec<Self>, view: &View) -> Result<Vec<Key>> {
        keys_of(view, &vertices)
    }

    fn columns(vertices: Vec<Self>, keys: &mut Keys<'_>) -> Result<Vec<ArrayRef>> {
        Ok(vec![keys.of(&vertices)?])
    }
}
