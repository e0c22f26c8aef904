//! Which way edges are followed.

use std::str::FromStr;

use wendb_storage::{Error, Result};

/// Which way edges are followed. In an undirected graph they are always followed both ways.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// From `src` to `dst`.
    #[default]
    Out,
    /// From `dst` to `src`.
    In,
    /// Either way.
    Both,
}

impl FromStr for Direction {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = [("out", Self::Out), ("in", Self::In), ("both", Self::Both)];
        let found = known.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, direction)| direction);
        found.ok_or_else(|| Error::invalid(format!("'{text}' is no direction; choose 'out', 'in' or 'both'")))
    }
}
