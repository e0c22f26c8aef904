//! Builds a base from rows in any order, inside the memory budget.
//!
//! 1. As rows arrive, keys are interned and everything goes to scratch files.
//! 2. The keys are merged into the dictionary, and the edges' ends become key codes.
//! 3. Vertices are numbered for locality, and their lists are given places in blocks.
//! 4. The edges are sorted by each end and written into those places.
//! 5. Users' other columns are moved into the same order.
//!
//! Only a few words for each vertex must fit in memory.

mod columns;
mod edge_codes;
mod interner;
mod key_table;
mod numbering;
mod old_base;
mod packing;
mod parquet_writer;
mod row_sorter;
mod sides;
mod vertices;

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{FieldRef, Int64Type, Schema};

use edge_codes::EdgeCodes;
use interner::Interner;
use old_base::OldBase;
pub use old_base::Renumbering;
use row_sorter::RowSorter;
use sides::WrittenSides;
use vertices::NumberedVertices;

use crate::base::{BaseLayout, RoleCoding, RoleProfile};
use crate::disk::DiskFile;
use crate::error::{Error, Result};
use crate::file::{FileWriter, Fingerprint};
use crate::io::Io;
use crate::rows::slices;
use crate::runtime::{Cancel, Reservation};
use crate::snapshot::{Partition, Snapshot};
use crate::spill::{BatchWriter, Scratch, Spill};
use crate::types::{DatabaseId, EDGE_COLUMNS, GraphSchema, Key, Version, as_floats};

/// The least memory that the sorts work in.
const MIN_WORKSPACE: usize = 256 << 10;

/// Takes the rows of a graph's two tables, and writes its base.
pub struct Builder {
    io: Arc<Io>,
    scratch: Scratch,
    schema: GraphSchema,
    version: Version,
    workspace: Reservation,
    keys: Interner,
    epochs: Vec<[u64; 2]>,
    ends: Spill,
    edge_rows: BatchWriter,
    named: Spill,
    records: BatchWriter,
    /// The least and the greatest edge id.
    ids: (i64, i64),
    /// The weight's, then the time's.
    profiles: [Option<RoleProfile>; 2],
    stored: Option<OldBase>,
    /// The sixths of the free memory that its sorts take.
    sort_share: usize,
    cancel: Cancel,
}

/// All that a builder was given, in scratch files.
struct BuilderInput {
    /// How many edges and vertex records there were at the end of each of the interner's epochs.
    epochs: Vec<[u64; 2]>,
    /// The numbers of each edge's two ends.
    ends: Spill,
    /// Each edge's id and user's columns.
    edge_rows: Spill,
    /// The number of each vertex record's key.
    named: Spill,
    records: Spill,
    /// What a vertex with no record dates from.
    version: Version,
}

/// A base that has been written.
#[derive(Debug)]
pub struct Built {
    /// What [`Base::open`](crate::Base::open) needs.
    pub fingerprint: Fingerprint,
    /// The file, which is not yet synced.
    pub file: Box<dyn DiskFile>,
    /// Where the vertices went, if it is a compaction that kept their order.
    pub renumbering: Option<Renumbering>,
}

/// Refuses rows of `g.edges` that cannot be stored, naming the first such edge.
pub fn check_edges(schema: &GraphSchema, edges: &RecordBatch) -> Result<()> {
    let Some(position) = schema.weight else { return Ok(()) };
    let weights = as_floats(edges.column(EDGE_COLUMNS.len() + position))?;
    let Some(row) = weights.iter().position(|weight| !weight.is_some_and(f64::is_finite)) else { return Ok(()) };
    let [src, dst] = [1, 2].map(|column| Key::in_column(edges.column(column), row));
    let value = if weights.is_null(row) { "NULL".to_owned() } else { weights.value(row).to_string() };
    let column = schema.edge_columns[position].name();
    Err(Error::invalid(format!(
        "the edge from {src} to {dst} has {value} in column '{column}'; a weight must be a finite number"
    )))
}

impl Builder {
    /// A builder that keeps its scratch files in `dir`. A vertex that only edges name dates from `version`.
    pub fn new(io: &Arc<Io>, schema: GraphSchema, version: Version, dir: &Path) -> Result<Self> {
        schema.validate()?;
        let scratch = Scratch { disk: Arc::clone(io.disk()), dir: dir.into() };
        let profile = |field: Option<&FieldRef>| field.map(|field| RoleProfile::new(field.data_type()));
        let table = schema.edge_table();
        Ok(Self {
            io: Arc::clone(io),
            // The other half is for whatever makes the rows.
            workspace: io.budget().reserve((io.budget().free() / 2).max(MIN_WORKSPACE), "building a graph")?,
            keys: Interner::new(schema.key_type, &scratch)?,
            epochs: Vec::new(),
            ends: scratch.file()?,
            edge_rows: BatchWriter::new(scratch.file()?, &table.project(&all_but_ends(table.fields().len()))?)?,
            named: scratch.file()?,
            records: BatchWriter::new(scratch.file()?, &schema.vertex_records())?,
            ids: (i64::MAX, 0),
            profiles: [profile(schema.weight_column()), profile(schema.time_column())],
            stored: None,
            sort_share: 4,
            cancel: Cancel::default(),
            scratch,
            schema,
            version,
        })
    }

    /// A builder that holds all of a snapshot, and is to be given nothing more. Unless the graph has changed a great
    /// deal, it keeps the order of the vertices, which is several times as quick.
    pub fn compacting(io: &Arc<Io>, snapshot: &Snapshot, version: Version, dir: &Path) -> Result<Self> {
        // The commits that go on meanwhile need room too.
        let mut builder = Self { sort_share: 2, ..Self::new(io, snapshot.schema().clone(), version, dir)? };
        let Some(mut stored) = OldBase::of(snapshot) else { return builder.add_snapshot(snapshot).map(|()| builder) };
        builder.add_vertices_of(snapshot)?;
        snapshot
            .scan_added_edges(&all_columns(&builder.schema.edge_table()), &mut |edges| builder.add_edges(&edges))?;
        stored.survey(|ids, roles| builder.profile(ids, roles))?;
        Ok(Self { stored: Some(stored), ..builder })
    }

    /// Lets [`finish`](Self::finish) be stopped.
    pub fn cancel_with(&mut self, cancel: &Cancel) {
        self.cancel = cancel.clone();
    }

    /// Adds all of a snapshot that has the same schema.
    pub fn add_snapshot(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.add_vertices_of(snapshot)?;
        snapshot
            .scan_edges(Partition::WHOLE, &all_columns(&self.schema.edge_table()), &mut |edges| self.add_edges(&edges))
    }

    fn add_vertices_of(&mut self, snapshot: &Snapshot) -> Result<()> {
        let columns = all_columns(&self.schema.vertex_records());
        snapshot.scan_vertex_records(Partition::WHOLE, &columns, &mut |records| self.add_vertices(&records))
    }

    /// Notes what the codings of ids, weights and times must hold.
    fn profile(&mut self, ids: &[i64], roles: [Option<&ArrayRef>; 2]) -> Result<()> {
        self.ids = ids.iter().fold(self.ids, |(min, max), id| (min.min(*id), max.max(*id)));
        let mut roles =
            self.profiles.iter_mut().zip(roles).filter_map(|(profile, values)| profile.as_mut().zip(values));
        roles.try_for_each(|(profile, values)| profile.add(values))
    }

    /// Adds rows of `g.edges`, whose ids are distinct.
    pub fn add_edges(&mut self, edges: &RecordBatch) -> Result<()> {
        check_edges(&self.schema, edges)?;
        let roles = [self.schema.weight, self.schema.time].map(|role| Some(edges.column(EDGE_COLUMNS.len() + role?)));
        self.profile(edges.column(0).as_primitive::<Int64Type>().values(), roles)?;
        for edges in slices(edges) {
            let [src, dst] = [1, 2].map(|column| self.keys.table.numbers(edges.column(column)));
            self.ends.append(&src.into_iter().zip(dst).map(<[u32; 2]>::from).collect::<Vec<_>>())?;
            self.edge_rows.write(&edges.project(&all_but_ends(edges.num_columns()))?)?;
            self.end_epoch_if_full()?;
        }
        Ok(())
    }

    /// Adds [records](GraphSchema::vertex_records) of vertices. A vertex needs none if an edge names it.
    pub fn add_vertices(&mut self, records: &RecordBatch) -> Result<()> {
        for records in slices(records) {
            self.named.append(&self.keys.table.numbers(records.column(1)))?;
            self.records.write(&records)?;
            self.end_epoch_if_full()?;
        }
        Ok(())
    }

    fn end_epoch_if_full(&mut self) -> Result<()> {
        if self.keys.table.memory() >= self.workspace.bytes() { self.end_epoch() } else { Ok(()) }
    }

    fn end_epoch(&mut self) -> Result<()> {
        self.epochs.push([self.ends.len() / 8, self.named.len() / 4]);
        self.keys.end_epoch()
    }

    /// Writes the base to `path`. The sorts run on the caller's rayon pool.
    pub fn finish(mut self, path: &Path, database: DatabaseId) -> Result<Built> {
        self.end_epoch()?;
        let Self { io, scratch, schema, workspace, keys, epochs, ends, named, version, profiles, stored, .. } = self;
        let input = BuilderInput {
            epochs,
            ends,
            edge_rows: self.edge_rows.finish()?,
            named,
            records: self.records.finish()?,
            version,
        };
        let (mut file, budget) = (FileWriter::create(io.disk().as_ref(), path)?, io.budget());
        let given = input.ends.len() / 8;
        let edges = given + stored.as_ref().map_or(0, |stored| stored.edges);
        // On each side, an edge is sorted unless it is stored, and then written.
        let meter =
            io.activities().begin("writing the graph", (edges, "edges"), 2 * (given + edges)).stopped_by(self.cancel);
        let sorted = vertices::write_keys(keys, schema.key_type, &mut file, workspace.bytes(), &scratch)?;
        drop(workspace);

        let (count, stored) = (sorted.key_codes.count, stored.as_ref());

        let mut state = budget.reserve(count as usize * vertices::BYTES_PER_VERTEX, "the state of the vertices")?;
        let NumberedVertices { dictionary, numbers, degrees, may_have_loops, moved } =
            vertices::number(sorted, &input, stored, &file)?;
        state.resize(count as usize * (sides::BYTES_PER_VERTEX + stored.map_or(0, |_| 4)) + edges as usize / 32)?;
        let workspace = budget.reserve((budget.free() / 6 * self.sort_share).max(MIN_WORKSPACE), "building a graph")?;

        let roles = profiles.each_ref().map(|profile| profile.as_ref().map(RoleProfile::coding));
        let in_parquet = parquet_columns(&schema, roles);
        let codes = EdgeCodes::new(&schema, self.ids, roles, edges, !in_parquet.is_empty());
        let WrittenSides { layouts, locator, rows } = sides::write(
            (&file, &meter),
            &codes,
            (&input, stored.zip(moved.as_ref())),
            numbers,
            degrees,
            workspace.bytes(),
            &scratch,
        )?;

        let memory = workspace.bytes() / 2;
        let edge_columns = rows.map(|rows| {
            let mut sorter = RowSorter::of::<u64>(
                (&input.edge_rows, 1),
                (&schema.edge_columns, in_parquet),
                &rows,
                (memory, stored.map_or(0, OldBase::column_bytes)),
                &scratch,
            )?;
            stored.map_or(Ok(()), |stored| sorter.add_stored(stored, &rows))?;
            sorter.write(&mut file, edges)
        });
        let edge_columns = edge_columns.transpose()?;
        let all = Some((&schema.vertex_columns, (0..schema.vertex_columns.len()).collect()))
            .filter(|(fields, _)| !fields.is_empty());
        let sorter = all.map(|all| RowSorter::of::<u32>((&input.records, 2), all, &input.named, (memory, 0), &scratch));
        let vertex_columns = sorter.map(|sorter| sorter?.write(&mut file, count.into())).transpose()?;

        let layout = BaseLayout {
            schema,
            vertices: count,
            edges,
            may_have_loops,
            renumber_at: stored.map_or(self.ids.1 + edges as i64, OldBase::renumber_at),
            has_negative_weight: profiles[0].as_ref().is_some_and(|profile| profile.has_negative),
            dictionary,
            sides: layouts,
            weight: roles[0],
            time: roles[1],
            locator,
            edge_columns,
            vertex_columns,
        };
        file.finish(database, &layout).map(|(fingerprint, file)| Built { fingerprint, file, renumbering: moved })
    }
}

/// The user's edge columns that cannot be had back from the codes of a role.
fn parquet_columns(schema: &GraphSchema, roles: [Option<RoleCoding>; 2]) -> Vec<usize> {
    let exact =
        [schema.weight, schema.time].into_iter().zip(roles).filter(|(_, role)| role.is_some_and(|role| role.exact));
    (0..schema.edge_columns.len()).filter(|column| exact.clone().all(|(held, _)| held != Some(*column))).collect()
}

fn all_columns(table: &Schema) -> Vec<usize> {
    (0..table.fields().len()).collect()
}

fn all_but_ends(columns: usize) -> Vec<usize> {
    [0].into_iter().chain(EDGE_COLUMNS.len()..columns).collect()
}
