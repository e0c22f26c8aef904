//! Seeded fuzzing: any bytes are read or refused, and any text that is written is read back.
#![expect(clippy::unwrap_used, reason = "test helpers")]

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, StringArray};
use fastrand::Rng;
use rayon::{ThreadPool, ThreadPoolBuilder};
use wendb_formats::write::{Csv, Export, ExportFormat};
use wendb_formats::{EdgeStream, Fit, GraphFiles, ReadOptions, Rejects, Rows, StreamOptions};
use wendb_storage::{Activities, ErrorKind, KeyType, Result};

const SAMPLES: [&str; 9] = [
    "src,dst,weight,ts,memo\r\n1,2,1.5,2024-03-04 10:30:00,\"a,\"\"b\"\"\nc\"\r\n2,3,-7e2,2024-03-05,é\r\n",
    "\u{feff}sep=;\nPayments;;\n\nFrom;To;Cost;Day\na;b;1.234,5;13.4.2024\nb;c;2;1 Mar 2024 2:05 PM\n",
    "# edges\n1\t2\t5\n2\t3\t100000000000000000000\n",
    "{\"src\":1,\"dst\":\"\\u00e9\",\"tags\":[1,{}],\"ts\":\"3/14/2024\"}\n{\"dst\":2,\"src\":3,\"tags\":null}\n",
    "c roads\np sp 3 2\na 1 2 5\na 2 3 7\n",
    "%%MatrixMarket matrix coordinate real general\n% a\n3 2 2\n1 2 -.5\n3 1 4\n",
    "% bip weighted\n% 2 2 2\n1 1 1 1247658439\n2 1 3 1247658440\n",
    "5 4 11\n9 2 1 3 2 4 5\n9 1 1 3 3\n9 1 2 2 3\n9 1 5\n9\n",
    "\"a b\" c\nc \"d\"\"\"\n",
];
const PIECES: [&str; 24] = [
    "\"", "\"\"", ",", ";", "\t", "|", " ", "\n", "\r", "\r\n", "#", "%", "{", "}", "\\N", "é", "\u{feff}", "\u{a0}",
    "-", ".", "/", "0", "src", "=",
];

fn pool() -> Arc<ThreadPool> {
    Arc::new(ThreadPoolBuilder::new().num_threads(1).build().unwrap())
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("WENDB_SEEDS").map_or(10, |seeds| seeds.parse().unwrap()) * 300
}

/// The columns of each batch of edges, and the number of bad rows.
fn import(path: &Path, options: &ReadOptions, pool: &Arc<ThreadPool>) -> Result<(Vec<Vec<ArrayRef>>, u64)> {
    let mut files =
        GraphFiles::open(&[wendb_formats::Origin::File(path.into())], options, None, (pool, &Activities::default()))?;
    for _ in ["a sample", "all rows"] {
        let (mut edges, mut rejects) = (Vec::new(), Rejects::open(Path::new("/dev/null"))?);
        let fit = files.read(Some(&mut rejects), |rows| {
            edges.extend(if let Rows::Edges(columns) = rows { Some(columns) } else { None });
            Ok(())
        })?;
        if fit == Fit::Whole {
            return Ok((edges, rejects.write()?));
        }
        files.widen()?;
    }
    unreachable!("types that come from all rows fit them")
}

/// The number of rows, good and bad.
fn ingest(path: &Path, pool: &Arc<ThreadPool>) -> Result<u64> {
    let (read, op, position, follow) = Default::default();
    let options = StreamOptions { read, op, position, follow, batch: 1000, max_delay: Duration::ZERO };
    let (mut stream, mut count) = (EdgeStream::open(path, &options, None, pool)?, 0);
    while let Some(records) = stream.as_mut().map_or(Ok(None), |stream| stream.next(None))? {
        count += records.rows.iter().filter(|row| !records.text(row).is_empty()).count() as u64;
    }
    Ok(count)
}

fn mutated(mut bytes: Vec<u8>, random: &mut Rng) -> Vec<u8> {
    for _ in 0..random.usize(1..4) {
        let start = random.usize(..=bytes.len());
        let (end, other) =
            (bytes.len().min(start + random.usize(..3)), SAMPLES[random.usize(..SAMPLES.len())].as_bytes());
        match random.u8(..8) {
            0 => bytes.truncate(start),
            1 | 2 => bytes[start..end].fill_with(|| random.u8(..)),
            3 => drop(bytes.splice(start..end, other.iter().copied().skip(random.usize(..other.len())).take(5))),
            _ => drop(bytes.splice(start..end, PIECES[random.usize(..PIECES.len())].bytes())),
        }
    }
    bytes
}

fn export(path: &Path, format: ExportFormat, rows: &RecordBatch) {
    let mut file = Export::create(path, format, rows.schema()).unwrap();
    file.write(rows).and_then(|()| file.finish()).unwrap();
}

fn random_rows(random: &mut Rng) -> RecordBatch {
    let mut texts = |least: usize| -> ArrayRef {
        let mut text = || {
            (least > 0 || random.bool())
                .then(|| (0..random.usize(least..4)).map(|_| PIECES[random.usize(..PIECES.len())]).collect::<String>())
        };
        Arc::new((0..4).map(|_| text()).collect::<StringArray>())
    };
    let columns = [("src", texts(1)), ("dst", texts(1)), ("memo", texts(0))];
    let numbers = [f64::from_bits(random.u64(..)), random.f64(), f64::NEG_INFINITY, 1.0];
    RecordBatch::try_from_iter(
        columns.into_iter().chain([("score", Arc::new(Float64Array::from(numbers.to_vec())) as _)]),
    )
    .unwrap()
}

#[test]
fn any_bytes_are_read_or_refused_and_both_readers_see_the_same_rows() {
    let (dir, pool, mut outcomes) = (tempfile::tempdir().unwrap(), pool(), [0; 2]);
    let (path, mut samples) = (dir.path().join("edges"), SAMPLES.map(|text| text.as_bytes().to_vec()).to_vec());
    samples.push(SAMPLES[1].encode_utf16().flat_map(u16::to_le_bytes).collect());
    for (name, format) in
        [("a.parquet", ExportFormat::Parquet), ("a.gz", ExportFormat::JsonLines), ("a.zst", ExportFormat::JsonLines)]
    {
        export(&dir.path().join(name), format, &random_rows(&mut Rng::with_seed(0)));
        samples.push(std::fs::read(dir.path().join(name)).unwrap());
    }
    for seed in seeds() {
        let bytes = mutated(samples[seed as usize % samples.len()].clone(), &mut Rng::with_seed(seed));
        std::fs::write(&path, &bytes).unwrap();
        let (imported, ingested) = (import(&path, &ReadOptions::default(), &pool), ingest(&path, &pool));
        let input = format!("seed {seed}: {}", bytes.escape_ascii());
        for error in [imported.as_ref().err(), ingested.as_ref().err()].into_iter().flatten() {
            assert_ne!(error.kind(), ErrorKind::Internal, "{input}: {error}");
        }
        outcomes[usize::from(imported.is_ok())] += 1;
        if let (Ok((edges, bad)), Ok(rows)) = (imported, ingested) {
            assert_eq!(edges.iter().map(|columns| columns[0].len() as u64).sum::<u64>() + bad, rows, "{input}");
        }
    }
    assert!(outcomes.iter().all(|count| *count > seeds().end / 5), "{outcomes:?}");
}

#[test]
fn any_text_and_any_float_come_back_from_each_format() {
    let (dir, pool) = (tempfile::tempdir().unwrap(), pool());
    let (path, options) = (
        dir.path().join("edges"),
        ReadOptions { keys: Some(KeyType::Text), text: vec!["memo".into()], ..ReadOptions::default() },
    );
    for seed in seeds().step_by(10) {
        let rows = random_rows(&mut Rng::with_seed(seed));
        for format in [ExportFormat::Csv(Csv::default()), ExportFormat::JsonLines, ExportFormat::Parquet] {
            export(&path, format, &rows);
            let back = import(&path, &options, &pool).unwrap().0.concat();
            assert_eq!(back[..3], rows.columns()[..3], "seed {seed}, {format:?}");
            let floats =
                |column: &ArrayRef| format!("{:?}", column.as_primitive::<arrow::datatypes::Float64Type>().values());
            assert_eq!(floats(&back[3]), floats(rows.column(3)), "seed {seed}, {format:?}");
        }
    }
}
