//! The keys by which users name vertices.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringArray};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, Int64Type};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// The longest that a text key may be.
pub const MAX_KEY_BYTES: usize = 64 << 10;

/// The rows of a column of keys that are over [`MAX_KEY_BYTES`].
pub fn long_keys(keys: &dyn Array) -> impl Iterator<Item = usize> {
    let lengths = keys.as_string_opt::<i32>().into_iter().flat_map(|texts| texts.offsets().lengths());
    lengths.enumerate().filter(|(_, length)| *length > MAX_KEY_BYTES).map(|(row, _)| row)
}

/// The type of all of a graph's vertex keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum KeyType {
    /// `BIGINT`.
    Int,
    /// `TEXT`, ordered by its bytes.
    Text,
}

impl KeyType {
    /// The Arrow type of a column of such keys.
    pub fn data_type(self) -> DataType {
        match self {
            Self::Int => DataType::Int64,
            Self::Text => DataType::Utf8,
        }
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Int => "BIGINT",
            Self::Text => "TEXT",
        })
    }
}

/// The name of a vertex.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Key {
    /// A key in a graph with `BIGINT` keys.
    Int(i64),
    /// A key in a graph with `TEXT` keys.
    Text(String),
}

#[doc(hidden)]
impl Key {
    /// The key as the given type, unless that would lose something: `'7'` is 7, but `'007'` is no integer.
    pub fn cast(self, to: KeyType) -> Result<Self> {
        match (self, to) {
            (Self::Int(number), KeyType::Text) => Ok(Self::Text(number.to_string())),
            (Self::Text(text), KeyType::Int) => plain_integer(text.as_bytes()).map(Self::Int).ok_or_else(|| {
                Error::invalid(format!("'{text}' cannot be a key of this graph, whose keys are BIGINT"))
            }),
            (key, _) => Ok(key),
        }
    }

    /// Every key in a column whose type is a [`KeyType::data_type`].
    pub fn all_in(keys: &dyn Array) -> impl Iterator<Item = Self> {
        (0..keys.len()).map(|row| Self::in_column(keys, row))
    }

    /// Keys that are all of `key_type`, as a column.
    pub fn column<'a>(keys: impl IntoIterator<Item = &'a Self>, key_type: KeyType) -> ArrayRef {
        let keys = keys.into_iter();
        match key_type {
            KeyType::Int => Arc::new(
                keys.map(|key| if let Self::Int(number) = key { Some(*number) } else { None }).collect::<Int64Array>(),
            ),
            KeyType::Text => Arc::new(
                keys.map(|key| if let Self::Text(text) = key { Some(text) } else { None }).collect::<StringArray>(),
            ),
        }
    }

    /// The key in one row of a column whose type is a [`KeyType::data_type`].
    pub fn in_column(keys: &dyn Array, row: usize) -> Self {
        match keys.as_primitive_opt::<Int64Type>() {
            Some(numbers) => Self::Int(numbers.value(row)),
            None => Self::Text(keys.as_string::<i32>().value(row).to_owned()),
        }
    }
}

/// A key that is borrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum KeyRef<'a> {
    Int(i64),
    Text(&'a str),
}

impl KeyRef<'_> {
    /// The length of a text key. An integer has none.
    pub(crate) fn text_bytes(self) -> usize {
        if let Self::Text(text) = self { text.len() } else { 0 }
    }
}

impl Key {
    pub(crate) fn as_ref(&self) -> KeyRef<'_> {
        match self {
            Self::Int(number) => KeyRef::Int(*number),
            Self::Text(text) => KeyRef::Text(text),
        }
    }
}

/// A column whose type is a [`KeyType::data_type`].
pub(crate) enum KeyColumn {
    Int(ScalarBuffer<i64>),
    Text(StringArray),
}

impl KeyColumn {
    pub(crate) fn new(keys: &dyn Array) -> Self {
        match keys.as_primitive_opt::<Int64Type>() {
            Some(numbers) => Self::Int(numbers.values().clone()),
            None => Self::Text(keys.as_string().clone()),
        }
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> KeyRef<'_> {
        match self {
            Self::Int(numbers) => KeyRef::Int(numbers[row]),
            Self::Text(texts) => KeyRef::Text(texts.value(row)),
        }
    }
}

/// The integer that `text` spells, if printing it gives `text` back: no sign but `-`, and no leading zero.
#[inline]
pub fn plain_integer(text: &[u8]) -> Option<i64> {
    let (negative, digits) = match text {
        [b'0'] => return Some(0),
        [b'-', digits @ ..] => (true, digits),
        digits => (false, digits),
    };
    if !matches!(digits.first(), Some(b'1'..=b'9')) || digits.len() > 19 {
        return None;
    }
    let mut magnitude = 0_u64;
    for byte in digits {
        let digit = byte.wrapping_sub(b'0');
        if digit > 9 {
            return None;
        }
        magnitude = magnitude * 10 + u64::from(digit);
    }
    if negative { 0_i64.checked_sub_unsigned(magnitude) } else { i64::try_from(magnitude).ok() }
}

impl fmt::Display for Key {
    /// Writes the key as an SQL literal.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(number) => number.fmt(f),
            Self::Text(text) => write!(f, "'{}'", text.replace('\'', "''")),
        }
    }
}

impl From<i64> for Key {
    fn from(number: i64) -> Self {
        Self::Int(number)
    }
}

impl From<i32> for Key {
    fn from(number: i32) -> Self {
        Self::Int(number.into())
    }
}

impl From<u32> for Key {
    fn from(number: u32) -> Self {
        Self::Int(number.into())
    }
}

impl From<&str> for Key {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Key {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&Key> for Key {
    fn from(key: &Key) -> Self {
        key.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_plain_spelling_is_an_integer() {
        for number in [0, 7, -7, 10, i64::MAX, i64::MIN] {
            assert_eq!(plain_integer(number.to_string().as_bytes()), Some(number));
        }
        for text in ["", "-", "-0", "007", "+7", "7.0", " 7", "9223372036854775808", "-9223372036854775809"] {
            assert_eq!(plain_integer(text.as_bytes()), None, "{text}");
        }
    }
}
