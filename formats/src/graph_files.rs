//! Files as a graph: which column is what, and their rows in the shape of the graph's tables.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use rayon::ThreadPool;
use wendb_storage::{
    Activities, BATCH_ROWS, EDGE_COLUMNS, Error, GraphSchema, KeyType, Result, VERTEX_COLUMNS, sql_name,
};

use crate::idle_options::refuse_idle;
use crate::options::{EDGE_NAMES, Hints, column_name};
use crate::roles::{self, Roles};
use crate::source::Source;
use crate::table::{Fit, Table};
use crate::text::{Demand, Layout};
use crate::{Origin, ReadOptions, Rejects};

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
    pub(crate) edges: Source,
    vertices: Option<Source>,
    schema: GraphSchema,
    /// Whether the key type was given, by the user or by the graph.
    pub(crate) has_fixed_keys: bool,
    is_new: bool,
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
            optional: existing
                .iter()
                .flat_map(|schema| &schema.edge_columns)
                .map(|field| field.name().as_str())
                .collect(),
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
        let edges = Table::open(origins, &control.hints(options, existing), pool)?;
        let ReadOptions { encoding, decimal, date_order, vertex_header: header, .. } = options.clone();
        let shared = ReadOptions { encoding, decimal, date_order, header, ..ReadOptions::default() };
        let hints =
            Hints { expects_header: edges.layouts().all(Layout::has_names), ..Hints::new(&shared, &VERTEX_COLUMNS) };
        let vertices = options.vertices.clone().map(|origin| Table::open(&[origin], &hints, pool));
        let mut files = Self::new((edges, vertices.transpose()?), options, &control, existing)?;
        files.sources().for_each(|source| source.table.activities = activities.clone());
        files.find_types(true).map(|()| files)
    }

    /// Gives the columns their roles. Their types are still to be found.
    pub(crate) fn new(
        (table, vertices): (Table, Option<Table>),
        options: &ReadOptions,
        control: &Control,
        existing: Option<&GraphSchema>,
    ) -> Result<Self> {
        let (first, names) = (table.path().to_path_buf(), table.names());
        let in_first = |error: Error| error.at(first.display());
        for (name, flag) in [(&control.op, "--op"), (&control.position, "--position")] {
            roles::named(&names, name, flag).map_err(in_first)?;
        }
        refuse_idle(options, &table, vertices.as_ref()).map_err(in_first)?;
        let roles = Roles::find(&names, options).map_err(in_first)?;
        let mut edges = Source::new(table, roles.ends.to_vec(), &EDGE_COLUMNS);
        let is_kept = |name: &String| existing.is_none_or(|schema| schema.edge_columns.find(name).is_some());
        edges.others.retain(|(position, name)| {
            Some(&names[*position]) != control.op.as_ref()
                && (Some(&names[*position]) != control.position.as_ref() || is_kept(name))
        });
        let role = |position: Option<usize>| edges.others.iter().position(|(other, _)| Some(*other) == position);
        let schema = existing.cloned().unwrap_or_else(|| GraphSchema {
            directed: !options.undirected && edges.table.declared().all(|declared| declared.directed),
            edge_columns: edges.fields(),
            weight: role(roles.weight),
            time: role(roles.time),
            ..GraphSchema::new(options.keys.unwrap_or(KeyType::Int))
        });
        let vertices = vertices.map(|table| Source::new(table, vec![0], &VERTEX_COLUMNS));
        let has_fixed_keys = options.keys.is_some() || existing.is_some();
        let mut files = Self { edges, vertices, schema, has_fixed_keys, is_new: existing.is_none() };
        options.text.iter().try_for_each(|name| files.keep_as_text(name)).map_err(in_first)?;
        if !files.is_new {
            files.fit_into_graph(options).map_err(in_first)?;
        }
        let has_no_names = |layout: &Layout| !layout.has_names() && layout.declared.is_none();
        let is_named_by_place = options.columns.is_none() && files.edges.table.layouts().any(has_no_names);
        for (field, demand) in
            [(files.schema.time_column(), Demand::Time), (files.schema.weight_column(), Demand::Weight)]
        {
            if let Some(position) = field.and_then(|field| files.edges.position_of(field)) {
                let column = &mut files.edges.table.columns[position];
                (column.demand, column.is_named_by_place) = (demand, is_named_by_place);
            }
        }
        // A stream that only deletes has no need of weights.
        match files.lacks_weight().filter(|_| control.op.is_none()) {
            Some(problem) => Err(in_first(Error::invalid(problem))),
            None => Ok(files),
        }
    }

    fn sources(&mut self) -> impl Iterator<Item = &mut Source> {
        std::iter::once(&mut self.edges).chain(&mut self.vertices)
    }

    fn keep_as_text(&mut self, name: &str) -> Result<()> {
        let names: Vec<String> = self.sources().flat_map(|source| source.table.names()).collect();
        roles::named(&names, &Some(name.to_owned()), "--text")?;
        let (name, mut is_key) = (column_name(name), false);
        for column in self.sources().flat_map(|source| &mut source.table.columns).filter(|column| column.name == name) {
            column.fix(DataType::Utf8);
            is_key |= column.demand == Demand::Key;
        }
        let columns = self.schema.edge_columns.iter().chain(&self.schema.vertex_columns);
        let is_typed = columns.filter(|field| *field.name() == name).any(|field| !field.data_type().is_string());
        if (is_key && self.has_fixed_keys && self.schema.key_type != KeyType::Text) || (is_typed && !self.is_new) {
            return Err(Error::invalid(format!("--text names '{name}', which the graph or --keys gives another type")));
        } else if is_key {
            (self.schema.key_type, self.has_fixed_keys) = (KeyType::Text, true);
        }
        Ok(())
    }

    /// Why no edge of these files can be inserted, if the graph has a weight and they have not.
    pub(crate) fn lacks_weight(&self) -> Option<String> {
        let weight = self.schema.weight_column().filter(|weight| self.edges.position_of(weight).is_none())?;
        Some(format!("there is no column '{}', which is the graph's weight", weight.name()))
    }

    fn fit_into_graph(&mut self, options: &ReadOptions) -> Result<()> {
        let differs = |asked: &Option<String>, has: Option<&Arc<Field>>| {
            asked.as_ref().is_some_and(|asked| has.is_none_or(|field| !field.name().eq_ignore_ascii_case(asked.trim())))
        };
        let contradictions = [
            ("--undirected", options.undirected && self.schema.directed),
            (
                "a format that is undirected",
                self.schema.directed && self.edges.table.declared().any(|declared| !declared.directed),
            ),
            ("--keys", options.keys.is_some_and(|keys| keys != self.schema.key_type)),
            ("--weight", differs(&options.weight, self.schema.weight_column())),
            ("--time", differs(&options.time, self.schema.time_column())),
            ("--no-weight", options.no_weight && self.schema.weight.is_some()),
            ("--no-time", options.no_time && self.schema.time.is_some()),
        ];
        if let Some((flag, _)) = contradictions.into_iter().find(|(_, contradicts)| *contradicts) {
            return Err(Error::invalid(format!("{flag} does not match the graph that these rows are to be added to")));
        }
        self.edges.fit_into(&self.schema.edge_columns)?;
        self.vertices.as_mut().map_or(Ok(()), |vertices| vertices.fit_into(&self.schema.vertex_columns))
    }

    /// Finds the types again from every row, after a [`Fit::Misfit`].
    pub fn widen(&mut self) -> Result<()> {
        if !self.sources().all(|source| source.table.can_be_read_again()) {
            let problem = "a file's later rows need other types, and the batches beside it can be read only once";
            return Err(Error::invalid(format!("{problem}; give both as files, or both as batches")));
        }
        self.find_types(false)
    }

    fn find_types(&mut self, is_sample: bool) -> Result<()> {
        self.sources().try_for_each(|source| source.table.find_types(is_sample))?;
        let are_ints =
            self.sources().all(|Source { table, keys, .. }| keys.iter().all(|key| table.columns[*key].is_int_key));
        self.take_types(if self.has_fixed_keys || are_ints { self.schema.key_type } else { KeyType::Text })
    }

    /// Makes the schema that of the columns as they now are, with these keys.
    pub(crate) fn take_types(&mut self, key_type: KeyType) -> Result<()> {
        let is_fixed = self.has_fixed_keys;
        for column in
            self.sources().flat_map(|source| &mut source.table.columns).filter(|column| column.demand == Demand::Key)
        {
            (column.data_type, column.is_fixed) = (key_type.data_type(), is_fixed);
        }
        self.schema.key_type = key_type;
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

    /// Emits the vertex rows, then the edges. Bad rows are held in `rejects`, and without that the first is an error.
    pub fn read(&self, mut rejects: Option<&mut Rejects>, mut emit: impl FnMut(Rows) -> Result<()>) -> Result<Fit> {
        let emit_vertices = |columns| emit(Rows::Vertices(columns));
        let fit = match &self.vertices {
            Some(vertices) => vertices.read(&self.schema.vertex_columns, rejects.as_deref_mut(), emit_vertices)?,
            None => self.declared_vertices(emit_vertices).map(|()| Fit::Whole)?,
        };
        match fit {
            Fit::Whole => self.edges.read(&self.schema.edge_columns, rejects, |columns| emit(Rows::Edges(columns))),
            Fit::Misfit => Ok(fit),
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
        notes.extend(sources().flat_map(Source::notes));
        notes
    }
}
