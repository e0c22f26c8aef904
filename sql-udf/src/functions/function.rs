//! A function of SQL: one of the engine's algorithms, or one that shows the catalog.

use std::ops::Deref;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::ScalarValue;
use wendb_catalog::TableKind;
use wendb_engine::declaration::{ColumnType, Context, Declaration, Mode, Parameter, RowSink, SqlResult, shared};
use wendb_storage::rows::assemble;
use wendb_storage::{Error, GraphSchema, Result};

use super::arguments::TIME;
use super::call::Call;
use super::signature::{GRAPH, Signature};
use crate::compat::text_keys::{key_field, marked_schema};
use crate::error::FromDataFusion;
use crate::exec::{LeafWork, TaskDescriptor};

#[derive(Debug)]
pub(crate) struct Function {
    pub(super) signature: Signature,
    pub(crate) body: Body,
    /// In lines of Markdown.
    pub(super) help: &'static str,
    /// A query on `examples/payments.csv`, imported as `pay`.
    pub(super) example: &'static str,
}

pub(super) type Columns = &'static [(&'static str, ColumnType)];

#[derive(Debug)]
pub(crate) enum Body {
    Algorithm(&'static Declaration),
    /// A table that only SQL has.
    Table {
        columns: Columns,
        run: fn(&Call, &mut RowSink<'_>) -> Result<()>,
    },
    /// One of the graph's own tables.
    Stored(TableKind),
}

impl Deref for Function {
    type Target = Signature;

    fn deref(&self) -> &Signature {
        &self.signature
    }
}

impl Function {
    pub(super) fn of_algorithm(declaration: &'static Declaration) -> Self {
        let &Declaration { name, arguments, takes, options, sql_options, help, example, .. } = declaration;
        let taken = takes.iter().flat_map(|takes| takes.options());
        let options: Vec<Parameter> = taken.chain(options).chain(sql_options).chain(&shared::ALWAYS).copied().collect();
        let signature = Signature::new(name, &[&[GRAPH], arguments].concat(), &options);
        Self { signature, body: Body::Algorithm(declaration), help, example }
    }

    pub(crate) fn is_scalar(&self) -> bool {
        matches!(self.body, Body::Algorithm(Declaration { result: SqlResult::Scalar { .. }, .. }))
    }

    /// Whether it reads a graph's edges, and not just the catalog.
    pub(crate) fn reads_edges(&self) -> bool {
        self.parameters().any(|parameter| parameter.name == shared::FILTER.name)
    }

    /// Emits the rows of a table function.
    pub(crate) fn run(&self, call: &Call, out: &mut RowSink<'_>) -> Result<()> {
        match self.body {
            Body::Table { run, .. } => run(call, out),
            Body::Algorithm(Declaration { mode, result: SqlResult::Table { rows, .. }, .. }) => {
                let run = |call: &Call, out: &mut RowSink<'_>| rows(&self.context(call)?, out);
                if *mode == Mode::Job { call.as_job(out, run) } else { run(call, out) }
            }
            _ => Err(Error::internal("not a table")),
        }
    }

    /// What an algorithm runs on.
    pub(crate) fn context<'a>(&self, call: &'a Call) -> Result<Context<'a>> {
        let Body::Algorithm(declaration) = self.body else { return Err(Error::internal("not an algorithm")) };
        call.context(declaration.takes, declaration.uses_index(&call.arguments, call.scope.is_pruning))
    }

    /// A call, in a form that can be run elsewhere.
    pub(crate) fn describe(&self, call: &Call, projection: &[usize]) -> Result<TaskDescriptor> {
        let (graph, given) = (call.graph()?, one_row(call.settled_arguments())?);
        let parameters = one_row(call.scope.parameters.iter().map(|value| ("parameter", value.clone())))?;
        Ok(TaskDescriptor {
            graph: graph.name().to_owned(),
            version: graph.version(),
            uses_index: !matches!(self.body, Body::Algorithm(declared) if !declared.uses_index(&call.arguments, true)),
            what: LeafWork::Call { function: self.name.to_owned(), given, parameters, started: call.scope.started },
            projection: projection.into(),
        })
    }

    /// Those that it declares.
    pub(super) fn columns(&self) -> Columns {
        match self.body {
            Body::Table { columns, .. }
            | Body::Algorithm(&Declaration { result: SqlResult::Table { columns, .. }, .. }) => columns,
            _ => &[],
        }
    }

    /// The columns of a table function, when it is called on a graph of this shape.
    pub(crate) fn schema(&self, graph: Option<&GraphSchema>) -> SchemaRef {
        if let (Body::Stored(kind), Some(graph)) = (&self.body, graph) {
            return marked_schema(*kind, graph);
        }
        let mut fields: Vec<Field> = Vec::new();
        for (name, column) in self.columns() {
            let plain = |data_type| Field::new(*name, data_type, true);
            match (column, graph) {
                (ColumnType::Key, Some(graph)) => fields.push(key_field(plain(graph.key_type.data_type()))),
                (ColumnType::EdgeColumns, Some(graph)) => {
                    let (edges, ours) = (marked_schema(TableKind::Edges, graph), fields.clone());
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
                (ColumnType::Key | ColumnType::EdgeColumns | ColumnType::Text, _) => fields.push(plain(DataType::Utf8)),
                (ColumnType::Int, _) => fields.push(plain(DataType::Int64)),
                (ColumnType::Double, _) => fields.push(plain(DataType::Float64)),
                (ColumnType::Boolean, _) => fields.push(plain(DataType::Boolean)),
                (ColumnType::EdgeTime, _) => {
                    let column = graph.and_then(GraphSchema::time_column);
                    fields.push(plain(column.map_or(TIME, |column| column.data_type().clone())))
                }
                (ColumnType::Time, _) => fields.push(plain(TIME)),
            }
        }
        Arc::new(Schema::new(fields))
    }
}

fn one_row(values: impl Iterator<Item = (&'static str, ScalarValue)>) -> Result<RecordBatch> {
    let (mut fields, mut columns) = (Vec::new(), Vec::new());
    for (name, value) in values {
        fields.push(Field::new(name, value.data_type(), true));
        columns.push(value.to_array().or_wendb()?);
    }
    assemble(&Arc::new(Schema::new(fields)), columns, 1)
}
