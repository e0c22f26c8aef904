//! The values that one call gives, whether it comes from SQL or from Rust.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use wendb_storage::{Error, Key, Result, RowExpression, WeightSource};

use crate::graph::Direction;

/// The value of a parameter.
#[derive(Clone)]
#[expect(missing_docs, reason = "they follow `ParameterKind`")]
pub enum Argument {
    Keys(Vec<Key>),
    Text(String),
    Condition(Arc<dyn RowExpression>),
    Weight(WeightSource),
    Count(u64),
    Number(f64),
    Boolean(bool),
    Direction(Direction),
    /// Microseconds since 1970.
    Time(i64),
    /// One value.
    EdgeTime(ArrayRef),
}

/// The parameters that are given, by name.
#[derive(Clone, Default)]
pub struct Arguments(Vec<(&'static str, Argument)>);

impl Arguments {
    /// Gives a parameter its value, in the place of any that it had.
    pub fn set(&mut self, name: &'static str, value: Argument) {
        self.0.retain(|(other, _)| *other != name);
        self.0.push((name, value));
    }

    /// `None` if it is not given, or is of another kind.
    pub fn get<T: FromArgument>(&self, name: &str) -> Option<T> {
        self.0.iter().find(|(other, _)| *other == name).and_then(|(_, value)| T::from_argument(value))
    }

    /// A value that the caller has made sure of.
    pub fn required<T: FromArgument>(&self, name: &str) -> Result<T> {
        self.get(name).ok_or_else(|| Error::internal(format!("a call lacks '{name}'")))
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|(name, _)| *name)
    }
}

impl fmt::Debug for Arguments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        for (name, value) in &self.0 {
            let value: &dyn fmt::Debug = match value {
                Argument::Keys(keys) => keys,
                Argument::Text(text) => text,
                Argument::Condition(_) => &"a condition",
                Argument::Weight(weight) => &weight.text,
                Argument::Count(count) => count,
                Argument::Number(number) => number,
                Argument::Boolean(flag) => flag,
                Argument::Direction(direction) => direction,
                Argument::Time(micros) => micros,
                Argument::EdgeTime(time) => time,
            };
            map.entry(name, value);
        }
        map.finish()
    }
}

/// A type that an [`Argument`] may hold.
pub trait FromArgument: Sized {
    /// `None` if it holds another.
    fn from_argument(argument: &Argument) -> Option<Self>;
}

macro_rules! held_by {
    ($($variant:ident: $type:ty),*) => {$(
        impl FromArgument for $type {
            fn from_argument(argument: &Argument) -> Option<Self> {
                if let Argument::$variant(value) = argument { Some(Clone::clone(value)) } else { None }
            }
        }
    )*};
}

held_by!(Keys: Vec<Key>, Text: String, Condition: Arc<dyn RowExpression>, Count: u64, Number: f64, Boolean: bool);
held_by!(Weight: WeightSource, Direction: Direction, Time: i64, EdgeTime: ArrayRef);

impl FromArgument for Key {
    fn from_argument(argument: &Argument) -> Option<Self> {
        if let Argument::Keys(keys) = argument { keys.first().cloned() } else { None }
    }
}

/// The type of the field for each kind of parameter that an algorithm may declare.
pub(crate) mod types {
    pub(crate) type Key = wendb_storage::Key;
    pub(crate) type Keys = Vec<Key>;
    pub(crate) type KeyOrKeys = Keys;
    pub(crate) type Text = String;
    pub(crate) type VertexCondition = std::sync::Arc<dyn wendb_storage::RowExpression>;
    pub(crate) type Count = u64;
    pub(crate) type Number = f64;
    pub(crate) type Boolean = bool;
    pub(crate) type EdgeTime = arrow::array::ArrayRef;
}
