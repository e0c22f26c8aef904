//! What is known about the files of an import or an ingest.

use wendb_formats::{ReadOptions, Remedies};

use crate::database::Database;
use crate::{DateOrder, DecimalMark, EpochUnit, FileFormat, KeyType};

/// How a file is written, and which of its columns is what. Whatever is not set here is found from the file.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Layout(ReadOptions);

impl Layout {
    /// A layout with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// The options of an import or an ingest into this database.
    pub(crate) fn options(&self, database: &Database) -> ReadOptions {
        ReadOptions { remedies: Remedies::All, budget: Some(database.0.io().budget().clone()), ..self.0.clone() }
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

    /// Lets no column take the weight role by its name.
    pub fn no_weight(mut self) -> Self {
        self.0.no_weight = true;
        self
    }

    /// Lets no column take the time role by its name.
    pub fn no_time(mut self) -> Self {
        self.0.no_time = true;
        self
    }

    /// Keeps a column as text, whatever it looks like.
    pub fn text(mut self, column: &str) -> Self {
        self.0.text.push(column.to_owned());
        self
    }

    /// Leaves a column out.
    pub fn ignore(mut self, column: &str) -> Self {
        self.0.ignore.push(column.to_owned());
        self
    }

    /// Reads numbers in the time role, or bound for a timestamp column, as times that count this unit from 1970.
    pub fn epoch(mut self, unit: EpochUnit) -> Self {
        self.0.epoch = Some(unit);
        self
    }

    /// Takes cells that are missing at the end of a row for NULL.
    pub fn pad_rows(mut self) -> Self {
        self.0.pad_rows = true;
        self
    }

    /// The sheet of a workbook that has the edges.
    pub fn sheet(mut self, name: &str) -> Self {
        self.0.sheet = Some(name.to_owned());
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

    /// Whether the file of vertices of an import does.
    pub fn vertex_header(mut self, has_header: bool) -> Self {
        self.0.vertex_header = Some(has_header);
        self
    }

    /// How many lines come before the table.
    pub fn skip_lines(mut self, lines: u64) -> Self {
        self.0.skip_lines = Some(lines);
        self
    }

    /// The format of a file of text.
    pub fn format(mut self, format: FileFormat) -> Self {
        self.0.format = Some(format);
        self
    }

    /// What stands between cells. A space means any run of blanks.
    pub fn separator(mut self, separator: char) -> Self {
        self.0.separator = Some(separator);
        self
    }

    /// The encoding, by a name that browsers know, such as `windows-1251`. A byte-order mark overrules it.
    pub fn encoding(mut self, name: &str) -> Self {
        self.0.encoding = Some(name.to_owned());
        self
    }

    /// What stands before the fraction of a number.
    pub fn decimal(mut self, mark: DecimalMark) -> Self {
        self.0.decimal = Some(mark);
        self
    }

    /// What comes first in a date such as `3/4/2024`.
    pub fn date_order(mut self, order: DateOrder) -> Self {
        self.0.date_order = Some(order);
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
