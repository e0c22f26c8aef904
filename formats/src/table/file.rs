//! One of the files of a table, as text or as Parquet.

use std::collections::HashSet;
use std::path::Path;

use wendb_storage::{Activities, Error, Meter, Result, check_column_count};

use crate::input::Input;
use crate::options::{Hints, column_name};
use crate::parquet_file::{ParquetFile, is_parquet};
use crate::text::{Layout, TextFile};

#[derive(Debug)]
pub(crate) enum File {
    Text(TextFile),
    Parquet(ParquetFile),
}

impl File {
    pub(crate) fn open(input: Input, hints: &Hints<'_>) -> Result<Self> {
        let path = input.path().to_path_buf();
        if is_parquet(&input.head(5)?.0) {
            let file = ParquetFile::open(input)?;
            check_column_count(file.schema.fields().len()).map_err(|error| error.at(path.display()))?;
            return Ok(Self::Parquet(file));
        }
        TextFile::open(input, hints)?
            .map(Self::Text)
            .ok_or_else(|| Error::invalid(format!("{} has no rows", path.display())))
    }

    pub(super) fn path(&self) -> &Path {
        match self {
            Self::Text(file) => file.input.path(),
            Self::Parquet(file) => file.input.path(),
        }
    }

    pub(super) fn layout(&self) -> Option<&Layout> {
        if let Self::Text(file) = self { Some(&file.layout) } else { None }
    }

    /// Trimmed, in lower case and distinct, so that unquoted SQL finds them.
    pub(super) fn names(&self) -> Vec<String> {
        let written: Vec<String> = match self {
            Self::Text(file) => file.layout.names.iter().map(|name| column_name(name)).collect(),
            Self::Parquet(file) => file.schema.fields().iter().map(|field| column_name(field.name())).collect(),
        };
        let mut taken = HashSet::new();
        let distinct = |(name, number): (String, usize)| {
            let name = unused_name(if name.is_empty() { format!("column{number}") } else { name }, |name| {
                taken.contains(name)
            });
            taken.insert(name.clone());
            name
        };
        written.into_iter().zip(1..).map(distinct).collect()
    }

    /// Lists one pass over the file.
    pub(super) fn meter(&self, activities: &Activities, verb: &str) -> Meter {
        let size = match self {
            Self::Text(file) => (file.input.stored_bytes(), "bytes"),
            Self::Parquet(file) => (file.rows, "rows"),
        };
        activities.begin(format!("{verb} {}", self.path().file_name().unwrap_or_default().display()), size, size.0)
    }
}

/// `name`, or if that is taken the first of `name_2`, `name_3` and so on that is not.
pub fn unused_name(name: String, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    std::iter::once(name.clone()).chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}
