//! Files as a graph: which column is what, and their rows in the shape of the graph's tables.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Fields};
use rayon::ThreadPool;
use wendb_storage::{
    BATCH_ROWS, EDGE_COLUMNS, Error, GraphSchema, KeyType, Result, VERTEX_COLUMNS, sql_name, suggestion,
};

use crate::input::Input;
use crate::roles::{self, Roles};
use crate::table::{Fit, Table, unused_name};
use crate::text::{Cells, Demand, Layout, Naming};

/// The first columns of an edge file with no header.
pub(crate) const EDGE_NAMES: [&str; 4] = ["src", "dst", "weight", "ts"];

/// What the user said about their files. Whatever is left out is found from the files.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The column that edges start from.
    pub src: Option<String>,
    /// The column that edges lead to.
    pub dst: Option<String>,
    /// The column with the weight role.
    pub weight: Option<String>,
    /// The column with the time role.
    pub time: Option<String>,
    /// Names for the columns of the edge files.
    pub columns: Option<Vec<String>>,
    /// Whether the edge files start with a header.
    pub header: Option<bool>,
    /// Whether edges lead both ways.
    pub undirected: bool,
    /// The type of the keys.
    pub keys: Option<KeyType>,
    /// A file of vertices, whose first column is the key.
    pub vertices: Option<PathBuf>,
}

/// Some rows of one of a graph's tables, as columns.
#[derive(Debug)]
pub enum Rows {
    /// `src`, `dst` and the user's columns.
    Edges(Vec<ArrayRef>),
    /// `id` and the user's columns.
    Vertices(Vec<ArrayRef>),
}

/// The files of one import.
#[derive(Debug)]
pub struct GraphFiles {
    edges: Source,
    vertices: Option<Source>,
    schema: GraphSchema,
    /// Whether the key type was given, by the user or by the graph.
    has_fixed_keys: bool,
    is_new: bool,
}

/// A table, and how its columns become a graph's.
#[derive(Debug)]
struct Source {
    table: Table,
    keys: Vec<usize>,
    /// Each of the table's other columns, with its name in the graph.
    others: Vec<(usize, String)>,
}

impl Source {
    fn new(mut table: Table, keys: Vec<usize>, reserved: &[&str]) -> Self {
        keys.iter().for_each(|key| table.columns[*key].demand = Demand::Key);
        let is_taken = |own: &str, name: &str| {
            reserved.contains(&name) || (name != own && table.columns.iter().any(|column| column.name == name))
        };
        let others = table.columns.iter().enumerate().filter(|(position, _)| !keys.contains(position));
        let others = others.map(|(position, column)| {
            (position, unused_name(column.name.clone(), |name| is_taken(&column.name, name)))
        });
        Self { others: others.collect(), table, keys }
    }

    fn fields(&self) -> Fields {
        let field = |(position, name): &(usize, String)| {
            Field::new(name, self.table.columns[*position].data_type.clone(), true)
        };
        self.others.iter().map(field).collect()
    }

    /// Takes the types from the columns of a graph that exists.
    fn fit_into(&mut self, fields: &Fields) -> Result<()> {
        for (position, name) in &self.others {
            let Some((_, field)) = fields.find(name) else {
                let hint = suggestion(name, fields.iter().map(|field| field.name().as_str()));
                return Err(Error::invalid(format!("the graph has no column '{name}': {hint}")));
            };
            let column = &mut self.table.columns[*position];
            (column.data_type, column.is_fixed) = (field.data_type().clone(), true);
        }
        Ok(())
    }

    /// The graph's keys and `fields`, from the table's columns.
    fn arrange(&self, columns: &[ArrayRef], fields: &Fields) -> Vec<ArrayRef> {
        let others = fields.iter().map(|field| match self.position_of(field) {
            Some(position) => Arc::clone(&columns[position]),
            None => new_null_array(field.data_type(), columns[0].len()),
        });
        self.keys.iter().map(|key| Arc::clone(&columns[*key])).chain(others).collect()
    }

    fn position_of(&self, field: &Field) -> Option<usize> {
        self.others.iter().find(|(_, name)| name == field.name()).map(|(position, _)| *position)
    }

    fn read(&self, fields: &Fields, mut emit: impl FnMut(Vec<ArrayRef>) -> Result<()>) -> Result<Fit> {
        self.table.read(&mut |batch| emit(self.arrange(batch.columns(), fields)))
    }
}

/// The columns of a stream that are about its rows, and not about its edges.
#[derive(Debug, Default)]
pub(crate) struct Control {
    pub(crate) op: Option<String>,
    /// A new graph keeps it as a column too.
    pub(crate) position: Option<String>,
}

fn naming<'a>(options: &'a ReadOptions, control: &'a Control, existing: Option<&'a GraphSchema>) -> Naming<'a> {
    let named = [&options.src, &options.dst, &options.weight, &options.time, &control.op, &control.position];
    Naming {
        header: options.header,
        columns: options.columns.as_deref(),
        defaults: &EDGE_NAMES,
        expected: named.into_iter().flatten().map(String::as_str).collect(),
        optional: existing.iter().flat_map(|schema| &schema.edge_columns).map(|field| field.name().as_str()).collect(),
    }
}

impl GraphFiles {
    /// Looks at the start of each file. With `existing`, the rows are to be added to a graph of that shape.
    pub fn open(
        paths: &[PathBuf],
        options: &ReadOptions,
        existing: Option<&GraphSchema>,
        pool: &Arc<ThreadPool>,
    ) -> Result<Self> {
        if paths.is_empty() {
            return Err(Error::invalid("there is no file to import"));
        }
        let control = Control::default();
        let mut files = Self::of_table(
            Table::open(paths, &naming(options, &control, existing), pool)?,
            options,
            &control,
            existing,
            pool,
        )?;
        files.find_types(true).map(|()| files)
    }

    /// The head of a stream, with types that no later row can change. `None` if it has no row of data yet.
    pub(crate) fn of_stream(
        head: Input,
        options: &ReadOptions,
        control: &Control,
        existing: Option<&GraphSchema>,
        pool: &Arc<ThreadPool>,
    ) -> Result<Option<Self>> {
        let Some(table) = Table::of_head(head, &naming(options, control, existing), pool)? else { return Ok(None) };
        let mut files = Self::of_table(table, options, control, existing, pool)?;
        files.find_types(false)?;
        for column in &mut files.edges.table.columns {
            // That the first weights are whole says little about the rest.
            if !column.is_fixed
                && column.demand == Demand::Weight
                && column.data_type == DataType::Int64
                && column.fits_float
            {
                column.data_type = DataType::Float64;
            }
        }
        if files.is_new {
            files.schema.edge_columns = files.edges.fields();
        }
        Ok(Some(files))
    }

    fn of_table(
        table: Table,
        options: &ReadOptions,
        control: &Control,
        existing: Option<&GraphSchema>,
        pool: &Arc<ThreadPool>,
    ) -> Result<Self> {
        let (first, names) =
            (table.path().to_path_buf(), table.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>());
        for (name, flag) in [(&control.op, "--op"), (&control.position, "--position")] {
            roles::named(&names, name, flag).map_err(|error| error.at(first.display()))?;
        }
        let roles = Roles::find(&names, options).map_err(|error| error.at(first.display()))?;
        let mut edges = Source::new(table, roles.ends.to_vec(), &EDGE_COLUMNS);
        let is_kept = |name: &String| existing.is_none_or(|schema| schema.edge_columns.find(name).is_some());
        edges.others.retain(|(position, name)| {
            Some(&names[*position]) != control.op.as_ref()
                && (Some(&names[*position]) != control.position.as_ref() || is_kept(name))
        });
        let vertices = options.vertices.as_ref().map(|path| {
            let naming = Naming { defaults: &VERTEX_COLUMNS, ..Naming::default() };
            Table::open(std::slice::from_ref(path), &naming, pool)
                .map(|table| Source::new(table, vec![0], &VERTEX_COLUMNS))
        });

        let role = |position: Option<usize>| edges.others.iter().position(|(other, _)| Some(*other) == position);
        let schema = existing.cloned().unwrap_or_else(|| GraphSchema {
            directed: !options.undirected && edges.table.declared().all(|declared| declared.directed),
            weight: role(roles.weight),
            time: role(roles.time),
            ..GraphSchema::new(options.keys.unwrap_or(KeyType::Int))
        });
        let has_fixed_keys = options.keys.is_some() || existing.is_some();
        let mut files =
            Self { edges, vertices: vertices.transpose()?, schema, has_fixed_keys, is_new: existing.is_none() };
        if files.is_new {
            files.schema.edge_columns = files.edges.fields();
        } else {
            files.fit_into_graph(options).map_err(|error| error.at(first.display()))?;
        }
        for (field, demand) in
            [(files.schema.time_column(), Demand::Time), (files.schema.weight_column(), Demand::Weight)]
        {
            if let Some(position) = field.and_then(|field| files.edges.position_of(field)) {
                files.edges.table.columns[position].demand = demand;
            }
        }
        // A stream that only deletes has no need of weights.
        match files.lacks_weight().filter(|_| control.op.is_none()) {
            Some(problem) => Err(Error::invalid(problem).at(first.display())),
            None => Ok(files),
        }
    }

    /// Why no edge of these files can be inserted, if the graph has a weight and they have not.
    pub(crate) fn lacks_weight(&self) -> Option<String> {
        let weight = self.schema.weight_column().filter(|weight| self.edges.position_of(weight).is_none())?;
        Some(format!("there is no column '{}', which is the graph's weight", weight.name()))
    }

    pub(crate) fn layout(&self) -> Result<&Layout> {
        self.edges.table.layout().ok_or_else(|| Error::internal("a stream is not text"))
    }

    /// Where a column is in the rows of a stream.
    pub(crate) fn position_of(&self, name: &str) -> Option<usize> {
        self.edges.table.columns.iter().position(|column| column.name == name)
    }

    /// The user's columns that a stream has: each one's place among the converted columns, and in the rows.
    pub(crate) fn cell_positions(&self) -> impl Iterator<Item = (usize, usize)> {
        (2..)
            .zip(&self.schema.edge_columns)
            .filter_map(|(column, field)| Some((column, self.edges.position_of(field)?)))
    }

    /// Rows of a stream as `src`, `dst` and the user's columns. `fault` is told the row of each cell that does not
    /// fit, whether the cell is empty, and the cause.
    pub(crate) fn convert(&self, cells: &Cells, mut fault: impl FnMut(usize, bool, String)) -> Result<Vec<ArrayRef>> {
        let is_used = |position: usize| {
            self.edges.keys.contains(&position) || self.edges.others.iter().any(|(other, _)| *other == position)
        };
        let mut columns = Vec::new();
        for (position, column) in self.edges.table.columns.iter().enumerate() {
            let (array, faults) = column.convert(cells, position)?;
            faults
                .into_iter()
                .filter(|_| is_used(position))
                .for_each(|found| fault(found.row, found.is_empty, found.cause));
            columns.push(array);
        }
        Ok(self.edges.arrange(&columns, &self.schema.edge_columns))
    }

    fn fit_into_graph(&mut self, options: &ReadOptions) -> Result<()> {
        let differs = |asked: &Option<String>, has: Option<&Arc<Field>>| {
            asked.as_ref().is_some_and(|asked| has.is_none_or(|field| !field.name().eq_ignore_ascii_case(asked.trim())))
        };
        let contradictions = [
            ("--undirected", options.undirected && self.schema.directed),
            ("--keys", options.keys.is_some_and(|keys| keys != self.schema.key_type)),
            ("--weight", differs(&options.weight, self.schema.weight_column())),
            ("--time", differs(&options.time, self.schema.time_column())),
        ];
        if let Some((flag, _)) = contradictions.into_iter().find(|(_, contradicts)| *contradicts) {
            return Err(Error::invalid(format!("{flag} does not match the graph that these rows are to be added to")));
        }
        self.edges.fit_into(&self.schema.edge_columns)?;
        self.vertices.as_mut().map_or(Ok(()), |vertices| vertices.fit_into(&self.schema.vertex_columns))
    }

    /// Finds the types again from every row, after a [`Fit::Misfit`].
    pub fn widen(&mut self) -> Result<()> {
        self.find_types(false)
    }

    fn find_types(&mut self, from_sample: bool) -> Result<()> {
        let mut sources: Vec<&mut Source> = std::iter::once(&mut self.edges).chain(&mut self.vertices).collect();
        for Source { table, keys, .. } in &mut sources {
            table.find_types(from_sample)?;
            if !self.has_fixed_keys && keys.iter().any(|key| !table.columns[*key].is_int_key) {
                self.schema.key_type = KeyType::Text;
            }
        }
        for Source { table, keys, .. } in sources {
            for key in keys {
                (table.columns[*key].data_type, table.columns[*key].is_fixed) =
                    (self.schema.key_type.data_type(), self.has_fixed_keys);
            }
        }
        if self.is_new {
            self.schema.edge_columns = self.edges.fields();
            self.schema.vertex_columns = self.vertices.as_ref().map(Source::fields).unwrap_or_default();
        }
        self.schema.validate()
    }

    /// The shape of the graph, as far as the rows seen so far tell.
    pub fn schema(&self) -> &GraphSchema {
        &self.schema
    }

    /// Emits the vertex rows, then the edges.
    pub fn read(&self, mut emit: impl FnMut(Rows) -> Result<()>) -> Result<Fit> {
        if let Some(vertices) = &self.vertices {
            if vertices.read(&self.schema.vertex_columns, |columns| emit(Rows::Vertices(columns)))? == Fit::Misfit {
                return Ok(Fit::Misfit);
            }
        } else if let Some(count) = self.edges.table.declared().map(|declared| i64::from(declared.vertices)).max() {
            for first in (1..=count).step_by(BATCH_ROWS) {
                let keys = Int64Array::from_iter_values(first..=count.min(first + BATCH_ROWS as i64 - 1));
                let nulls =
                    self.schema.vertex_columns.iter().map(|field| new_null_array(field.data_type(), keys.len()));
                emit(Rows::Vertices(
                    [cast(&keys, &self.schema.key_type.data_type())?].into_iter().chain(nulls).collect(),
                ))?;
            }
        }
        self.edges.read(&self.schema.edge_columns, |columns| emit(Rows::Edges(columns)))
    }

    /// What was chosen, a line for each thing, for the user to check.
    pub fn notes(&self) -> Vec<String> {
        let sources = || std::iter::once(&self.edges).chain(&self.vertices);
        let mut notes: Vec<String> = sources().flat_map(|source| source.table.describe()).collect();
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
        for Source { table, others, .. } in sources() {
            let renamed = others
                .iter()
                .map(|(position, name)| (&table.columns[*position].name, name))
                .filter(|(old, new)| old != new);
            notes.extend(
                renamed.map(|(old, new)| format!("column '{old}' is renamed '{new}', since the graph has its own")),
            );
        }
        notes
    }
}
