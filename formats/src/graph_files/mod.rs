//! Files as a graph: their rows in the shape of its tables.

mod arrange;
mod idle_options;
mod mapped_table;
mod matrix;
mod roles;

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::Field;
use rayon::ThreadPool;
use wendb_storage::{Activities, BATCH_ROWS, Error, GraphSchema, KeyType, Result, VERTEX_COLUMNS, sql_name};

use mapped_table::MappedTable;

use crate::input::Origin;
use crate::names::{EDGE_NAMES, column_name};
use crate::options::{Hints, ReadOptions};
use crate::report::Rejects;
use crate::table::{Fit, InputTable};
use crate::text::TextLayout;
use crate::values::Demand;

/// Some rows of one of a graph's tables, as columns.
#[derive(Debug)]
pub enum GraphRows {
    /// `src`, `dst` and the user's columns.
    Edges(Vec<ArrayRef>),
    /// `id` and the user's columns.
    Vertices(Vec<ArrayRef>),
}

/// The files of one import.
#[derive(Debug)]
pub struct GraphFiles {
    pub(crate) edges: MappedTable,
    vertices: Option<MappedTable>,
    schema: GraphSchema,
    /// Whether the key type was given, by the user or by the graph.
    pub(crate) has_fixed_keys: bool,
    is_new: bool,
    /// Whether the vertices are those that the edge files have, and not a table that the user gave.
    has_own_vertices: bool,
    /// What there is to say of the files as a whole.
    pub(crate) remarks: Vec<String>,
}

/// The columns of a stream that are about its rows, and not about its edges.
#[derive(Debug, Default)]
pub(crate) struct Control {
    pub(crate) op: Option<String>,
    /// A new graph keeps it as a column too.
    pub(crate) position: Option<String>,
}

impl Control {
    /// All that is known of the edge files before they are looked at.
    pub(crate) fn hints<'a>(&self, options: &'a ReadOptions, existing: Option<&'a GraphSchema>) -> Hints<'a> {
        let named = [&options.src, &options.dst, &options.weight, &options.time, &self.op, &self.position];
        Hints {
            expected: named.into_iter().flatten().map(|name| column_name(name)).collect(),
            control: [&self.op, &self.position].into_iter().flatten().cloned().collect(),
            optional: existing
                .iter()
                .flat_map(|schema| &schema.edge_columns)
                .map(|field| field.name().as_str())
                .collect(),
            keys: existing.map(|schema| schema.key_type).or(options.keys),
            ..Hints::new(options, &EDGE_NAMES)
        }
    }
}

impl GraphFiles {
    /// Looks at the start of each file. With `existing`, the rows are to be added to a graph of that shape.
    pub fn open(
        origins: &[Origin],
        options: &ReadOptions,
        existing: Option<&GraphSchema>,
        (pool, activities): (&Arc<ThreadPool>, &Activities),
    ) -> Result<Self> {
        let control = Control::default();
        let (mut edges, own) = InputTable::open(origins, &control.hints(options, existing), pool)?;
        edges.activities = activities.clone();
        edges.match_removals(&options.budget())?;
        let shared = options.for_vertices();
        let hints = Hints {
            expects_header: edges.layouts().all(TextLayout::has_names),
            ..Hints::new(&shared, &VERTEX_COLUMNS)
        };
        let is_replaced = options.vertices.is_some() && !own.is_empty();
        let mut vertices = match options.vertices.clone() {
            Some(origin) => Some(InputTable::open(&[origin], &hints, pool)?.0),
            None => (!own.is_empty()).then(|| InputTable::of_files(own, &hints, pool)).transpose()?,
        };
        vertices.iter_mut().for_each(|table| table.activities = activities.clone());
        let mut files = Self::new((edges, vertices), options, &control, existing)?;
        let remark = "the file of vertices takes the place of the vertices that come with the edges";
        files.remarks.extend(is_replaced.then(|| remark.to_owned()));
        files.find_types(true).map(|()| files)
    }

    fn tables(&mut self) -> impl Iterator<Item = &mut MappedTable> {
        std::iter::once(&mut self.edges).chain(&mut self.vertices)
    }

    /// Why no edge of these files can be inserted, if the graph has a weight and they have not.
    pub(crate) fn lacks_weight(&self) -> Option<String> {
        let weight = self.schema.weight_column().filter(|weight| self.edges.position_of(weight).is_none())?;
        Some(format!("there is no column '{}', which is the graph's weight", weight.name()))
    }

    /// Finds the types again from every row, after a [`Fit::NeedsWiderTypes`].
    pub fn widen(&mut self) -> Result<()> {
        if !self.tables().all(|mapped| mapped.table.can_be_read_again()) {
            let problem = "a file's later rows need other types, and the batches beside it can be read only once";
            return Err(Error::invalid(format!("{problem}; give both as files, or both as batches")));
        }
        self.find_types(false)
    }

    fn find_types(&mut self, is_sample: bool) -> Result<()> {
        self.tables().try_for_each(|mapped| mapped.table.find_types(is_sample))?;
        let are_ints =
            self.tables().all(|MappedTable { table, keys, .. }| keys.iter().all(|key| table.columns[*key].is_int_key));
        self.take_types(if self.has_fixed_keys || are_ints { self.schema.key_type } else { KeyType::Text })
    }

    /// Makes the schema that of the columns as they now are, with these keys.
    pub(crate) fn take_types(&mut self, key_type: KeyType) -> Result<()> {
        let is_fixed = self.has_fixed_keys;
        for column in
            self.tables().flat_map(|mapped| &mut mapped.table.columns).filter(|column| column.demand == Demand::Key)
        {
            (column.data_type, column.is_fixed) = (key_type.data_type(), is_fixed);
        }
        self.schema.key_type = key_type;
        if let Some(column) = self.edges.table.columns.iter_mut().find(|column| column.direction.is_some()) {
            self.schema.directed &= !(self.is_new && column.is_undirected);
            column.direction = Some(self.schema.directed);
        }
        if self.is_new {
            self.schema.edge_columns = self.edges.fields();
            self.schema.vertex_columns = self.vertices.as_ref().map(MappedTable::fields).unwrap_or_default();
        }
        self.schema.validate()
    }

    /// The shape of the graph, as far as the rows seen so far tell.
    pub fn schema(&self) -> &GraphSchema {
        &self.schema
    }

    /// Whether the vertices that [`read`](Self::read) emits come with the edges, and were not asked for.
    pub fn has_own_vertices(&self) -> bool {
        self.has_own_vertices
    }

    /// Emits the vertex rows, then the edges. Bad rows are held in `rejects`, and without that the first is an error.
    pub fn read(
        &self,
        mut rejects: Option<&mut Rejects>,
        mut emit: impl FnMut(GraphRows) -> Result<()>,
    ) -> Result<Fit> {
        let emit_vertices = |columns| emit(GraphRows::Vertices(columns));
        let fit = match &self.vertices {
            Some(vertices) => vertices.read(&self.schema.vertex_columns, rejects.as_deref_mut(), emit_vertices)?,
            None => self.declared_vertices(emit_vertices).map(|()| Fit::Whole)?,
        };
        match fit {
            Fit::Whole => {
                self.edges.read(&self.schema.edge_columns, rejects, |columns| emit(GraphRows::Edges(columns)))
            }
            Fit::NeedsWiderTypes => Ok(fit),
        }
    }

    /// The vertices that the edge files say there are.
    fn declared_vertices(&self, mut emit: impl FnMut(Vec<ArrayRef>) -> Result<()>) -> Result<()> {
        let mut counts = std::collections::BTreeMap::<&str, u32>::new();
        for (prefix, count) in
            self.edges.table.declared().flat_map(|file| file.key_prefixes().into_iter().zip(file.vertices))
        {
            counts.entry(prefix).and_modify(|most| *most = count.max(*most)).or_insert(count);
        }
        for (prefix, count) in counts {
            for first in (1..=count).step_by(BATCH_ROWS) {
                let keys = StringArray::from_iter_values(
                    (first..=count).take(BATCH_ROWS).map(|number| format!("{prefix}{number}")),
                );
                let keys = cast(&keys, &self.schema.key_type.data_type())?;
                let nulls =
                    self.schema.vertex_columns.iter().map(|field| new_null_array(field.data_type(), keys.len()));
                emit([Arc::clone(&keys)].into_iter().chain(nulls).collect())?;
            }
        }
        Ok(())
    }

    /// What was chosen, a line for each thing, for the user to check.
    pub fn notes(&self) -> Vec<String> {
        let tables = || std::iter::once(&self.edges).chain(&self.vertices);
        let mut notes: Vec<String> = tables().flat_map(|mapped| mapped.table.describe()).collect();
        let [src, dst] = [0, 1].map(|end| &self.edges.table.columns[self.edges.keys[end]].name);
        let direction = if self.schema.directed { "directed" } else { "undirected" };
        notes.push(format!("{direction} edges from '{src}' to '{dst}', with {} keys", self.schema.key_type));
        let role = |field: Option<&Arc<Field>>| field.map_or("none".to_owned(), |field| format!("'{}'", field.name()));
        notes.push(format!("weight: {}; time: {}", role(self.schema.weight_column()), role(self.schema.time_column())));
        for (table, fields) in [("edge", &self.schema.edge_columns), ("vertex", &self.schema.vertex_columns)] {
            let columns: Vec<String> =
                fields.iter().map(|field| format!("{} {}", field.name(), sql_name(field.data_type()))).collect();
            notes.extend((!columns.is_empty()).then(|| format!("{table} columns: {}", columns.join(", "))));
        }
        notes.extend(tables().flat_map(MappedTable::notes));
        notes.extend(self.remarks.iter().cloned());
        notes
    }

    /// What has been skipped or guessed in the rows that have been read: a line for each kind, with its count last.
    pub fn counts(&self) -> Vec<String> {
        std::iter::once(&self.edges).chain(&self.vertices).flat_map(|mapped| mapped.table.counts()).collect()
    }
}
