//! Tells the end of RocksDB's log that a power cut has torn from a log that is damaged.
//!
//! RocksDB tolerates a last record that is cut short. But a disk may also keep the file's new length and only some of
//! its new sectors, and RocksDB takes that for damage. Every write is synced before the next begins, so a record with
//! such a hole and no other after it was never acknowledged. And RocksDB takes a blank header for the end of the log,
//! whatever follows it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use wendb_storage::{IoContext, Result};

/// No fragment of a record crosses the boundary of a block.
const BLOCK_BYTES: usize = 32 << 10;
/// A fragment's checksum, length and kind.
const HEADER_BYTES: usize = 7;
const SECTOR_BYTES: usize = 512;
const WHOLE: u8 = 1;
const FIRST: u8 = 2;
const LAST: u8 = 4;
/// Where a log is kept as it was before it was cut, in case that was damage after all.
const KEPT: &str = "torn-log";

/// What is wrong with a log.
pub(super) enum LogDamage {
    /// The last record has a hole. The others take so many bytes.
    Torn(u64),
    /// A record is unsound, and others were written after it.
    Gap,
}

/// Looks at the newest log in a directory. Other flaws are left for RocksDB to report.
pub(super) fn find_flaw(dir: &Path) -> Result<Option<(PathBuf, LogDamage)>> {
    let find = || -> io::Result<_> {
        let number = |path: &Path| path.file_name()?.to_str()?.strip_suffix(".log")?.parse::<u64>().ok();
        let paths = fs::read_dir(dir)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        let Some((_, path)) = paths.into_iter().filter_map(|path| Some((number(&path)?, path))).max() else {
            return Ok(None);
        };
        Ok(flaw_in(&File::open(&path)?)?.map(|damage| (path, damage)))
    };
    match find() {
        // A writer has just removed it.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        damage => damage.doing("read", dir),
    }
}

pub(super) fn cut(log: &Path, length: u64) -> io::Result<()> {
    let kept = log.with_file_name(KEPT);
    fs::copy(log, &kept).and_then(|_| File::open(&kept)?.sync_all())?;
    let file = File::options().write(true).open(log)?;
    file.set_len(length).and_then(|()| file.sync_all())
}

/// Removes the copy that [`cut`] has kept, and makes that and all other removals from the directory durable.
pub(super) fn remove_kept(dir: &Path) -> io::Result<()> {
    match fs::remove_file(dir.join(KEPT)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => File::open(dir)?.sync_all(),
    }
}

fn flaw_in(log: &File) -> io::Result<Option<LogDamage>> {
    let (mut block, mut sound_bytes) = (Vec::with_capacity(BLOCK_BYTES), 0);
    let (mut is_broken, mut has_hole) = (false, false);
    // A writer may add to it meanwhile.
    let length = log.metadata()?.len();
    for start in (0..length).step_by(BLOCK_BYTES) {
        block.clear();
        log.take((length - start).min(BLOCK_BYTES as u64)).read_to_end(&mut block)?;
        let mut at = 0;
        while !is_broken && at + HEADER_BYTES <= block.len() {
            match (fragment(&block[at..]), header(&block[at..])) {
                (Some((kind, bytes)), _) => {
                    at += bytes;
                    if matches!(kind, WHOLE | LAST) {
                        sound_bytes = start + at as u64;
                    }
                }
                (None, Some((WHOLE | LAST, bytes)))
                    if start + ((at + bytes) as u64) < length && !sectors(&block, at).take(1).any(is_blank) =>
                {
                    return Ok(Some(LogDamage::Gap));
                }
                (None, _) => is_broken = true,
            }
        }
        if is_broken && (at..block.len()).any(|at| matches!(fragment(&block[at..]), Some((WHOLE | FIRST, _)))) {
            return Ok(Some(LogDamage::Gap));
        }
        has_hole |= is_broken && sectors(&block, at).any(is_blank);
    }
    Ok(has_hole.then_some(LogDamage::Torn(sound_bytes)))
}

/// The rest of a block, a sector at a time.
fn sectors(block: &[u8], at: usize) -> impl Iterator<Item = &[u8]> {
    let (first, others) = block[at..].split_at((SECTOR_BYTES - at % SECTOR_BYTES).min(block.len() - at));
    std::iter::once(first).chain(others.chunks(SECTOR_BYTES))
}

fn is_blank(sector: &[u8]) -> bool {
    sector.iter().all(|&byte| byte == 0)
}

/// The kind and the whole length that the fragment at the start of `bytes` claims.
fn header(bytes: &[u8]) -> Option<(u8, usize)> {
    let &[.., low, high, kind @ WHOLE..=LAST] = bytes.first_chunk::<HEADER_BYTES>()? else { return None };
    Some((kind, HEADER_BYTES + usize::from(u16::from_le_bytes([low, high]))))
}

/// The same, if its checksum holds.
fn fragment(bytes: &[u8]) -> Option<(u8, usize)> {
    let (kind, length) = header(bytes)?;
    let masked = crc32c::crc32c(bytes.get(HEADER_BYTES - 1..length)?).rotate_right(15).wrapping_add(0xa282_ead8);
    bytes.starts_with(&masked.to_le_bytes()).then_some((kind, length))
}
