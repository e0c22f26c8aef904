//! Seeded fuzzing: any bytes are read or refused, and any text that is written is read back.
#![expect(clippy::unwrap_used, reason = "test helpers")]

use std::io::{Cursor, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{
    ArrayRef, AsArray, DictionaryArray, Float64Array, Int32Array, ListBuilder, RecordBatch, RecordBatchIterator,
    StringArray, StringViewBuilder,
};
use arrow::datatypes::DataType;
use fastrand::Rng;
use rayon::{ThreadPool, ThreadPoolBuilder};
use wendb_formats::write::{Csv, Export, ExportFormat, GraphMl};
use wendb_formats::{ArrowRows, EdgeStream, Fit, GraphFiles, GraphRows, Origin, ReadOptions, Rejects, StreamOptions};
use wendb_storage::{Activities, ErrorKind, KeyType, Result};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

const SAMPLES: [&str; 16] = [
    "src,dst,weight,ts,memo\r\n1,2,1.5,2024-03-04 10:30:00,\"a,\"\"b\"\"\nc\"\r\n2,3,-7e2,2024-03-05,é\r\n",
    "\u{feff}sep=;\nPayments;;\n\nFrom;To;Cost;Day\na;b;1.234,5;13.4.2024\nb;c;2;1 Mar 2024 2:05 PM\n",
    "# edges\n1\t2\t5\n2\t3\t100000000000000000000\n",
    "{\"src\":1,\"dst\":\"\\u00e9\",\"tags\":[1,{}],\"ts\":\"3/14/2024\"}\n{\"dst\":2,\"src\":3,\"tags\":null}\n",
    "c roads\np sp 3 2\na 1 2 5\na 2 3 7\n",
    "%%MatrixMarket matrix coordinate real general\n% a\n3 2 2\n1 2 -.5\n3 1 4\n",
    "% bip weighted\n% 2 2 2\n1 1 1 1247658439\n2 1 3 1247658440\n",
    "5 4 11\n9 2 1 3 2 4 5\n9 1 1 3 3\n9 1 2 2 3\n9 1 5\n9\n",
    "\"a b\" c\nc \"d\"\"\"\n",
    "source target\nann #go\n#rust 2.0\n# a note\n",
    "<?xml version='1.0' encoding='latin1'?><graphml><key id='w' for='edge' attr.name='weight' attr.type='double'>\
     <default>2</default></key><key id='d' wendb:type='Decimal128(9, 2)'/><graph edgedefault='undirected'>\n\
     <node id='a'><data key='x'><y:NodeLabel>&#233;</y:NodeLabel></data></node>\n\
     <edge id='e' source='a' target='b' directed='true'><data key='d'>1.5</data></edge></graph></graphml>",
    "graph [ directed 1\nnode [ id 0 label \"a&amp;\" g [ x 1 ] ]\nnode [ id 1 label \"b\" ]\nedge [ source 0 target 1 t 1 t 2 ] ]",
    "*Vertices 3 1\n1 \"a b\" 0.5 0.5 box ic Red\n*Arcs :1 \"r\"\n1 2 5 l \"x\"\n*Edgeslist\n1 2 3\n*Matrix\n0 1\n",
    "1 2 {'weight': np.float64(5.0), 'a': 'x\\xe9'}\n(0, 1) (1, 1) {'d': datetime.date(2024, 3, 4), 'l': [{}]}\n",
    "[{\"src\": 1, \"dst\": \"\\u00e9\", \"tags\": [1, {}]},\n{\"dst\": 2, \"src\": 3}, [4, 5]]",
    "src\tdst\ttype\n#\ta\tUndirected\n%\tb\tDirected\n",
];
/// The parts of a workbook. They are changed before they are packed, since any change after that fails a checksum.
const PARTS: [(&str, &str); 7] = [
    ("[Content_Types].xml", "<Types/>"),
    (
        "_rels/.rels",
        "<Relationships><Relationship Type='/relationships/officeDocument' Target='xl/workbook.xml'/></Relationships>",
    ),
    ("xl/workbook.xml", "<workbook><sheets><sheet name='a' r:id='r'/></sheets></workbook>"),
    (
        "xl/_rels/workbook.xml.rels",
        "<Relationships><Relationship Id='r' Type='/worksheet' Target='worksheets/a.xml'/></Relationships>",
    ),
    ("xl/styles.xml", "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/></cellXfs></styleSheet>"),
    ("xl/sharedStrings.xml", "<sst><si><t>source and some more text</t></si><si><t>target</t></si></sst>"),
    (
        "xl/worksheets/a.xml",
        "<worksheet><sheetData><row r='2'><c r='B2' t='s'><v>0</v></c><c t='s'><v>1</v></c></row><row><c r='B3'><v>1.5</v></c>\
         <c s='1'><f>A1</f><v>45355.4375</v></c></row></sheetData></worksheet>",
    ),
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
    import_from(Origin::File(path.into()), options, pool)
}

fn import_from(origin: Origin, options: &ReadOptions, pool: &Arc<ThreadPool>) -> Result<(Vec<Vec<ArrayRef>>, u64)> {
    let mut files = GraphFiles::open(&[origin], options, None, (pool, &Activities::default()))?;
    for _ in ["a sample", "all rows"] {
        let (mut edges, mut rejects) = (Vec::new(), Rejects::open(Path::new("/dev/null"))?);
        let fit = files.read(Some(&mut rejects), |rows| {
            edges.extend(if let GraphRows::Edges(columns) = rows { Some(columns) } else { None });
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

fn mutated_workbook(random: &mut Rng) -> Vec<u8> {
    let (mut archive, changed) =
        (ZipWriter::new(Cursor::new(Vec::new())), random.usize(..2 * PARTS.len()).min(PARTS.len() - 1));
    for (nth, (name, contents)) in PARTS.into_iter().enumerate() {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(&if nth == changed { mutated(contents.into(), random) } else { contents.into() }).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn export(path: &Path, format: ExportFormat, rows: &RecordBatch) {
    let mut file = Export::create(path, format, rows.schema()).unwrap();
    file.write(rows).and_then(|()| file.finish()).unwrap();
}

fn graphml(rows: &RecordBatch) -> String {
    let (vertices, edges) = (rows.project(&[0]).unwrap(), rows.project(&[0, 0, 1, 2, 3]).unwrap());
    GraphMl::start(&vertices.schema(), &edges.schema(), true, [None; 2])
        + &GraphMl::default().edges(&edges).unwrap()
        + GraphMl::END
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
        let mut random = Rng::with_seed(seed);
        let bytes = match samples.get(seed as usize % (samples.len() + 2)) {
            Some(sample) => mutated(sample.clone(), &mut random),
            None => mutated_workbook(&mut random),
        };
        std::fs::write(&path, &bytes).unwrap();
        let (imported, ingested) = (import(&path, &ReadOptions::default(), &pool), ingest(&path, &pool));
        let input = format!("seed {seed}: {}", bytes.escape_ascii());
        for error in [imported.as_ref().err(), ingested.as_ref().err()].into_iter().flatten() {
            assert_ne!(error.kind(), ErrorKind::Internal, "{input}: {error}");
        }
        outcomes[usize::from(imported.is_ok())] += 1;
        if let (Ok((edges, bad)), Ok(rows)) = (imported, ingested) {
            // Only an import reads the vertices of a document, and some of those may be bad.
            let has_vertices = bad > 0 && ["<node", "node [", "*Vertices"].iter().any(|word| input.contains(word));
            let good: u64 = edges.iter().map(|columns| columns[0].len() as u64).sum();
            assert!(
                (good + if has_vertices { 0 } else { bad }..=good + bad).contains(&rows),
                "{input}: {good}, {bad}, {rows}"
            );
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
        for format in
            [Some(ExportFormat::Csv(Csv::default())), Some(ExportFormat::JsonLines), Some(ExportFormat::Parquet), None]
        {
            match format {
                Some(format) => export(&path, format, &rows),
                None => std::fs::write(&path, graphml(&rows)).unwrap(),
            }
            let back = import(&path, &options, &pool).unwrap().0.concat();
            assert_eq!(back[..3], rows.columns()[..3], "seed {seed}, {format:?}");
            let floats =
                |column: &ArrayRef| format!("{:?}", column.as_primitive::<arrow::datatypes::Float64Type>().values());
            assert_eq!(floats(&back[3]), floats(rows.column(3)), "seed {seed}, {format:?}");
        }
    }
}

#[test]
fn batches_are_small_whatever_the_width_and_the_layout_of_their_rows() {
    let (dir, pool, options) = (tempfile::tempdir().unwrap(), pool(), ReadOptions::default());
    let path = dir.path().join("edges");
    let check = |(batches, _): (Vec<Vec<ArrayRef>>, u64), rows: usize, most_bytes: usize| {
        assert_eq!(batches.iter().map(|columns| columns[0].len()).sum::<usize>(), rows);
        for columns in &batches {
            let bytes: usize = columns.iter().map(|column| column.to_data().get_slice_memory_size().unwrap()).sum();
            assert!(bytes <= most_bytes, "{bytes} bytes in {} rows", columns[0].len());
        }
        batches
    };
    let numbers = |rows: i32| Arc::new(Int32Array::from_iter_values(0..rows)) as ArrayRef;
    let long =
        DictionaryArray::new(Int32Array::from(vec![0; 300]), Arc::new(StringArray::from(vec!["k".repeat(60_000)])));
    let mut lists = ListBuilder::new(StringViewBuilder::new());
    (0..40_000).for_each(|nth| lists.append_value([Some(format!("{nth:>100}"))]));
    for values in [Arc::new(long) as ArrayRef, Arc::new(lists.finish())] {
        let count = values.len();
        let rows = RecordBatch::try_from_iter([
            ("src", numbers(count as i32)),
            ("dst", numbers(count as i32)),
            ("memo", values),
        ])
        .unwrap();
        export(&path, ExportFormat::Parquet, &rows);
        let program = Origin::Batches(ArrowRows::new(RecordBatchIterator::new([Ok(rows.clone())], rows.schema())));
        for origin in [Origin::File(path.clone()), program] {
            let batches = check(import_from(origin, &options, &pool).unwrap(), count, 2 << 20);
            // A view would hold on to the strings of every row.
            assert!([DataType::Utf8, DataType::new_list(DataType::Utf8, true)].contains(batches[0][2].data_type()));
        }
    }

    let names: String = (0..1000).map(|nth| format!(",c{nth}")).collect();
    std::fs::write(&path, format!("src,dst{names}\n{}", "1,2\n".repeat(3000))).unwrap();
    check(import(&path, &ReadOptions { pad_rows: true, ..options }, &pool).unwrap(), 3000, 4 << 20);
}
