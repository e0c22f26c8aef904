//! What a reader knows of one table before it looks at the file.

use wendb_storage::KeyType;

use super::ReadOptions;
use super::remedies::Remedies;

/// The options, and what else is known about one table.
#[derive(Clone, Debug)]
pub(crate) struct Hints<'a> {
    pub(crate) options: &'a ReadOptions,
    /// The first names of a file with no header. The rest are numbered.
    pub(crate) defaults: &'a [&'a str],
    /// Names that the user expects, in lower case, so that a row that has them is a header.
    pub(crate) expected: Vec<String>,
    /// The columns of a stream that are needed even if they are not stored.
    pub(crate) control: Vec<String>,
    /// Fields that lines of JSON may have, though the first ones do not.
    pub(crate) optional: Vec<&'a str>,
    /// The type that the keys must have.
    pub(crate) keys: Option<KeyType>,
    /// Whether a first row of text is a header even above more text.
    pub(crate) expects_header: bool,
}

impl<'a> Hints<'a> {
    pub(crate) fn new(options: &'a ReadOptions, defaults: &'a [&'a str]) -> Self {
        let (expected, control, optional) = Default::default();
        Self { options, defaults, expected, control, optional, keys: options.keys, expects_header: false }
    }

    /// Whether the rows are to be edges. A query takes a file as the table that it is.
    pub(crate) fn is_for_edges(&self) -> bool {
        self.options.remedies == Remedies::All
    }

    pub(crate) fn is_for_vertices(&self) -> bool {
        self.defaults.len() == 1
    }
}
