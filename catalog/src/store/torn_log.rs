//! Finds the end of RocksDB's log that a power cut has torn.
//!
//! RocksDB tolerates a last record that is cut short. But a disk may also keep the file's new length and only some of
//! its new sectors, and RocksDB takes that for damage. Every write is synced before the next begins, so a record with
//! such a hole and no other after it was never acknowledged.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// No fragment of a record crosses the boundary of a block.
const BLOCK_BYTES: usize = 32 << 10;
/// A fragment's checksum, length and kind.
const HEADER_BYTES: usize = 7;
const SECTOR_BYTES: usize = 512;
const WHOLE: u8 = 1;
const FIRST: u8 = 2;
const LAST: u8 = 4;

/// A log whose last record has a hole.
pub(super) struct TornLog {
    path: PathBuf,
    /// The length of the records before it.
    sound_bytes: u64,
}

impl TornLog {
    /// Looks at the newest log in a directory. Any other fault in it is left for RocksDB to report.
    pub(super) fn find(dir: &Path) -> io::Result<Option<Self>> {
        let number = |path: &Path| path.file_name()?.to_str()?.strip_suffix(".log")?.parse::<u64>().ok();
        let paths = fs::read_dir(dir)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        let Some((_, path)) = paths.into_iter().filter_map(|path| Some((number(&path)?, path))).max() else {
            return Ok(None);
        };
        Ok(torn_at(&File::open(&path)?)?.map(|sound_bytes| Self { path, sound_bytes }))
    }

    pub(super) fn cut(&self) -> io::Result<()> {
        let file = File::options().write(true).open(&self.path)?;
        file.set_len(self.sound_bytes).and_then(|()| file.sync_all())
    }
}

fn torn_at(log: &File) -> io::Result<Option<u64>> {
    let (mut block, mut start, mut sound_bytes) = (Vec::with_capacity(BLOCK_BYTES), 0, 0);
    let (mut is_broken, mut has_hole) = (false, false);
    while log.take(BLOCK_BYTES as u64).read_to_end(&mut block)? > 0 {
        let mut at = 0;
        while !is_broken && at + HEADER_BYTES <= block.len() {
            let Some((kind, length)) = fragment(&block[at..]) else {
                is_broken = true;
                break;
            };
            at += length;
            if matches!(kind, WHOLE | LAST) {
                sound_bytes = start + at as u64;
            }
        }
        if is_broken {
            if (at..block.len()).any(|at| matches!(fragment(&block[at..]), Some((WHOLE | FIRST, _)))) {
                return Ok(None);
            }
            let (first, others) = block[at..].split_at((SECTOR_BYTES - at % SECTOR_BYTES).min(block.len() - at));
            has_hole |= others.chunks(SECTOR_BYTES).chain([first]).any(|sector| sector.iter().all(|&byte| byte == 0));
        }
        start += block.len() as u64;
        block.clear();
    }
    Ok(has_hole.then_some(sound_bytes))
}

/// The kind and the whole length of the fragment that `bytes` start with, if it is sound.
fn fragment(bytes: &[u8]) -> Option<(u8, usize)> {
    let &[a, b, c, d, low, high, kind @ WHOLE..=LAST] = bytes.first_chunk::<HEADER_BYTES>()? else { return None };
    let length = HEADER_BYTES + usize::from(u16::from_le_bytes([low, high]));
    let masked = crc32c::crc32c(bytes.get(HEADER_BYTES - 1..length)?).rotate_right(15).wrapping_add(0xa282_ead8);
    (masked == u32::from_le_bytes([a, b, c, d])).then_some((kind, length))
}
