//! A table of edges or of vertices, in the shape that its graph has.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, new_null_array};
use arrow::datatypes::{Field, Fields};
use wendb_storage::{Error, Result, suggestion};

use crate::names::unused_name;
use crate::options::Remedies;
use crate::report::Rejects;
use crate::table::{Fit, InputTable};
use crate::values::Demand;

/// A table, and how its columns become a graph's.
#[derive(Debug)]
pub(crate) struct MappedTable {
    pub(crate) table: InputTable,
    pub(crate) keys: Vec<usize>,
    /// Each of the table's other columns, with its name in the graph.
    pub(crate) others: Vec<(usize, String)>,
    /// The same by those names.
    positions: HashMap<String, usize>,
}

impl MappedTable {
    pub(crate) fn new(
        mut table: InputTable,
        keys: Vec<usize>,
        reserved: &[&str],
        is_stored: impl Fn(&str) -> bool,
    ) -> Self {
        keys.iter().for_each(|key| table.columns[*key].demand = Demand::Key);
        let is_taken = |own: &str, name: &str| {
            reserved.contains(&name) || (name != own && table.columns.iter().any(|column| column.name == name))
        };
        let others = table
            .columns
            .iter()
            .enumerate()
            .filter(|(position, column)| !keys.contains(position) && is_stored(&column.name));
        let others = others.map(|(position, column)| {
            (position, unused_name(column.name.clone(), |name| is_taken(&column.name, name)))
        });
        let others: Vec<_> = others.collect();
        Self {
            positions: others.iter().map(|(position, name)| (name.clone(), *position)).collect(),
            others,
            table,
            keys,
        }
    }

    pub(crate) fn fields(&self) -> Fields {
        let field = |(position, name): &(usize, String)| {
            Field::new(name, self.table.columns[*position].data_type.clone(), true)
        };
        self.others.iter().map(field).collect()
    }

    /// Takes the types from the columns of a graph that exists.
    pub(crate) fn fit_into(&mut self, fields: &Fields, remedies: Remedies) -> Result<()> {
        let by_name: HashMap<&String, _> = fields.iter().map(|field| (field.name(), field)).collect();
        for (position, name) in &self.others {
            let Some(field) = by_name.get(name) else {
                let hint = suggestion(name, fields.iter().map(|field| field.name().as_str()));
                let remedy = remedies.offer("--ignore leaves a column out");
                return Err(Error::invalid(format!("the graph has no column '{name}': {hint}{remedy}")));
            };
            self.table.columns[*position].fix(field.data_type().clone());
        }
        Ok(())
    }

    /// The graph's keys and `fields`, from the table's columns.
    pub(crate) fn arrange(&self, columns: &[ArrayRef], fields: &Fields) -> Vec<ArrayRef> {
        let others = fields.iter().map(|field| match self.position_of(field) {
            Some(position) => Arc::clone(&columns[position]),
            None => new_null_array(field.data_type(), columns[0].len()),
        });
        self.keys.iter().map(|key| Arc::clone(&columns[*key])).chain(others).collect()
    }

    pub(crate) fn position_of(&self, field: &Field) -> Option<usize> {
        self.positions.get(field.name()).copied()
    }

    pub(crate) fn read(
        &self,
        fields: &Fields,
        rejects: Option<&mut Rejects>,
        mut emit: impl FnMut(Vec<ArrayRef>) -> Result<()>,
    ) -> Result<Fit> {
        self.table.read(rejects, &mut |batch| emit(self.arrange(batch.columns(), fields)))
    }

    /// What was chosen for single columns.
    pub(crate) fn notes(&self) -> impl Iterator<Item = String> {
        let of_keys = self.keys.iter().filter_map(|key| self.table.columns[*key].note());
        of_keys.chain(self.others.iter().flat_map(|(position, name)| {
            let column = &self.table.columns[*position];
            let renamed = (column.name != *name)
                .then(|| format!("column '{}' is renamed '{name}', since the graph has its own", column.name));
            column.note().into_iter().chain(renamed)
        }))
    }
}
