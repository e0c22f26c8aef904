//! One of the files of a table, as text or with types.

use std::collections::HashSet;
use std::path::Path;

use arrow::datatypes::DataType;
use wendb_storage::{Activities, Meter, Result, check_column_count};

use crate::document::{Document, DocumentFormat, HEAD_BYTES};
use crate::input::Input;
use crate::names::{column_name, unused_name};
use crate::options::Hints;
use crate::text::{TextFile, TextLayout};
use crate::typed::{TypedRows, is_parquet};

#[derive(Debug)]
pub(crate) enum TableFile {
    Text(TextFile),
    Typed(TypedRows),
}

impl TableFile {
    /// Its table, and after a table of edges the vertices, if it has those too. `None` if it has no rows.
    pub(crate) fn open(input: Input, hints: &Hints<'_>) -> Result<Option<(Self, Option<Self>)>> {
        let (head, _) = input.head(HEAD_BYTES)?;
        if is_parquet(&head) {
            return Ok(Some((Self::typed(TypedRows::of_parquet(input.uncompressed()?)?)?, None)));
        }
        let (table, vertices) = match DocumentFormat::of(&head, hints) {
            Some(format) => format.read(input, hints).map(|Document { table, vertices }| (table, vertices))?,
            None => (TextFile::open(input, hints)?, None),
        };
        Ok(table.map(|table| (Self::Text(table), vertices.map(Self::Text))))
    }

    pub(super) fn typed(file: TypedRows) -> Result<Self> {
        check_column_count(file.schema.fields().len()).map_err(|error| error.at(file.path().display()))?;
        Ok(Self::Typed(file))
    }

    pub(super) fn can_be_read_again(&self) -> bool {
        !matches!(self, Self::Typed(file) if !file.is_file())
    }

    /// How it is being read.
    pub(super) fn describe(&self) -> String {
        match self {
            Self::Text(file) => file.layout.describe(),
            Self::Typed(file) => file.describe(),
        }
    }

    pub(super) fn path(&self) -> &Path {
        match self {
            Self::Text(file) => file.input.path(),
            Self::Typed(file) => file.path(),
        }
    }

    pub(super) fn layout(&self) -> Option<&TextLayout> {
        if let Self::Text(file) = self { Some(&file.layout) } else { None }
    }

    /// The type that a document gives the column at this place.
    pub(super) fn stated_type(&self, position: usize) -> Option<&DataType> {
        self.layout()?.extract.as_ref()?.types.get(position)?.as_ref()
    }

    /// Trimmed, in lower case and distinct, so that unquoted SQL finds them.
    pub(super) fn names(&self) -> Vec<String> {
        let written: Vec<String> = match self {
            Self::Text(file) => file.layout.names.iter().map(|name| column_name(name)).collect(),
            Self::Typed(file) => file.schema.fields().iter().map(|field| column_name(field.name())).collect(),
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
            Self::Typed(file) => (file.rows, "rows"),
        };
        activities.begin(format!("{verb} {}", self.path().file_name().unwrap_or_default().display()), size, size.0)
    }
}
