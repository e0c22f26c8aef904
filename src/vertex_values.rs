//! The result of an analytic that gives a value for each vertex.

use std::fmt;

use wendb_engine::{Value, Values, View};
use wendb_storage::VertexId;

use crate::paths::keys_of;
use crate::program::Context;
use crate::{Key, Result, Stats};

impl Context<'_> {
    pub(crate) fn values<V: Value + Send + Sync + 'static>(&self, values: Values<V>) -> VertexValues<V> {
        self.presented(values, |_, values| Ok(values))
    }

    /// Results that are themselves vertices.
    pub(crate) fn names(&self, values: Values<VertexId>) -> VertexValues<Key> {
        self.presented(values, |view, vertices| keys_of(view, vertices.into_iter()))
    }

    fn presented<V: Value + Send + Sync + 'static, T: 'static>(
        &self,
        values: Values<V>,
        present: fn(&View, Vec<V>) -> Result<Vec<T>>,
    ) -> VertexValues<T> {
        VertexValues { stats: self.stats(), results: Box::new(Computed { view: self.view.clone(), values, present }) }
    }

    pub(crate) fn members(&self, set: &Values<bool>) -> Result<Vec<Key>> {
        let mut members = Vec::new();
        set.rows(|keys, _| {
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
}

struct Computed<V, T> {
    view: View,
    values: Values<V>,
    present: fn(&View, Vec<V>) -> Result<Vec<T>>,
}

impl<V: Value + Send + Sync, T> Results<T> for Computed<V, T> {
    fn get(&self, key: Key) -> Result<Option<T>> {
        let value = match self.view.snapshot.keys(false)?.vertex(key)? {
            Some(vertex) if self.view.snapshot.shows(vertex)? => self.values.get(vertex),
            _ => None,
        };
        Ok((self.present)(&self.view, value.into_iter().collect())?.pop())
    }

    fn for_each(&self, visit: &mut dyn FnMut(Key, T)) -> Result<()> {
        self.values.rows(|keys, values| {
            let values = (self.present)(&self.view, values)?;
            values.into_iter().enumerate().for_each(|(row, value)| visit(Key::in_column(&keys, row), value));
            Ok(())
        })
    }
}
