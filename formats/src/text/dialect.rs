//! The ways in which a text file parts its cells.

/// How cells are told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// By this byte, with quotes as in CSV.
    Separated(u8),
    /// By runs of blanks. Lines that start with `#` or `%` are comments.
    Whitespace,
    /// Likewise, but an edge's line starts with this letter, a comment's with `c`, and a vertex's with `n` or `v`.
    Dimacs(u8),
    /// As the fields of an object on each line.
    Json,
    /// As the neighbours of one vertex on each line.
    Metis(Metis),
    /// As the cells of an [`Extract`](super::Extract).
    Extract(Typing),
}

/// What a file says of the types of its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Typing {
    /// Nothing.
    None,
    /// A bare cell is a number in its plain spelling. People type numbers into the quoted ones too.
    Numbers,
    /// A quoted cell is a string, and numbers have their plain spelling.
    Strings,
}

impl Dialect {
    pub(crate) fn typing(self) -> Typing {
        match self {
            Self::Json => Typing::Strings,
            Self::Extract(typing) => typing,
            _ => Typing::None,
        }
    }

    /// The one in which its rows are scanned.
    pub(super) fn as_written(self) -> Self {
        if let Self::Extract(_) = self { Self::Separated(b',') } else { self }
    }

    #[inline]
    pub(super) fn is_blank(self, byte: u8) -> bool {
        byte == b' ' || (byte == b'\t' && self != Self::Separated(b'\t'))
    }

    #[inline]
    pub(super) fn ends_cell(self, byte: u8) -> bool {
        matches!(byte, b'\n' | b'\r')
            || match self {
                Self::Separated(separator) => byte == separator,
                _ => matches!(byte, b' ' | b'\t'),
            }
    }

    /// Whether a quote that follows these bytes, which start a row, is the start of a quoted cell.
    pub(super) fn opens_quote(self, before: &[u8]) -> bool {
        let last = before.iter().rev().find(|byte| !self.is_blank(**byte));
        matches!(self, Self::Separated(_)) && last.is_none_or(|byte| self.ends_cell(*byte))
    }

    /// Whether the line that `rest` starts with is a comment. In CSV, any line after the first row is a row.
    pub(super) fn is_comment(self, rest: &[u8]) -> bool {
        let stands_alone = || rest.get(1).is_none_or(u8::is_ascii_whitespace);
        match (self, rest.first()) {
            (Self::Whitespace, Some(b'#' | b'%')) => true,
            (Self::Separated(b'\t'), Some(b'#' | b'%')) | (Self::Dimacs(_), Some(b'c' | b'n' | b'v')) => stands_alone(),
            _ => false,
        }
    }
}

/// What the first line of a METIS file says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Metis {
    pub(super) vertices: u32,
    /// The numbers on each line before the neighbours.
    pub(super) vertex_values: usize,
    /// Whether a weight follows each neighbour.
    pub(super) has_weights: bool,
}

pub(super) fn is_metis_comment(line: &[u8]) -> bool {
    line.trim_ascii_start().starts_with(b"%")
}
