//! A damaged file is refused, and never misread.

use std::fs;

use fastrand::Rng;
use wendb_storage::{BLOCK_BYTES, Base, DatabaseId, ErrorKind, IoMode};

use crate::sample::{DATABASE, Sample, io};

#[test]
fn a_flipped_byte_in_any_block_is_never_read_and_always_found() {
    let sample = Sample::new(5, 600, 1 << 26);
    let good = fs::read(&sample.path).unwrap();
    for (nth, block) in (0..good.len()).step_by(BLOCK_BYTES).enumerate() {
        let (mut bytes, mode) = (good.clone(), [IoMode::Mmap, IoMode::Pread][nth % 2]);
        bytes[block + nth * 311 % BLOCK_BYTES] ^= 0x10;
        fs::write(&sample.path, bytes).unwrap();
        let read = sample.open(mode).and_then(|snapshot| sample.check_tables(&snapshot));
        let verified = sample.open(mode).and_then(|snapshot| snapshot.verify()).unwrap_err();
        for error in read.err().into_iter().chain([verified]) {
            assert!(error.kind() == ErrorKind::Damaged && error.to_string().contains("graph"), "{error}");
        }
    }
}

#[test]
fn a_short_missing_or_foreign_file_is_refused() {
    let sample = Sample::new(6, 100, 1 << 26);
    let refusal = |database| {
        Base::open(&io(IoMode::Auto, 1 << 26), &sample.path, database, sample.fingerprint).err().unwrap().to_string()
    };
    assert!(refusal(DatabaseId([8; 16])).contains("belongs to another database"));
    fs::copy(&Sample::new(8, 100, 1 << 26).path, &sample.path).unwrap();
    assert!(refusal(DATABASE).contains("not the file that the catalog names"));
    fs::File::options().write(true).open(&sample.path).unwrap().set_len(sample.fingerprint.file_bytes() - 100).unwrap();
    assert!(refusal(DATABASE).contains("should have"));
    fs::remove_file(&sample.path).unwrap();
    assert!(refusal(DATABASE).contains("it is missing"));
}

#[test]
fn a_file_that_is_scrambled_at_random_is_read_rightly_or_refused() {
    let sample = Sample::new(7, 600, 1 << 26);
    let (good, mut refused) = (fs::read(&sample.path).unwrap(), 0);
    let rounds = std::env::var("WENDB_SEEDS").map_or(10, |seeds| seeds.parse().unwrap()) * 20;
    for seed in 0..rounds {
        let (mut bytes, mut random) = (good.clone(), Rng::with_seed(seed));
        let (length, step) = [(8, 1), (600, 1), (BLOCK_BYTES, BLOCK_BYTES)][random.usize(..3)];
        let [from, to] = [(); 2].map(|()| (random.usize(..good.len() - length) >> (4 * random.u8(..4))) / step * step);
        match random.u8(..4) {
            0 => bytes.copy_within(from..from + length, to),
            1 => bytes[to..to + length].fill(0),
            2 => random.fill(&mut bytes[to..to + length]),
            _ => drop(bytes.drain(to..to + length)),
        }
        fs::write(&sample.path, bytes).unwrap();
        let mode = [IoMode::Mmap, IoMode::Pread][seed as usize % 2];
        if let Err(error) = sample.open(mode).and_then(|snapshot| sample.check_tables(&snapshot)) {
            assert_eq!(error.kind(), ErrorKind::Damaged, "seed {seed}: {error}");
            refused += 1;
        }
    }
    assert!(refused > rounds / 4, "{refused}");
}
