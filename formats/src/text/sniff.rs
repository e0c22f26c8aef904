//! Tells from the start of a text file what format it has, and what separates its cells.

use std::collections::HashMap;

use wendb_storage::{Error, ErrorKind, Result, check_column_count};

use super::cells::MarkedRows;
use super::chunks::end_of_rows;
use super::declared::{self, Preamble};
use super::dialect::Dialect;
use super::header::{self, SAMPLE_ROWS, SampleRow, usual_width};
use super::json::{self, WholeObject};
use super::layout::{TextLayout, text_of};
use super::lines::{Lines, lines};
use super::scanner::Scanner;
use crate::input::Input;
use crate::names::{column_name, have_ends};
use crate::options::{FileFormat, Hints, Remedies};
use crate::values::is_number_or_time;

/// Where two split the rows equally well, the later is taken: text has commas more often than tabs.
const SEPARATORS: [u8; 4] = *b",|;\t";
const TABS: Dialect = Dialect::Separated(b'\t');

/// The start of a file.
#[derive(Clone, Copy)]
struct FileStart<'a> {
    lines: Lines<'a>,
    /// Whether there is no more.
    is_whole: bool,
}

/// `None` if the start of the file has no whole row.
pub(super) fn layout(bytes: &[u8], is_whole: bool, input: &Input, hints: &Hints<'_>) -> Result<Option<TextLayout>> {
    refuse_other_formats(bytes)?;
    if hints.is_for_edges() && hints.options.format.is_none() {
        refuse_other_graphs(bytes)?;
    }
    // A row that has only begun to arrive could be taken for a whole one.
    let bytes = if is_whole { bytes } else { &bytes[..end_of_rows(bytes, Dialect::Whitespace).unwrap_or(0)] };
    let (text, ..) = text_of(bytes.to_vec(), input.encoding);
    let mut head = FileStart { lines: Lines { rest: &text, number: 1 }, is_whole };
    head.lines.skip_to(hints.options.skip_lines.unwrap_or(0).saturating_add(1));

    let name = input.path().to_string_lossy().to_lowercase();
    let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
    let Some(layout) = head.layout(name.ends_with(".graph") || name.ends_with(".metis"), hints)? else {
        return Ok(None);
    };
    check_column_count(layout.names.len())?;
    let body_offset = lines(bytes).take(layout.body_line as usize - 1).map(<[u8]>::len).sum();
    let (pads_rows, remedies) = (hints.options.pad_rows, hints.options.remedies);
    Ok(Some(TextLayout { encoding: input.encoding, body_offset, pads_rows, remedies, ..layout }))
}

fn refuse_other_formats(head: &[u8]) -> Result<()> {
    let start = &head[..head.len().min(1024)];
    let controls = start.iter().filter(|byte| byte.is_ascii_control() && !b"\t\n\r\x1b".contains(byte)).count();
    let format = match head {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            "a workbook that is old or has a password; save it as .xlsx with none, or as CSV"
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] | [b'B', b'Z', b'h', _, 0x31, 0x41, ..] => {
            "compressed with xz or bzip2; decompress it, or use gzip or zstd"
        }
        _ if head.get(257..262) == Some(b"ustar") => "a tar archive; unpack it",
        _ if controls > 2 + start.len() / 20 => "binary; wendb reads text, Parquet and .xlsx",
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Unsupported, format!("the file is {format}")))
}

/// These could pass for tables, whose rows would be no edges.
fn refuse_other_graphs(head: &[u8]) -> Result<()> {
    let is_dot = |line: &[u8]| {
        let words: Vec<&[u8]> = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).take(5).collect();
        matches!(words[..], [b"strict" | b"digraph" | b"graph", .., b"{"])
    };
    let format = match json::whole_object(head) {
        Some(WholeObject::NodesAndLinks) => "one JSON object with lists of nodes and links; save it as GraphML",
        Some(WholeObject::Columns) => {
            "one JSON object of columns; write an object for each row, as `orient='records'` does in pandas"
        }
        None if lines(head).take(2).any(is_dot) => "in Graphviz's DOT; save it as GraphML or GML",
        None if head.starts_with(b"#") && lines(head).nth(1).is_some_and(|line| line.starts_with(b"# GMT ")) => {
            "an adjacency list of NetworkX; save it with `write_edgelist` or `write_graphml`"
        }
        None => return Ok(()),
    };
    Err(Error::new(ErrorKind::Unsupported, format!("the file is {format}")))
}

/// A mark that touches its text may be a key, such as `#rust`.
fn is_comment(line: &str) -> bool {
    matches!(line.as_bytes(), [b'#' | b'%'] | [b'#' | b'%', b' ' | b'\t' | b'#' | b'%', ..])
}

impl FileStart<'_> {
    fn layout(mut self, is_named_metis: bool, hints: &Hints<'_>) -> Result<Option<TextLayout>> {
        let (format, is_free) =
            (hints.options.format, hints.options.format.is_none() && hints.options.separator.is_none());
        if self.lines.rest.trim_ascii().is_empty() {
            Ok(None)
        } else if format == Some(FileFormat::JsonLines) || (is_free && self.has_json()) {
            self.json(hints)
        } else if is_free && let Some(preamble) = declared::preamble(&mut self.lines)? {
            self.declared(preamble, hints)
        } else if format == Some(FileFormat::Metis)
            || (is_free && (is_named_metis || (!hints.options.pad_rows && self.has_lists_of_numbers())))
        {
            let preamble = declared::metis(&mut self.lines, hints.options.remedies)?;
            self.declared(preamble, hints)
        } else {
            self.table(hints)
        }
    }

    /// Whether the first line that is no comment starts an object, or the first few are titles above objects.
    fn has_json(mut self) -> bool {
        self.lines.skip(|line| json::is_json_comment(line.as_bytes()));
        let after_brace = self.lines.rest.trim_ascii_start().strip_prefix('{').map(str::trim_ascii_start);
        let first: Vec<&[u8]> =
            lines(self.lines.rest.as_bytes()).filter(|line| !line.trim_ascii().is_empty()).take(10).collect();
        after_brace.is_some_and(|rest| rest.is_empty() || rest.starts_with(['"', '}']))
            || (first.len() > 2 && 2 * first.iter().filter(|line| json::is_object(line)).count() > first.len())
    }

    fn json(mut self, hints: &Hints<'_>) -> Result<Option<TextLayout>> {
        let first = self.lines;
        self.lines.skip(|line| json::is_json_comment(line.as_bytes()));
        let mut names = json::field_names(self.lines.rest);
        if self.lines.rest.is_empty() {
            return Ok(None);
        } else if names.is_empty() {
            return Err(Error::invalid("it is not JSON with one whole object on each line, nor one array of objects"));
        }
        let ignored = hints.options.ignore.iter().map(|name| column_name(name));
        for name in hints.optional.iter().map(|name| (*name).to_owned()).chain(ignored) {
            names.extend((!names.contains(&name)).then_some(name));
        }
        let above = lines(first.rest.as_bytes()).take((self.lines.number - first.number) as usize);
        let comment_lines = above.filter(|line| json::is_json_comment(line)).count();
        Ok(Some(TextLayout { comment_lines, ..TextLayout::new(Dialect::Json, names, self.lines.number) }))
    }

    fn declared(self, preamble: Preamble, hints: &Hints<'_>) -> Result<Option<TextLayout>> {
        let Preamble { declared, dialect, width, names } = preamble;
        let sampled = || {
            let mut widths = self.sample(dialect).into_iter().map(|row| row.cells.len()).filter(|width| *width > 0);
            if hints.options.pad_rows { widths.max() } else { widths.next() }
        };
        let Some(width) = width.or_else(sampled).or(self.is_whole.then_some(2)) else { return Ok(None) };
        let names =
            header::names(None, width..=width, &Hints { defaults: names.unwrap_or(hints.defaults), ..hints.clone() })?;
        Ok(Some(TextLayout { declared: Some(declared), ..TextLayout::new(dialect, names, self.lines.number) }))
    }

    /// Whether the rows are whole numbers, and so uneven that they can only be lists of neighbours.
    fn has_lists_of_numbers(self) -> bool {
        let (rows, mut widths) = (self.sample(Dialect::Whitespace), HashMap::<usize, usize>::new());
        rows.iter().for_each(|row| *widths.entry(row.cells.len()).or_default() += 1);
        let mut lines = self.lines;
        widths.len() > 2
            && widths.values().all(|count| count * 4 < rows.len() * 3)
            && rows.iter().flat_map(|row| &row.cells).all(|cell| cell.parse::<u64>().is_ok())
            && declared::metis(&mut lines, Remedies::None).is_ok()
    }

    fn table(mut self, hints: &Hints<'_>) -> Result<Option<TextLayout>> {
        let (declared, mut comment, start) = (declared::snap(self.lines), None, self.lines);
        loop {
            // The search for rows below a lone mark passes every comment, so only the first few lines are tried.
            let (at, is_row) = (self.lines, self.lines.number - start.number < 30 && self.starts_with_lone_mark(hints));
            match self.lines.next_if(|line| line.is_empty() || (is_comment(line) && !is_row)) {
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
        let comment = comment.filter(|comment| header::is_in_comment(comment, &rows, hints));
        let is_in_comment = comment.is_some();
        let marked = (dialect == TABS && self.starts_with_lone_mark(hints)).then(|| self.first_row(TABS)).flatten();
        rows.splice(..0, comment.into_iter().chain(marked));
        let Some(layout) = header::find_table(&rows, dialect, hints)? else { return Ok(None) };

        // Under a header that is no comment, the lines are a table's. Among numbers, though, a mark is no key.
        let values = layout.first_values();
        let are_numbers =
            !values.is_empty() && values.iter().flat_map(|row| row.first()).all(|key| is_number_or_time(key));
        let marked_rows = match hints.options.format {
            Some(FileFormat::EdgeList) => MarkedRows::None,
            _ if layout.header.is_some() && !is_in_comment && !are_numbers => MarkedRows::All,
            _ => MarkedRows::Lone,
        };
        let above = lines(start.rest.as_bytes()).take((rows[0].lines.start - start.number) as usize);
        let comment_lines = above.filter(|line| matches!(line.trim_ascii_start(), [b'#' | b'%', ..])).count();
        Ok(Some(TextLayout { declared, marked_rows, comment_lines, ..layout }))
    }

    /// Whether the next line is a row between tabs whose first cell is `#` or `%`, and no comment.
    fn starts_with_lone_mark(self, hints: &Hints<'_>) -> bool {
        let has_tabs = hints.options.separator.is_none_or(|separator| separator == '\t');
        if !matches!(self.lines.rest.as_bytes(), [b'#' | b'%', b'\t', ..])
            || !has_tabs
            || hints.options.format == Some(FileFormat::EdgeList)
        {
            return false;
        }
        let (Some(first), rows) = (self.first_row(TABS), self.sample(TABS)) else { return false };
        let has_header_below = rows.first().is_some_and(|row| have_ends(&row.names()));
        let is_above_text = rows.iter().flat_map(|row| row.cells.first()).any(|key| !is_number_or_time(key));
        usual_width(&rows) == Some(first.cells.len())
            && !has_header_below
            && (is_above_text
                || have_ends(&first.names())
                || hints.expected.iter().any(|name| first.names().contains(name)))
    }

    /// The next line as a row, though it may look like a comment.
    fn first_row(self, dialect: Dialect) -> Option<SampleRow> {
        self.rows(dialect, false).next()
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
        let even_rows = |rows: &[SampleRow]| {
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
        // An edge has two ends, so uneven rows of words are better taken apart than left whole.
        let has_words =
            hints.is_for_edges() && hints.options.format.is_none() && rows.iter().all(|row| row.cells.len() > 1);
        let fallback = if has_words { Dialect::Whitespace } else { Dialect::Separated(b',') };
        best.filter(|(score, _)| *score > 0).map_or(fallback, |(_, dialect)| dialect)
    }

    fn sample(self, dialect: Dialect) -> Vec<SampleRow> {
        self.rows(dialect, true).take(SAMPLE_ROWS).collect()
    }

    /// The rows that have anything in them, each as wide as it is.
    fn rows(self, dialect: Dialect, has_comments: bool) -> impl Iterator<Item = SampleRow> {
        let Lines { rest, number } = self.lines;
        let text = if self.is_whole { rest } else { &rest[..end_of_rows(rest.as_bytes(), dialect).unwrap_or(0)] };
        let mut scanner = Scanner::new(text, dialect, number);
        scanner.has_comments = has_comments;
        std::iter::from_fn(move || {
            while scanner.at < text.len() {
                let (start, line, mut spans) = (scanner.at, scanner.line, Vec::new());
                let fault = scanner.next_row(&mut spans).err();
                if fault.is_some() || !spans.is_empty() {
                    // One more than a table may have is enough to refuse it.
                    let cells =
                        spans.iter().take(wendb_storage::MAX_COLUMNS + 1).map(|span| scanner.cell(*span).to_owned());
                    let written = text[start..scanner.at].trim_ascii_end().to_owned();
                    return Some(SampleRow { cells: cells.collect(), written, lines: line..scanner.line, fault });
                }
            }
            None
        })
    }
}
