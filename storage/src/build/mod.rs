//! Builds a base from rows in any order, inside the memory budget.
//!
//! 1. As rows arrive, keys are interned and everything goes to scratch files.
//! 2. The keys are merged into the dictionary, and the edges' ends become ranks.
//! 3. Vertices are numbered for locality, and their lists are given places in blocks.
//! 4. The edges are sorted by each end and written into those places.
//! 5. Users' other columns are moved into the same order.
//!
//! Only a few words for each vertex must fit in memory.

mod columns;
mod interner;
mod numbering;
mod packing;
mod row_sorter;
mod sides;
mod sorter;
mod spill;
mod vertices;

use std::path::Path;
use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Int64Type, SchemaRef};

pub(crate) use packing::WINDOW_SLOTS;

use crate::base::{Layout, RoleCoding, RoleProfile, UserColumnsLayout, as_floats};
use crate::file::FileWriter;
use crate::{
    BATCH_ROWS, DatabaseId, EDGE_COLUMNS, Error, FileSeal, GraphSchema, Io, Key, Reservation, Result, VERTEX_COLUMNS,
};
use interner::Interner;
use row_sorter::{RowSorter, column_bytes};
use sides::{EdgeCodes, Sides};
use spill::{BatchWriter, Scratch, Spill};
use vertices::Vertices;

/// The least memory that the sorts work in, whatever is free.
const MIN_WORKSPACE: usize = 256 << 10;

/// Takes the rows of a graph's two tables, and writes its base.
pub struct Builder {
    io: Arc<Io>,
    scratch: Scratch,
    schema: GraphSchema,
    workspace: Reservation,
    keys: Interner,
    /// How many edges and vertex rows there were at the end of each of the interner's epochs.
    epochs: Vec<[u64; 2]>,
    /// The numbers of each edge's two ends.
    ends: Spill,
    /// Each edge's id and user's columns.
    edge_rows: BatchWriter,
    /// The number of each vertex row's key.
    named: Spill,
    vertex_rows: BatchWriter,
    /// The least and the greatest edge id.
    ids: (i64, i64),
    /// The weight's, then the time's.
    profiles: [Option<RoleProfile>; 2],
}

/// A base that has been written and synced.
#[derive(Clone, Copy, Debug)]
pub struct Built {
    /// What [`Base::open`](crate::Base::open) needs.
    pub seal: FileSeal,
    /// The number of vertices.
    pub vertices: u64,
    /// The number of edges.
    pub edges: u64,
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
    /// A builder that keeps its scratch files in `dir`. It takes most of the free memory until it is done.
    pub fn new(io: &Arc<Io>, schema: GraphSchema, dir: &Path) -> Result<Self> {
        schema.validate()?;
        let scratch = Scratch { disk: Arc::clone(io.disk()), dir: dir.into() };
        let workspace = io.budget().reserve((io.budget().free() / 4 * 3).max(MIN_WORKSPACE), "building a graph")?;
        let profile =
            |field: Option<&arrow::datatypes::FieldRef>| field.map(|field| RoleProfile::new(field.data_type()));
        Ok(Self {
            io: Arc::clone(io),
            workspace,
            keys: Interner::new(schema.key_type, &scratch)?,
            epochs: Vec::new(),
            ends: scratch.file()?,
            edge_rows: BatchWriter::new(scratch.file()?, &without_ends(&schema.edge_table())?)?,
            named: scratch.file()?,
            vertex_rows: BatchWriter::new(scratch.file()?, &schema.vertex_table())?,
            ids: (i64::MAX, 0),
            profiles: [profile(schema.weight_column()), profile(schema.time_column())],
            scratch,
            schema,
        })
    }

    /// Adds rows of `g.edges`, whose ids are distinct.
    pub fn add_edges(&mut self, edges: &RecordBatch) -> Result<()> {
        check_edges(&self.schema, edges)?;
        let ids = edges.column(0).as_primitive::<Int64Type>().values();
        self.ids = ids.iter().fold(self.ids, |(min, max), id| (min.min(*id), max.max(*id)));
        for (profile, position) in self.profiles.iter_mut().zip([self.schema.weight, self.schema.time]) {
            if let Some((profile, position)) = profile.as_mut().zip(position) {
                profile.add(edges.column(EDGE_COLUMNS.len() + position))?;
            }
        }
        for edges in slices(edges) {
            let [src, dst] = [1, 2].map(|column| self.keys.numbers(edges.column(column)));
            self.ends.append(&src.into_iter().zip(dst).map(<[u32; 2]>::from).collect::<Vec<_>>())?;
            self.edge_rows.write(&edges.project(&all_but_ends(edges.num_columns()))?)?;
            self.end_epoch_if_full()?;
        }
        Ok(())
    }

    /// Adds rows of `g.vertices`. A vertex needs none if an edge names it.
    pub fn add_vertices(&mut self, vertices: &RecordBatch) -> Result<()> {
        for vertices in slices(vertices) {
            self.named.append(&self.keys.numbers(vertices.column(0)))?;
            self.vertex_rows.write(&vertices)?;
            self.end_epoch_if_full()?;
        }
        Ok(())
    }

    fn end_epoch_if_full(&mut self) -> Result<()> {
        if self.keys.memory() >= self.workspace.bytes() { self.end_epoch() } else { Ok(()) }
    }

    fn end_epoch(&mut self) -> Result<()> {
        self.epochs.push([self.ends.len() / 8, self.named.len() / 4]);
        self.keys.end_epoch()
    }

    /// Writes the base to `path` and syncs it. The sorts run on the caller's rayon pool.
    pub fn finish(mut self, path: &Path, database: DatabaseId) -> Result<Built> {
        self.end_epoch()?;
        let Self { io, scratch, schema, mut workspace, keys, epochs, ends, named, profiles, .. } = self;
        let (edge_rows, vertex_rows) = (self.edge_rows.finish()?, self.vertex_rows.finish()?);
        let mut file = FileWriter::create(io.disk().as_ref(), path)?;
        let edges = ends.len() / 8;

        let sorted = vertices::write_keys(keys, schema.key_type, &mut file, workspace.bytes(), &scratch)?;
        let count = sorted.ranks.count;
        let allowance = workspace.bytes();
        drop(workspace);
        workspace = io.budget().reserve(count as usize * vertices::BYTES_PER_VERTEX, "the state of the vertices")?;
        let Vertices { dictionary, numbers, degrees, self_loops } =
            vertices::number(sorted, &epochs, &ends, &named, &file)?;

        vertices::check_distinct(&vertex_rows, &named, count)?;

        // The numbers and the two indexes stay, and the sorts get the rest.
        let kept = count as usize * 13 + edges as usize / 32;
        let memory =
            allowance.saturating_sub(kept).min(io.budget().free() + workspace.bytes() - kept.min(workspace.bytes()));
        let memory = memory.max(MIN_WORKSPACE);
        workspace.resize(kept + memory)?;
        let roles = profiles.each_ref().map(|profile| profile.as_ref().map(RoleProfile::coding));
        let in_parquet = parquet_columns(&schema, roles);
        let codes = EdgeCodes::new(&schema, self.ids, roles, edges, !in_parquet.is_empty());
        let Sides { layouts, locator, rows } =
            sides::write(&file, &codes, (&ends, &edge_rows), numbers, degrees, memory, &scratch)?;

        let writer = ColumnMover { memory: memory / 2, scratch: &scratch };
        let edge_columns = rows.map(|rows| {
            let fields = in_parquet.iter().map(|column| Arc::clone(&schema.edge_columns[*column])).collect();
            writer.sort::<u64>(&edge_rows, &fields, &in_parquet, &rows)?.write(&mut file, edges, in_parquet.clone())
        });
        let edge_columns: Option<UserColumnsLayout> = edge_columns.transpose()?;
        let all: Vec<usize> = (0..schema.vertex_columns.len()).collect();
        let vertex_columns = (!all.is_empty()).then(|| {
            writer.sort::<u32>(&vertex_rows, &schema.vertex_columns, &all, &named)?.write(
                &mut file,
                count.into(),
                all.clone(),
            )
        });

        let layout = Layout {
            vertices: count,
            edges,
            self_loops,
            has_negative_weight: profiles[0].as_ref().is_some_and(|profile| profile.has_negative),
            dictionary,
            sides: layouts,
            weight: roles[0],
            time: roles[1],
            locator,
            edge_columns,
            vertex_columns: vertex_columns.transpose()?,
            schema,
        };
        Ok(Built { seal: file.finish(database, &layout)?, vertices: count.into(), edges })
    }
}

struct ColumnMover<'a> {
    memory: usize,
    scratch: &'a Scratch,
}

impl ColumnMover<'_> {
    /// Sorts some of the user's `columns` in `rows`, where they follow one of ours, by the `places` given for them.
    fn sort<P: bytemuck::Pod + Into<u64>>(
        &self,
        rows: &Spill,
        fields: &arrow::datatypes::Fields,
        columns: &[usize],
        places: &Spill,
    ) -> Result<RowSorter> {
        let (mut sorter, mut offset) = (RowSorter::new(fields, self.memory, self.scratch)?, 0);
        for batch in rows.batches(0..rows.len())? {
            let batch = batch?;
            let mut here = vec![P::zeroed(); batch.num_rows()];
            places.read_at(&mut here, offset)?;
            offset += size_of_val(here.as_slice()) as u64;
            let wanted = columns.iter().map(|column| Arc::clone(batch.column(VERTEX_COLUMNS.len() + column))).collect();
            // The columns of a batch that was read back share one allocation.
            sorter.push(wanted, here.into_iter().map(Into::into).collect(), column_bytes(batch.columns()))?;
        }
        Ok(sorter)
    }
}

/// The user's edge columns that cannot be had back from the codes of a role.
fn parquet_columns(schema: &GraphSchema, roles: [Option<RoleCoding>; 2]) -> Vec<usize> {
    let exact =
        [schema.weight, schema.time].into_iter().zip(roles).filter(|(_, role)| role.is_some_and(|role| role.exact));
    (0..schema.edge_columns.len()).filter(|column| exact.clone().all(|(held, _)| held != Some(*column))).collect()
}

fn slices(batch: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let rows = crate::batches(0..batch.num_rows() as u64, BATCH_ROWS);
    rows.map(|rows| batch.slice(rows.start as usize, (rows.end - rows.start) as usize))
}

fn all_but_ends(columns: usize) -> Vec<usize> {
    [0].into_iter().chain(EDGE_COLUMNS.len()..columns).collect()
}

fn without_ends(table: &SchemaRef) -> Result<arrow::datatypes::Schema> {
    Ok(table.project(&all_but_ends(table.fields().len()))?)
}
