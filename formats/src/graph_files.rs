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
use crate::matrix::refuse_matrix;
use crate::options::{EDGE_NAMES, Hints, column_name};
use crate::roles::{self, Clues, Roles};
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

/// The column in which Gephi says whether an edge is `Directed` or `Undirected`.
const DIRECTION: &str = "type";

impl GraphFiles {
    /// Looks at the start of each file. With `existing`, the rows are to be added to a graph of that shape.
    pub fn open(
        origins: &[Origin],
        options: &ReadOptions,
        existing: Option<&GraphSchema>,
        (pool, activities): (&Arc<ThreadPool>, &Activities),
    ) -> Result<Self> {
        let control = Control::default();
        let (mut edges, own) = Table::open(origins, &control.hints(options, existing), pool)?;
        edges.activities = activities.clone();
        edges.match_removals(&options.budget())?;
        let shared = options.for_vertices();
        let hints =
            Hints { expects_header: edges.layouts().all(Layout::has_names), ..Hints::new(&shared, &VERTEX_COLUMNS) };
        let is_replaced = options.vertices.is_some() && !own.is_empty();
        let mut vertices = match options.vertices.clone() {
            Some(origin) => Some(Table::open(&[origin], &hints, pool)?.0),
            None => (!own.is_empty()).then(|| Table::of_files(own, &hints, pool)).transpose()?,
        };
        vertices.iter_mut().for_each(|table| table.activities = activities.clone());
        let mut files = Self::new((edges, vertices), options, &control, existing)?;
        let remark = "the file of vertices takes the place of the vertices that come with the edges";
        files.remarks.extend(is_replaced.then(|| remark.to_owned()));
        files.find_types(true).map(|()| files)
    }

    /// Gives the columns their roles. Their types are still to be found.
    pub(crate) fn new(
        tables: (Table, Option<Table>),
        options: &ReadOptions,
        control: &Control,
        existing: Option<&GraphSchema>,
    ) -> Result<Self> {
        let first = tables.0.path().to_path_buf();
        let files = Self::with_roles(tables, options, control, existing).and_then(|mut files| {
            options.text.iter().try_for_each(|name| files.keep_as_text(name))?;
            if !files.is_new {
                files.fit_into_graph(options)?;
            }
            files.set_demands(options, control);
            files.set_epoch(options)?;
            // A stream that only deletes has no need of weights.
            files
                .lacks_weight()
                .filter(|_| control.op.is_none())
                .map_or(Ok(files), |problem| Err(Error::invalid(problem)))
        });
        files.map_err(|error| error.at(first.display()))
    }

    fn with_roles(
        (table, vertices): (Table, Option<Table>),
        options: &ReadOptions,
        control: &Control,
        existing: Option<&GraphSchema>,
    ) -> Result<Self> {
        let names = table.names();
        for (name, flag) in [(&control.op, "--op"), (&control.position, "--position")] {
            roles::named(&names, name, flag)?;
        }
        refuse_idle(options, &table, vertices.as_ref())?;
        table.layouts().try_for_each(|layout| refuse_matrix(layout, options))?;
        let ignored = check_ignored(options, control, (&table, vertices.as_ref()))?;
        let extract = table.layouts().next().and_then(|layout| layout.extract.clone()).unwrap_or_default();
        let known = control.hints(options, existing).optional;
        let clues = Clues {
            cells: &|column| table.first_cells(column),
            has_triples: table.layouts().any(|layout| layout.has_triples),
            roles: extract.roles.as_ref(),
            existing: &known,
        };
        let roles = Roles::find(&names, options, &clues)?;
        let is_stored = |name: &str| {
            let is_position = Some(name) == control.position.as_deref();
            Some(name) != control.op.as_deref()
                && !(is_position
                    && (ignored.iter().any(|other| other == name) || (existing.is_some() && !known.contains(&name))))
        };
        let edges = Source::new(table, roles.ends.to_vec(), &EDGE_COLUMNS, is_stored);
        let role = |position: Option<usize>| edges.others.iter().position(|(other, _)| Some(*other) == position);
        let keys = options.keys.or(extract.keys);
        let schema = existing.cloned().unwrap_or_else(|| GraphSchema {
            directed: !options.undirected && edges.table.layouts().all(|layout| layout.directed() != Some(false)),
            edge_columns: edges.fields(),
            weight: role(roles.weight),
            time: role(roles.time),
            ..GraphSchema::new(keys.unwrap_or(KeyType::Int))
        });
        let mut remarks = Vec::from_iter((!ignored.is_empty()).then(|| format!("left out: {}", ignored.join(", "))));
        if options.src.is_none() && roles.ends.map(|end| names[end].as_str()) == ["tail", "head"] {
            remarks.push("if the rows are triples, which lead from their head, give --src head --dst tail".to_owned());
        }
        Ok(Self {
            edges,
            vertices: vertices.map(|table| Source::new(table, vec![0], &VERTEX_COLUMNS, |_| true)),
            schema,
            has_fixed_keys: keys.is_some() || existing.is_some(),
            is_new: existing.is_none(),
            has_own_vertices: options.vertices.is_none(),
            remarks,
        })
    }

    /// Tells each column with a role what that asks of it.
    fn set_demands(&mut self, options: &ReadOptions, control: &Control) {
        let table = &self.edges.table;
        let has_no_names = |layout: &Layout| !layout.has_names() && layout.declared.is_none();
        let is_named_by_place = options.columns.is_none() && table.layouts().any(has_no_names);
        let has_default = |layout: &Layout| layout.extract.as_ref().is_some_and(|extract| extract.has_default_weight);
        let has_default = control.op.is_none() && table.layouts().any(has_default);
        let says_direction = |column: &usize| {
            let is_direction =
                |cell: &&str| ["directed", "undirected"].iter().any(|word| cell.eq_ignore_ascii_case(word));
            table.columns[*column].name == DIRECTION && table.first_cells(*column).iter().any(is_direction)
        };
        if let Some(column) = self.edges.others.iter().map(|(column, _)| *column).find(says_direction) {
            self.edges.table.columns[column].direction = Some(self.schema.directed);
        }
        for (field, demand) in
            [(self.schema.time_column(), Demand::Time), (self.schema.weight_column(), Demand::Weight)]
        {
            let Some(position) = field.and_then(|field| self.edges.position_of(field)) else { continue };
            let column = &mut self.edges.table.columns[position];
            (column.demand, column.is_named_by_place) = (demand, is_named_by_place);
            column.has_default_weight = has_default && demand == Demand::Weight && column.name == EDGE_NAMES[2];
            // Some programs call every attribute a string.
            let is_epoch = demand == Demand::Time && options.epoch.is_some();
            column.is_fixed &= !(column.is_stated && (column.data_type.is_string() || is_epoch));
        }
    }

    fn set_epoch(&mut self, options: &ReadOptions) -> Result<()> {
        let Some(unit) = options.epoch else { return Ok(()) };
        let columns = self.sources().flat_map(|source| &mut source.table.columns);
        let times =
            columns.filter(|column| if column.is_fixed { column.holds_times() } else { column.demand == Demand::Time });
        if times.map(|column| column.epoch = Some(unit)).count() > 0 {
            return Ok(());
        }
        Err(Error::invalid(match self.is_new {
            true => "--epoch is only for the column with the time role; name that with --time",
            false => {
                "--epoch is only for a TIMESTAMP or DATE column of the graph, and the rows have none; leave it out"
            }
        }))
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
                self.schema.directed && self.edges.table.layouts().any(|layout| layout.directed() == Some(false)),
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
        self.edges.fit_into(&self.schema.edge_columns, options.remedies)?;
        self.vertices
            .as_mut()
            .map_or(Ok(()), |vertices| vertices.fit_into(&self.schema.vertex_columns, options.remedies))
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
        if let Some(column) = self.edges.table.columns.iter_mut().find(|column| column.direction.is_some()) {
            self.schema.directed &= !(self.is_new && column.is_undirected);
            column.direction = Some(self.schema.directed);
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

    /// Whether the vertices that [`read`](Self::read) emits come with the edges, and were not asked for.
    pub fn has_own_vertices(&self) -> bool {
        self.has_own_vertices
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
        notes.extend(self.remarks.iter().cloned());
        notes
    }

    /// What has been skipped or guessed in the rows that have been read: a line for each kind, with its count last.
    pub fn counts(&self) -> Vec<String> {
        std::iter::once(&self.edges).chain(&self.vertices).flat_map(|source| source.table.counts()).collect()
    }
}

/// The columns that `--ignore` names, if the files have them and no other flag needs them.
fn check_ignored(
    options: &ReadOptions,
    control: &Control,
    (edges, vertices): (&Table, Option<&Table>),
) -> Result<Vec<String>> {
    let ignored: Vec<String> = options.ignore.iter().map(|name| column_name(name)).collect();
    let tables = || std::iter::once(edges).chain(vertices);
    let found = || tables().flat_map(|table| &table.ignored).chain(&control.op).chain(&control.position);
    if let Some(name) = ignored.iter().find(|name| !found().any(|other| other == *name)) {
        let names: Vec<String> = tables().flat_map(|table| [table.names(), table.ignored.clone()].concat()).collect();
        let problem = match names.contains(name) {
            true => format!("--ignore names '{name}', which is the key of the vertices"),
            false => format!("there is no column '{name}' for --ignore"),
        };
        return Err(roles::with_columns(&names, &problem));
    }
    let roles =
        [("--src", &options.src), ("--dst", &options.dst), ("--weight", &options.weight), ("--time", &options.time)];
    match roles.into_iter().find(|(_, name)| name.as_ref().is_some_and(|name| ignored.contains(&column_name(name)))) {
        Some((flag, _)) => Err(Error::invalid(format!("{flag} and --ignore name the same column"))),
        None => Ok(ignored),
    }
}
