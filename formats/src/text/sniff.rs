//! Tells from the start of a text file what format it has, and what separates its cells.

use std::collections::HashMap;
use std::sync::Arc;

use wendb_storage::{Error, ErrorKind, Result, check_column_count};

use super::chunks::end_of_rows;
use super::declared::{self, Preamble};
use super::header::{self, Row, usual_width};
use super::json;
use super::layout::{Findings, Layout};
use super::lines::{Lines, lines};
use super::scanner::{Dialect, Scanner};
use crate::FileFormat;
use crate::input::Input;
use crate::options::Hints;

/// The rows from which the dialect and the header are told.
const SAMPLE_ROWS: usize = 200;
/// Where two split the rows equally well, the later is taken: text has commas more often than tabs.
const SEPARATORS: [u8; 4] = *b",|;\t";

/// The start of a file.
#[derive(Clone, Copy)]
struct Head<'a> {
    lines: Lines<'a>,
    /// Whether there is no more.
    is_whole: bool,
}

/// `None` if the start of the file has no whole row.
pub(super) fn layout(bytes: &[u8], is_whole: bool, input: &Input, hints: &Hints<'_>) -> Result<Option<Layout>> {
    refuse_other_formats(bytes)?;
    // A row that has only begun to arrive could be taken for a whole one.
    let bytes = if is_whole { bytes } else { &bytes[..end_of_rows(bytes, Dialect::Whitespace).unwrap_or(0)] };
    let findings = Arc::<Findings>::default();
    let (text, _) = findings.text_of(bytes.to_vec(), input.encoding);
    let mut head = Head { lines: Lines { rest: &text, number: 1 }, is_whole };
    head.lines.skip_to(hints.options.skip_lines.unwrap_or(0).saturating_add(1));

    let name = input.path().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    let Some(layout) = head.layout(name.ends_with(".graph") || name.ends_with(".metis"), hints)? else {
        return Ok(None);
    };
    check_column_count(layout.names.len())?;
    let body_offset = lines(bytes).take(layout.body_line as usize - 1).map(<[u8]>::len).sum();
    Ok(Some(Layout { encoding: input.encoding, body_offset, findings, ..layout }))
}

fn refuse_other_formats(head: &[u8]) -> Result<()> {
    let start = &head[..head.len().min(1024)];
    let controls = start.iter().filter(|byte| byte.is_ascii_control() && !b"\t\n\r\x1b".contains(byte)).count();
    let format = match head {
        [b'P', b'K', 3, 4, ..] => "a zip archive or a workbook; unpack it, or save it as CSV",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "a workbook; save it as CSV",
        [0xfd, b'7', b'z', b'X', b'Z', ..] | [b'B', b'Z', b'h', _, 0x31, 0x41, ..] => {
            "compressed with xz or bzip2; decompress it, or use gzip or zstd"
        }
        _ if head.get(257..262) == Some(b"ustar") => "a tar archive; unpack it",
        _ if controls > 2 + start.len() / 20 => "binary; wendb reads text and Parquet",
        _ if matches!(head.trim_ascii_start(), [b'[', rest @ ..] if rest.trim_ascii_start().starts_with(b"{")) => {
            "one JSON array; write one object on each line, as `jq -c '.[]'` does"
        }
        _ if [&b"<?xml"[..], b"<graphml"].iter().any(|tag| head.starts_with(tag)) => "XML; save its edges as CSV",
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Unsupported, format!("the file is {format}")))
}

/// A mark that touches its text may be a key, such as `#rust`.
fn is_comment(line: &str) -> bool {
    matches!(line.as_bytes(), [b'#' | b'%'] | [b'#' | b'%', b' ' | b'\t' | b'#' | b'%', ..])
}

impl Head<'_> {
    fn layout(mut self, is_named_metis: bool, hints: &Hints<'_>) -> Result<Option<Layout>> {
        let (format, is_free) =
            (hints.options.format, hints.options.format.is_none() && hints.options.separator.is_none());
        let after_brace = self.lines.rest.trim_ascii_start().strip_prefix('{').map(str::trim_ascii_start);
        if self.lines.rest.trim_ascii().is_empty() {
            Ok(None)
        } else if format == Some(FileFormat::JsonLines)
            || (is_free && after_brace.is_some_and(|rest| rest.is_empty() || rest.starts_with(['"', '}'])))
        {
            self.json(hints).map(Some)
        } else if is_free && let Some(preamble) = declared::preamble(&mut self.lines)? {
            self.declared(preamble, hints)
        } else if format == Some(FileFormat::Metis) || (is_free && (is_named_metis || self.has_lists_of_numbers())) {
            let preamble = declared::metis(&mut self.lines)?;
            self.declared(preamble, hints)
        } else {
            self.table(hints)
        }
    }

    fn json(self, hints: &Hints<'_>) -> Result<Layout> {
        let mut names = json::field_names(self.lines.rest);
        if names.is_empty() {
            return Err(Error::invalid("it is not JSON with one whole object on each line"));
        }
        let absent = hints.optional.iter().filter(|name| !names.iter().any(|known| known == *name));
        names.extend(absent.map(|name| (*name).to_owned()).collect::<Vec<_>>());
        Ok(Layout::new(Dialect::Json, names, self.lines.number))
    }

    fn declared(self, Preamble { declared, dialect, width }: Preamble, hints: &Hints<'_>) -> Result<Option<Layout>> {
        let sampled = || self.sample(dialect).iter().map(|row| row.cells.len()).find(|width| *width > 0);
        let Some(width) = width.or_else(sampled).or(self.is_whole.then_some(2)) else { return Ok(None) };
        let names = header::names(None, width..=width, hints)?;
        Ok(Some(Layout { declared: Some(declared), ..Layout::new(dialect, names, self.lines.number) }))
    }

    /// Whether the rows are whole numbers, and so uneven that they can only be lists of neighbours.
    fn has_lists_of_numbers(self) -> bool {
        let (rows, mut widths) = (self.sample(Dialect::Whitespace), HashMap::<usize, usize>::new());
        rows.iter().for_each(|row| *widths.entry(row.cells.len()).or_default() += 1);
        let mut lines = self.lines;
        widths.len() > 2
            && widths.values().all(|count| count * 4 < rows.len() * 3)
            && rows.iter().flat_map(|row| &row.cells).all(|cell| cell.parse::<u64>().is_ok())
            && declared::metis(&mut lines).is_ok()
    }

    fn table(mut self, hints: &Hints<'_>) -> Result<Option<Layout>> {
        let (declared, mut comment) = (declared::snap(self.lines), None);
        loop {
            let at = self.lines;
            match self.lines.next_if(|line| line.is_empty() || is_comment(line)) {
                Some("") => {}
                Some(line) => comment = Some(Lines { rest: line.trim_start_matches(['#', '%']), ..at }),
                None => break,
            }
        }
        let stated = self.separator_line();
        let dialect = match (hints.options.separator.or(stated), hints.options.format) {
            (Some(' '), _) | (None, Some(FileFormat::EdgeList)) => Dialect::Whitespace,
            (Some(separator), _) if separator.is_ascii() && !"\"\r\n".contains(separator) => {
                Dialect::Separated(separator as u8)
            }
            (Some(other), _) => {
                return Err(Error::invalid(format!(
                    "{other:?} cannot be the separator; it must be ASCII, and no quote or line end"
                )));
            }
            (None, _) => self.dialect(hints),
        };
        let mut rows = self.sample(dialect);
        let comment = comment.and_then(|lines| Self { lines, is_whole: true }.sample(dialect).pop());
        if let Some(header) = comment.filter(|comment| header::is_in_comment(comment, &rows, hints)) {
            rows.insert(0, header);
        }
        Ok(header::layout(&rows, dialect, hints)?.map(|layout| Layout { declared, ..layout }))
    }

    /// Takes a line such as `sep=;`, with which a file tells a spreadsheet its separator.
    fn separator_line(&mut self) -> Option<char> {
        let mut letters = self.lines.rest.trim_start_matches('"').chars();
        let is_stated = letters.by_ref().take(4).collect::<String>().eq_ignore_ascii_case("sep=");
        let separator = letters.next().filter(|separator| is_stated && !separator.is_alphanumeric())?;
        self.lines.next_line().map(|_| separator)
    }

    /// The dialect that splits the most rows alike. Blanks count for less, since text has them too.
    fn dialect(self, hints: &Hints<'_>) -> Dialect {
        let even_rows = |rows: &[Row]| {
            let width = usual_width(rows).filter(|width| *width > 1);
            rows.iter().filter(|row| Some(row.cells.len()) == width).count()
        };
        let rows = self.sample(Dialect::Whitespace);
        let has_decimal_commas = rows.iter().all(|row| {
            let is_number = |cell: &String| cell.replace(['-', '.', ','], "").bytes().all(|byte| byte.is_ascii_digit());
            row.cells.iter().enumerate().all(|(nth, cell)| !cell.contains(',') || (nth > 1 && is_number(cell)))
        });
        // A file of vertices may have one column, of names with blanks in them.
        let least = if hints.defaults.len() > 1 { rows.len() / 2 + 1 } else { rows.len() };
        let blanks =
            Some(even_rows(&rows)).filter(|even| *even >= least && hints.options.format.is_none()).unwrap_or(0);
        let separated = SEPARATORS.map(|separator| {
            let is_in_numbers = separator == b',' && blanks > 0 && has_decimal_commas;
            let dialect = Dialect::Separated(separator);
            let even = even_rows(&self.sample(dialect));
            let is_among_blanks = separator == b'\t' && blanks == rows.len() && even < blanks;
            (if is_in_numbers || is_among_blanks { 0 } else { 2 * even }, dialect)
        });
        let best = [(blanks, Dialect::Whitespace)].into_iter().chain(separated).max_by_key(|(score, _)| *score);
        best.filter(|(score, _)| *score > 0).map_or(Dialect::Separated(b','), |(_, dialect)| dialect)
    }

    /// The first rows that have anything in them, each as wide as it is.
    fn sample(self, dialect: Dialect) -> Vec<Row> {
        let Lines { rest, number } = self.lines;
        let text = if self.is_whole { rest } else { &rest[..end_of_rows(rest.as_bytes(), dialect).unwrap_or(0)] };
        let (mut scanner, mut rows) = (Scanner::new(text, dialect, number), Vec::new());
        while scanner.at < text.len() && rows.len() < SAMPLE_ROWS {
            let (start, line, mut spans) = (scanner.at, scanner.line, Vec::new());
            let fault = scanner.next_row(&mut spans).err();
            if fault.is_some() || !spans.is_empty() {
                // One more than a table may have is enough to refuse it.
                let cells =
                    spans.iter().take(wendb_storage::MAX_COLUMNS + 1).map(|span| scanner.cell(*span).to_owned());
                let written = text[start..scanner.at].trim_ascii_end().to_owned();
                rows.push(Row { cells: cells.collect(), written, lines: line..scanner.line, fault });
            }
        }
        rows
    }
}
