//! The flags that say how a file is written, and which of its columns is what.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use wendb::{DateOrder, DecimalMark, EpochUnit, FileFormat, KeyType, Layout};
use wendb_formats::Named;

#[derive(Args)]
#[command(next_help_heading = "Columns")]
pub(crate) struct LayoutFlags {
    /// The column that edges start from
    #[arg(long, value_name = "COLUMN")]
    src: Option<String>,
    /// The column that edges lead to
    #[arg(long, value_name = "COLUMN")]
    dst: Option<String>,
    /// The column that edges weigh by [default: a lone column called weight, cost, distance or length]
    #[arg(long, value_name = "COLUMN")]
    weight: Option<String>,
    /// The column with each edge's time [default: a column called ts]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// Names for a file with no header [default: src,dst,weight,ts]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// No column is the weight, whatever it is called
    #[arg(long, conflicts_with = "weight")]
    no_weight: bool,
    /// No column is the time, whatever it is called
    #[arg(long, conflicts_with = "time")]
    no_time: bool,
    /// Columns that stay text, whatever they look like
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    text: Vec<String>,
    /// Columns that are left out
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Numbers in the time role, or bound for a timestamp column, count this unit from 1970
    #[arg(long, value_name = "UNIT", value_parser = one_of::<EpochUnit>())]
    epoch: Option<EpochUnit>,
    /// Cells that are missing at the end of a row are NULL
    #[arg(long)]
    pad_rows: bool,
    /// A new graph's edges lead both ways
    #[arg(long)]
    undirected: bool,
    /// The type of a new graph's keys [default: int if every key is a plain integer]
    #[arg(long, value_name = "TYPE", value_parser = one_of::<KeyType>())]
    keys: Option<KeyType>,
    /// The first row is a header
    #[arg(long, help_heading = GUESSES)]
    header: bool,
    /// The first row is data
    #[arg(long, help_heading = GUESSES, conflicts_with = "header")]
    no_header: bool,
    /// This many lines come before the table
    #[arg(long, help_heading = GUESSES, value_name = "N")]
    skip_lines: Option<u64>,
    /// The sheet of a workbook that has the edges
    #[arg(long, help_heading = GUESSES, value_name = "NAME")]
    sheet: Option<String>,
    /// The format of a file of text
    #[arg(long, help_heading = GUESSES, value_parser = one_of::<FileFormat>())]
    format: Option<FileFormat>,
    /// What stands between cells: one character, tab or space
    #[arg(long, help_heading = GUESSES, value_name = "CHARACTER", value_parser = separator)]
    separator: Option<char>,
    /// The encoding, such as windows-1251 or shift_jis
    #[arg(long, help_heading = GUESSES, value_name = "NAME")]
    encoding: Option<String>,
    /// What stands before the fraction of a number
    #[arg(long, help_heading = GUESSES, value_name = "MARK", value_parser = one_of::<DecimalMark>())]
    decimal: Option<DecimalMark>,
    /// Whether 3/4/2024 has the day or the month first
    #[arg(long, help_heading = GUESSES, value_name = "ORDER", value_parser = one_of::<DateOrder>())]
    date_order: Option<DateOrder>,
}

const GUESSES: &str = "Where a guess is wrong";

fn one_of<T: Named + Send + Sync>() -> impl TypedValueParser<Value = T> {
    let find = |name: String| {
        T::NAMES.iter().find(|(known, _)| *known == name).map(|(_, value)| *value).ok_or("it is unknown")
    };
    PossibleValuesParser::new(T::NAMES.iter().map(|(name, _)| *name)).try_map(find)
}

fn separator(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "give one character, tab or space"),
    }
}

/// Applies one setter of a builder, if there is a value for it.
pub(crate) trait SetIfGiven: Sized {
    fn given<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }

    fn when(self, is_given: bool, set: impl FnOnce(Self) -> Self) -> Self {
        if is_given { set(self) } else { self }
    }
}

impl<T> SetIfGiven for T {}

impl LayoutFlags {
    pub(crate) fn into_layout(self) -> Layout {
        let layout = self.text.iter().fold(Layout::new(), |layout, column| layout.text(column));
        (self.ignore.iter().fold(layout, |layout, column| layout.ignore(column)))
            .given(self.src.as_deref(), Layout::src)
            .given(self.dst.as_deref(), Layout::dst)
            .given(self.weight.as_deref(), Layout::weight)
            .given(self.time.as_deref(), Layout::time)
            .given(self.columns, Layout::columns)
            .given((self.header || self.no_header).then_some(self.header), Layout::header)
            .given(self.keys, Layout::keys)
            .given(self.skip_lines, Layout::skip_lines)
            .given(self.format, Layout::format)
            .given(self.separator, Layout::separator)
            .given(self.encoding.as_deref(), Layout::encoding)
            .given(self.decimal, Layout::decimal)
            .given(self.date_order, Layout::date_order)
            .given(self.epoch, Layout::epoch)
            .given(self.sheet.as_deref(), Layout::sheet)
            .when(self.pad_rows, Layout::pad_rows)
            .when(self.no_weight, Layout::no_weight)
            .when(self.no_time, Layout::no_time)
            .when(self.undirected, Layout::undirected)
    }
}
