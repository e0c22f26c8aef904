//! Writes the rows of a running query to one of a graph's tables.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, new_null_array};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{Field, Int64Type};
use futures::TryStreamExt;
use wendb_catalog::{TableKind, Transaction};
use wendb_storage::rows::batch_bytes;
use wendb_storage::{Error, GraphSchema, Key, Result, cast_for_column, cast_keys};

use crate::exec::blocking;
use crate::plan::{Batches, Planner};

/// The table that a query's rows go to.
pub(super) struct TargetTable {
    pub(super) graph: String,
    pub(super) table: TableKind,
    pub(super) schema: GraphSchema,
    /// The position in the table of each of the query's columns.
    pub(super) given: Vec<usize>,
}

impl TargetTable {
    pub(super) fn check_width(&self, width: usize) -> Result<()> {
        if width == self.given.len() {
            return Ok(());
        }
        let table = self.table.schema(&self.schema);
        let names: Vec<&str> = self.given.iter().map(|position| table.field(*position).name().as_str()).collect();
        Err(Error::invalid(format!(
            "a row has {width} values, and there are {} columns to fill: {}",
            names.len(),
            names.join(", ")
        )))
    }

    /// Values as the type of a column of the table.
    pub(super) fn cast(&self, values: &ArrayRef, column: &Field) -> Result<ArrayRef> {
        let is_key = !column.is_nullable() && column.name() != wendb_storage::EDGE_COLUMNS[0];
        let cast =
            if is_key { cast_keys(values, self.schema.key_type) } else { cast_for_column(values, column.data_type()) };
        cast.map_err(|failure| {
            failure.error.at(format!("column '{}' of {}.{}", column.name(), self.graph, self.table.name()))
        })
    }

    /// The table's columns from `first` on. Those that the query does not give are NULL.
    fn columns(&self, rows: &RecordBatch, first: usize) -> Result<Vec<ArrayRef>> {
        let column =
            |(position, field): (usize, &Arc<Field>)| match self.given.iter().position(|given| *given == position) {
                Some(nth) => self.cast(rows.column(nth), field),
                None => Ok(new_null_array(field.data_type(), rows.num_rows())),
            };
        self.table.schema(&self.schema).fields().iter().enumerate().skip(first).map(column).collect()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum WriteKind {
    Insert,
    Update,
    Delete,
}

/// A change whose query is running.
pub(crate) struct RunningWrite {
    pub(super) kind: WriteKind,
    pub(super) target: Arc<TargetTable>,
    pub(super) batches: Batches,
    pub(crate) notes: Vec<String>,
}

impl RunningWrite {
    /// Makes the change, and returns how many rows it was to.
    pub(crate) async fn apply(mut self, mut transaction: Transaction, planner: &Planner) -> Result<(Transaction, u64)> {
        let (mut count, mut held, mut memory) = (0, Vec::new(), planner.budget().empty("the rows to change"));
        while let Some(rows) = self.batches.try_next().await? {
            if self.kind == WriteKind::Insert {
                let target = Arc::clone(&self.target);
                count += rows.num_rows() as u64;
                transaction = blocking(move || insert(&mut transaction, &target, &rows).map(|()| transaction)).await?;
            } else {
                // All at once, so that a row that a join gives twice is noticed.
                memory
                    .resize(memory.bytes() + 2 * batch_bytes(&rows))
                    .map_err(|error| error.at("change fewer rows in each commit"))?;
                held.push(rows);
            }
        }
        let (Some(schema), Self { kind, target, .. }) = (held.first().map(RecordBatch::schema), self) else {
            return Ok((transaction, count));
        };
        blocking(move || {
            change(&mut transaction, kind, &target, &concat_batches(&schema, &held)?).map(|count| (transaction, count))
        })
        .await
    }
}

fn insert(transaction: &mut Transaction, target: &TargetTable, rows: &RecordBatch) -> Result<()> {
    match target.table {
        TableKind::Edges => transaction.insert_edges(&target.graph, target.columns(rows, 1)?).map(drop),
        TableKind::Vertices => transaction.insert_vertices(&target.graph, target.columns(rows, 0)?),
    }
}

fn change(transaction: &mut Transaction, kind: WriteKind, target: &TargetTable, rows: &RecordBatch) -> Result<u64> {
    let (graph, count) = (&target.graph, rows.num_rows() as u64);
    match (kind, target.table) {
        (WriteKind::Delete, TableKind::Edges) => {
            transaction.delete_edges(graph, rows.column(0).as_primitive::<Int64Type>().values())
        }
        (WriteKind::Delete, TableKind::Vertices) => {
            transaction.delete_vertices(graph, &Key::all_in(rows.column(0)).collect::<Vec<_>>())
        }
        (_, TableKind::Edges) => transaction.update_edges(graph, target.columns(rows, 0)?).map(|()| count),
        (_, TableKind::Vertices) => transaction.put_vertices(graph, target.columns(rows, 0)?).map(|()| count),
    }
}
