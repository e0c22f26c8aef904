//! What is known about the files of an import or an ingest.

use wendb_formats::ReadOptions;

use crate::KeyType;

/// Which column of a file is what. Whatever is not set here is found from the file.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Layout(pub(crate) ReadOptions);

impl Layout {
    /// A layout with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// The column that edges start from.
    pub fn src(mut self, column: &str) -> Self {
        self.0.src = Some(column.to_owned());
        self
    }

    /// The column that edges lead to.
    pub fn dst(mut self, column: &str) -> Self {
        self.0.dst = Some(column.to_owned());
        self
    }

    /// The column with the weight role.
    pub fn weight(mut self, column: &str) -> Self {
        self.0.weight = Some(column.to_owned());
        self
    }

    /// The column with the time role.
    pub fn time(mut self, column: &str) -> Self {
        self.0.time = Some(column.to_owned());
        self
    }

    /// Names for the columns of a file that has no header. The default is `src, dst, weight, ts`.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.columns = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Whether the file starts with a header.
    pub fn header(mut self, has_header: bool) -> Self {
        self.0.header = Some(has_header);
        self
    }

    /// Makes the edges of a new graph lead both ways.
    pub fn undirected(mut self) -> Self {
        self.0.undirected = true;
        self
    }

    /// The type of a new graph's keys. The default is `BIGINT` if every key is an integer in its plain spelling.
    pub fn keys(mut self, key_type: KeyType) -> Self {
        self.0.keys = Some(key_type);
        self
    }
}
