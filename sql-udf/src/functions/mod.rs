//! The declarations of the SQL functions. Planning, argument checks and the reference page all follow from them.

mod call;
mod catalog;
mod history;
mod pairs;
mod parameters;
mod paths;
mod ranks;
mod reach;
mod reference;
mod structure;
mod tracing;

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use wendb_catalog::Table;
use wendb_engine::Goal;
use wendb_storage::{Emit, Error, GraphSchema, Result, suggestion};

pub(crate) use call::Call;
pub(crate) use pairs::{pair_search, vertex_pairs};
pub(crate) use parameters::{Kind, Parameter};

use crate::text_keys::{key_field, marked_schema};

/// Every function, in the order of the reference page.
pub(crate) static ALL: [&Function; 39] = [
    &paths::SHORTEST_PATH,
    &pairs::SHORTEST_PATHS,
    &pairs::PATH_COST,
    &pairs::REACHABLE,
    &paths::WIDEST_PATH,
    &paths::K_SHORTEST_PATHS,
    &tracing::TEMPORAL_PATH,
    &tracing::TEMPORAL_REACH,
    &tracing::CYCLES,
    &paths::NEAREST,
    &paths::NEIGHBORS,
    &reach::BFS,
    &reach::SSSP,
    &reach::KHOP_COUNT,
    &reach::RANDOM_WALKS,
    &reach::SIMULATION,
    &ranks::DEGREES,
    &ranks::PAGERANK,
    &ranks::PERSONALIZED_PAGERANK,
    &ranks::BETWEENNESS,
    &structure::WCC,
    &structure::SCC,
    &structure::LABEL_PROPAGATION,
    &structure::CORE_NUMBERS,
    &structure::K_CORE,
    &structure::TRIANGLES,
    &structure::CLUSTERING,
    &structure::INDEPENDENT_SET,
    &structure::SPANNING_FOREST,
    &catalog::GRAPHS,
    &catalog::GRAPH_SETTINGS,
    &history::VERSIONS,
    &history::EDGES,
    &history::VERTICES,
    &history::CHANGES,
    &catalog::STREAMS,
    &catalog::JOBS,
    &catalog::SKETCH_STATUS,
    &reference::FUNCTIONS,
];

/// The function of this name, which is in lower case.
pub(crate) fn find(name: &str) -> Option<&'static Function> {
    ALL.into_iter().find(|function| function.name == name)
}

#[derive(Debug)]
pub(crate) struct Function {
    pub(crate) name: &'static str,
    /// Required, and given in order or by name.
    pub(crate) arguments: &'static [Parameter],
    /// Optional, and given by name.
    pub(crate) options: &'static [Parameter],
    pub(crate) body: Body,

    pub(crate) help: &'static str,
    /// A query on `examples/payments.csv`, imported as `pay`.
    pub(crate) example: &'static str,
}

#[derive(Debug)]
pub(crate) enum Body {
    Table {
        columns: &'static [(&'static str, Column)],
        run: fn(&Call, &mut Output<'_>) -> Result<()>,
    },
    /// A table that is computed as a job.
    Job {
        columns: &'static [(&'static str, Column)],
        run: fn(&Call, &mut Output<'_>) -> Result<()>,
    },
    /// One of the graph's own tables.
    Stored(Table),
    /// A value for each pair of a source and a target, from the cost of its path if it has one.
    Scalar {
        returns: DataType,
        goal: Goal,
        present: fn(Vec<Option<f64>>) -> ArrayRef,
    },
}

/// The type of a column of results.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Column {
    Key,
    Int,
    Double,
    Text,
    Boolean,
    Time,
    /// The type of the graph's time column.
    EdgeTime,
    /// All the columns of `g.edges`.
    EdgeColumns,
}

impl Function {
    pub(crate) fn parameters(&self) -> impl Iterator<Item = &'static Parameter> + use<> {
        self.arguments.iter().chain(self.options)
    }

    /// Whether the first argument names a graph.
    pub(crate) fn takes_graph(&self) -> bool {
        self.arguments.first().is_some_and(|argument| argument.kind == Kind::Graph)
    }

    /// How the function is called, as in `bfs(graph, source)`.
    pub(crate) fn usage(&self) -> String {
        let names: Vec<&str> = self.arguments.iter().map(|argument| argument.name).collect();
        format!("{}({})", self.name, names.join(", "))
    }

    /// Puts what a call gives, each with its name if it has one, in the order of [`parameters`](Self::parameters).
    pub(crate) fn arrange<T>(&self, given: impl IntoIterator<Item = (Option<String>, T)>) -> Result<Vec<Option<T>>> {
        let refuse = |problem: String| Err(Error::invalid(format!("{}: {problem}", self.usage())));
        let mut places: Vec<Option<T>> = self.parameters().map(|_| None).collect();
        let mut has_named = false;
        for (nth, (name, value)) in given.into_iter().enumerate() {
            has_named |= name.is_some();
            let place = match name {
                Some(name) => {
                    match self.parameters().position(|parameter| parameter.name.eq_ignore_ascii_case(&name)) {
                        Some(place) if places[place].is_some() => return refuse(format!("'{name}' is given twice")),
                        Some(place) => place,
                        None => {
                            let hint = suggestion(&name, self.options.iter().map(|option| option.name));
                            return refuse(format!("there is no option '{name}': {hint}"));
                        }
                    }
                }
                None if has_named || nth >= self.arguments.len() => {
                    return refuse(format!("argument {} is stray; give an option as name => value", nth + 1));
                }
                None => nth,
            };
            places[place] = Some(value);
        }
        match self.arguments.iter().zip(&places).find(|(_, given)| given.is_none()) {
            Some((missing, _)) => refuse(format!("'{}' is missing", missing.name)),
            None => Ok(places),
        }
    }

    /// The columns of a table function, when it is called on a graph of this shape.
    pub(crate) fn schema(&self, graph: Option<&GraphSchema>) -> SchemaRef {
        let columns = match (&self.body, graph) {
            (Body::Stored(kind), Some(graph)) => return marked_schema(*kind, graph),
            (Body::Table { columns, .. } | Body::Job { columns, .. }, _) => *columns,
            _ => &[],
        };
        let mut fields: Vec<Field> = Vec::new();
        for (name, column) in columns {
            let plain = |data_type| Field::new(*name, data_type, true);
            match (column, graph) {
                (Column::Key, Some(graph)) => fields.push(key_field(plain(graph.key_type.data_type()))),
                (Column::EdgeColumns, Some(graph)) => {
                    let (edges, ours) = (marked_schema(Table::Edges, graph), fields.clone());
                    for field in edges.fields() {
                        let is_taken = |name: &str| {
                            ours.iter().any(|our| our.name() == name)
                                || (name != field.name() && edges.index_of(name).is_ok())
                        };
                        fields.push(
                            Field::clone(field).with_name(wendb_formats::unused_name(field.name().clone(), is_taken)),
                        );
                    }
                }
                (Column::Key | Column::EdgeColumns | Column::Text, _) => fields.push(plain(DataType::Utf8)),
                (Column::Int, _) => fields.push(plain(DataType::Int64)),
                (Column::Double, _) => fields.push(plain(DataType::Float64)),
                (Column::Boolean, _) => fields.push(plain(DataType::Boolean)),
                (Column::EdgeTime, _) => {
                    let column = graph.and_then(GraphSchema::time_column);
                    fields.push(plain(column.map_or(parameters::TIME, |column| column.data_type().clone())))
                }
                (Column::Time, _) => fields.push(plain(parameters::TIME)),
            }
        }
        Arc::new(Schema::new(fields))
    }
}

/// Takes a table function's rows.
pub(crate) struct Output<'a> {
    pub(crate) schema: SchemaRef,
    pub(crate) emit: Emit<'a>,
}

impl Output<'_> {
    fn push(&mut self, columns: impl Into<Vec<ArrayRef>>) -> Result<()> {
        (self.emit)(RecordBatch::try_new(Arc::clone(&self.schema), columns.into())?)
    }
}

fn ints(values: impl IntoIterator<Item = u64>) -> ArrayRef {
    Arc::new(datafusion::arrow::array::Int64Array::from_iter_values(values.into_iter().map(|value| value as i64)))
}

fn doubles(values: Vec<f64>) -> ArrayRef {
    Arc::new(datafusion::arrow::array::Float64Array::from(values))
}
