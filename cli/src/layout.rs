//! The flags that say which column of a file is what.

use clap::{Args, ValueEnum};
use wendb::{KeyType, Layout};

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
    /// The first row is a header, whatever it looks like
    #[arg(long)]
    header: bool,
    /// The first row is data, whatever it looks like
    #[arg(long, conflicts_with = "header")]
    no_header: bool,
    /// A new graph's edges lead both ways
    #[arg(long)]
    undirected: bool,
    /// The type of a new graph's keys [default: int if every key is a plain integer]
    #[arg(long, value_name = "TYPE")]
    keys: Option<Keys>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Keys {
    Int,
    Text,
}

/// Applies one setter of a builder, if there is a value for it.
pub(crate) trait Given: Sized {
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

impl<T> Given for T {}

impl LayoutFlags {
    pub(crate) fn into_layout(self) -> Layout {
        Layout::new()
            .given(self.src.as_deref(), Layout::src)
            .given(self.dst.as_deref(), Layout::dst)
            .given(self.weight.as_deref(), Layout::weight)
            .given(self.time.as_deref(), Layout::time)
            .given(self.columns, Layout::columns)
            .given((self.header || self.no_header).then_some(self.header), Layout::header)
            .given(
                self.keys.map(|keys| if matches!(keys, Keys::Int) { KeyType::Int } else { KeyType::Text }),
                Layout::keys,
            )
            .when(self.undirected, Layout::undirected)
    }
}
