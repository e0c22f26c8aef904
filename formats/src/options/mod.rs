//! What the user said about their files.

mod hints;
mod remedies;

use wendb_storage::{Budget, KeyType};

pub(crate) use hints::Hints;
pub use remedies::Remedies;

use crate::input::Origin;

/// What a reader may hold in memory if its caller gives it no budget.
const DEFAULT_BUDGET: usize = 256 << 20;

/// Whatever is left out is found from the files.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The column that edges start from.
    pub src: Option<String>,
    /// The column that edges lead to.
    pub dst: Option<String>,
    /// The column with the weight role.
    pub weight: Option<String>,
    /// The column with the time role.
    pub time: Option<String>,
    /// Whether no column takes the weight role by its name.
    pub no_weight: bool,
    /// Whether no column takes the time role by its name.
    pub no_time: bool,
    /// Names for the columns of the edge files.
    pub columns: Option<Vec<String>>,
    /// Columns that stay text, whatever they look like.
    pub text: Vec<String>,
    /// Columns that are left out.
    pub ignore: Vec<String>,
    /// The unit in which numbers that are times count from 1970.
    pub epoch: Option<EpochUnit>,
    /// Whether cells that are missing at the end of a row are NULL.
    pub pad_rows: bool,
    /// The sheet of a workbook that has the edges.
    pub sheet: Option<String>,
    /// Whether the edge files start with a header.
    pub header: Option<bool>,
    /// How many lines of the edge files come before their table.
    pub skip_lines: Option<u64>,
    /// The format of the edge files.
    pub format: Option<FileFormat>,
    /// What separates the cells of the edge files.
    pub separator: Option<char>,
    /// The name of the encoding.
    pub encoding: Option<String>,
    /// How numbers are written.
    pub decimal: Option<DecimalMark>,
    /// How dates are written.
    pub date_order: Option<DateOrder>,
    /// Whether edges lead both ways.
    pub undirected: bool,
    /// The type of the keys.
    pub keys: Option<KeyType>,
    /// A table of vertices, whose first column is the key.
    pub vertices: Option<Origin>,
    /// Whether that starts with a header.
    pub vertex_header: Option<bool>,
    /// The flags that messages may offer.
    pub remedies: Remedies,
    /// Where a reader reserves what it must hold of a whole file.
    pub budget: Option<Budget>,
}

impl ReadOptions {
    /// Those that hold for a table of vertices.
    pub(crate) fn for_vertices(&self) -> Self {
        let Self { encoding, decimal, date_order, pad_rows, ignore, keys, budget, .. } = self.clone();
        let remedies = if self.remedies == Remedies::All { Remedies::OfVertices } else { self.remedies };
        let header = self.vertex_header;
        Self { encoding, decimal, date_order, pad_rows, ignore, keys, budget, header, remedies, ..Self::default() }
    }

    pub(crate) fn budget(&self) -> Budget {
        self.budget.clone().unwrap_or_else(|| Budget::new(DEFAULT_BUDGET))
    }
}

/// A format of text that does not say what it is. The others, such as DIMACS, GraphML and Parquet, do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileFormat {
    /// Cells between commas, semicolons, bars or tabs.
    Csv,
    /// Cells between blanks, with comments after `#` or `%`.
    EdgeList,
    /// One JSON object on each line.
    JsonLines,
    /// A line for each vertex, with its neighbours.
    Metis,
}

/// What stands before the fraction of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// As in `1,234.5`.
    Point,
    /// As in `1.234,5`.
    Comma,
}

/// What comes first in a date such as `3/4/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// That is the 3rd of April.
    DayFirst,
    /// That is the 4th of March.
    MonthFirst,
}

/// What a number that stands for a time counts, from the start of 1970 in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EpochUnit {
    /// As in `1709548200`.
    Seconds,
    /// As in `1709548200000`.
    Milliseconds,
    /// As in `1709548200000000`.
    Microseconds,
    /// As in `1709548200000000000`.
    Nanoseconds,
}

/// What users call the values of an option, in flags and in Python.
pub trait Named: Copy + 'static {
    /// Each value, after its name.
    const NAMES: &[(&str, Self)];
}

impl Named for FileFormat {
    const NAMES: &[(&str, Self)] = &[
        ("csv", Self::Csv),
        ("edge-list", Self::EdgeList),
        ("jsonl", Self::JsonLines),
        ("json", Self::JsonLines),
        ("metis", Self::Metis),
    ];
}

impl Named for DecimalMark {
    const NAMES: &[(&str, Self)] = &[("point", Self::Point), ("comma", Self::Comma)];
}

impl Named for DateOrder {
    const NAMES: &[(&str, Self)] = &[("dmy", Self::DayFirst), ("mdy", Self::MonthFirst)];
}

impl Named for EpochUnit {
    const NAMES: &[(&str, Self)] =
        &[("s", Self::Seconds), ("ms", Self::Milliseconds), ("us", Self::Microseconds), ("ns", Self::Nanoseconds)];
}

impl Named for KeyType {
    const NAMES: &[(&str, Self)] = &[("int", Self::Int), ("text", Self::Text)];
}
