//! Measures the zip archive of a workbook before it is opened, since its reader has no limits of its own.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

use wendb_storage::{Error, ErrorKind, Result};
use zip::ZipArchive;

use super::limits::{over_limit, unreadable};
use super::xml::{self, Token};

/// The parts may come to this many bytes, or this many for each byte of the archive if that is more.
const UNPACKED_BYTES: u64 = 32 << 20;
const UNPACKED_RATIO: u64 = 200;
const MAX_PARTS: usize = 10_000;
/// Excel has at most 32,767 characters in a cell.
const CELL_BYTES: usize = 1 << 20;

pub(super) fn not_a_workbook(cause: impl std::fmt::Display) -> Error {
    let message =
        format!("it is a zip archive, but no readable .xlsx workbook ({cause}); unpack it, or save it as CSV");
    Error::new(ErrorKind::Unsupported, message)
}

/// The memory that the workbook takes once it is open. Sizes are those that unpacking gives, not those that are stated.
pub(super) fn memory_for(file: File, stored_bytes: u64) -> Result<usize> {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(not_a_workbook)?;
    if archive.len() > MAX_PARTS {
        return Err(over_limit(format!("the workbook has more parts than the limit of {MAX_PARTS}")));
    } else if archive.index_for_name("[Content_Types].xml").is_none() {
        return Err(not_a_workbook("it has no [Content_Types].xml"));
    }
    let (mut room, mut memory) = (UNPACKED_BYTES.max(stored_bytes.saturating_mul(UNPACKED_RATIO)), 0);
    for nth in 0..archive.len() {
        let name = archive.name_for_index(nth).and_then(Result::ok).unwrap_or_default().to_lowercase();
        let mut part = BufReader::new(archive.by_index(nth).map_err(not_a_workbook)?).take(room + 1);
        let is_xml = matches!(part.fill_buf().map_err(not_a_workbook)?.trim_ascii_start(), [] | [b'<' | 0xef, ..]);
        let held = if is_xml || name.ends_with(".xml") { held_of(&mut part, &name) } else { Ok(0) };
        io::copy(&mut part, &mut io::sink()).map_err(|cause| unreadable(&cause).at(&name))?;
        room = part.limit().checked_sub(1).ok_or_else(|| {
            let limit = format!("{} MiB and {UNPACKED_RATIO} times its size", UNPACKED_BYTES >> 20);
            over_limit(format!("the workbook unpacks to more than the limit of {limit}; save it as CSV"))
        })?;
        memory += held.map_err(|error| error.at(&name))?;
    }
    Ok(memory)
}

/// What is kept in memory of a part. The cells of a sheet are streamed, but its strings and styles are in other parts.
fn held_of(part: impl Read, name: &str) -> Result<usize> {
    let (mut text, mut tags, mut strings, mut in_cell, mut is_workbook) = (0, 0, 0, 0, false);
    let outcome = xml::walk(part, |token, _| {
        match token {
            Token::Open(tag) => {
                (tags, strings) = (tags + 1, strings + usize::from(tag.name() == "si"));
                is_workbook |= tag.name() == "workbook";
                in_cell *= usize::from(matches!(tag.name(), "r" | "t" | "rPr"));
            }
            Token::Text(more) => (text, in_cell) = (text + more.len(), in_cell + more.len()),
            Token::Close => {}
        }
        match in_cell {
            ..=CELL_BYTES => Ok(()),
            _ => Err(over_limit(format!("a cell is over the limit of {} MiB", CELL_BYTES >> 20))),
        }
    });
    // Drawings and other programs' data need not be well-formed UTF-8, since they are never read.
    let is_unread = name.ends_with(".vml") || name.ends_with(".svg") || name.starts_with("customxml/");
    outcome.or_else(|error| if is_unread { Ok(()) } else { Err(error) })?;
    Ok(match name {
        _ if name.ends_with("sharedstrings.xml") => text + 80 * strings,
        _ if is_workbook || ["styles.xml", "theme1.xml", ".rels"].iter().any(|end| name.ends_with(end)) => {
            text + 512 * tags
        }
        _ => 0,
    })
}
