//! Says which column of a graph's files is what, from the options, the files, and the graph if it exists.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use wendb_storage::{EDGE_COLUMNS, Error, GraphSchema, KeyType, Result, VERTEX_COLUMNS};

use super::idle_options::refuse_idle;
use super::mapped_table::MappedTable;
use super::matrix::refuse_matrix;
use super::roles::{self, Clues, Roles};
use super::{Control, GraphFiles};
use crate::names::{EDGE_NAMES, column_name};
use crate::options::ReadOptions;
use crate::table::InputTable;
use crate::text::TextLayout;
use crate::values::Demand;

/// The column in which Gephi says whether an edge is `Directed` or `Undirected`.
const DIRECTION: &str = "type";

impl GraphFiles {
    /// Gives the columns their roles. Their types are still to be found.
    pub(crate) fn new(
        tables: (InputTable, Option<InputTable>),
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
        (table, vertices): (InputTable, Option<InputTable>),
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
        let edges = MappedTable::new(table, roles.ends.to_vec(), &EDGE_COLUMNS, is_stored);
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
            vertices: vertices.map(|table| MappedTable::new(table, vec![0], &VERTEX_COLUMNS, |_| true)),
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
        let has_no_names = |layout: &TextLayout| !layout.has_names() && layout.declared.is_none();
        let is_named_by_place = options.columns.is_none() && table.layouts().any(has_no_names);
        let has_default =
            |layout: &TextLayout| layout.extract.as_ref().is_some_and(|extract| extract.has_default_weight);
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
        let columns = self.tables().flat_map(|mapped| &mut mapped.table.columns);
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

    fn keep_as_text(&mut self, name: &str) -> Result<()> {
        let names: Vec<String> = self.tables().flat_map(|mapped| mapped.table.names()).collect();
        roles::named(&names, &Some(name.to_owned()), "--text")?;
        let (name, mut is_key) = (column_name(name), false);
        for column in self.tables().flat_map(|mapped| &mut mapped.table.columns).filter(|column| column.name == name) {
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
}

/// The columns that `--ignore` names, if the files have them and no other flag needs them.
fn check_ignored(
    options: &ReadOptions,
    control: &Control,
    (edges, vertices): (&InputTable, Option<&InputTable>),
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
