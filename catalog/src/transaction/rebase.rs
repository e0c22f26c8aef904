//! Makes a transaction's changes again, on top of those that were committed since it began.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::Int64Type;
use wendb_storage::rows::widen;
use wendb_storage::{Edit, Key, Partition, Result, Snapshot, Version};

use super::conflicts::{check_disjoint, conflict};
use super::write_buffer::{Operation, WriteBuffer};
use crate::state::{DatabaseState, GraphState, ids_of};

impl WriteBuffer {
    /// Applies the operations on top of `latest`, unless they clash with what has been committed since `original`.
    pub(super) fn rebase(
        &mut self,
        original: &GraphState,
        latest: &GraphState,
        start: &DatabaseState,
    ) -> Result<Snapshot> {
        let (schema, settings) = (
            merged(original.schema(), &self.schema, latest.schema()),
            merged(original.settings(), &self.settings, latest.settings()),
        );
        (self.schema, self.settings) =
            schema.zip(settings).ok_or_else(|| conflict(format!("altered graph '{}'", self.name)))?;
        if self.base.is_some() && latest.version() == original.version() {
            return self.view();
        }
        if self.write_set.has_unlisted_vertices {
            return Err(conflict(format!("changed graph '{}'", self.name)));
        }
        for other in start.later.write_sets(self.id) {
            check_disjoint(&self.write_set, other, &self.name)?;
            if !other.removed.is_empty() {
                self.added_edges(&mut |rows| match rows.columns()[1..3]
                    .iter()
                    .flat_map(|ends| Key::all_in(ends))
                    .find(|key| other.removed.contains(key))
                {
                    Some(key) => Err(conflict(format!("deleted vertex {key} of graph '{}'", self.name))),
                    None => Ok(()),
                })?;
            }
        }

        // The provisional ids move up past those that have been given out since.
        let first_own = original.header.latest.mark.next_edge;
        let shift = latest.header.latest.mark.next_edge - first_own;
        let renumber = |rows: &RecordBatch| {
            let mut columns = rows.columns().to_vec();
            columns[0] = Arc::new(
                columns[0]
                    .as_primitive::<Int64Type>()
                    .unary::<_, Int64Type>(|id| if id < first_own { id } else { id + shift }),
            );
            RecordBatch::try_new(rows.schema(), columns)
        };
        let (version, mut contents) = (Version(latest.version().0 + 1), latest.snapshot()?.with_schema(&self.schema));
        let mut operations = std::mem::take(&mut self.operations);
        for operation in &mut operations {
            contents = match operation {
                Operation::Edit(edit) => {
                    if let Edit::AddEdges(rows) | Edit::RemoveEdges(rows) = edit {
                        *rows = renumber(rows)?;
                    }
                    contents.edited(edit, version)?
                }
                Operation::BulkLoad(source, ids) => {
                    let (mut builder, table) = (self.builder(Some(&contents), version)?, self.schema.edge_table());
                    loaded_edges(source, ids, &mut |rows| builder.add_edges(&widen(&renumber(&rows)?, &table)?))?;
                    self.build(builder, version)?
                }
            };
        }
        (self.operations, self.next_edge) = (operations, self.next_edge + shift);
        Ok(contents)
    }

    fn added_edges(&self, emit: wendb_storage::Emit<'_>) -> Result<()> {
        self.operations.iter().try_for_each(|operation| match operation {
            Operation::Edit(Edit::AddEdges(rows)) => emit(rows.clone()),
            Operation::Edit(_) => Ok(()),
            Operation::BulkLoad(source, ids) => loaded_edges(source, ids, emit),
        })
    }
}

fn loaded_edges(source: &Snapshot, ids: &std::ops::Range<i64>, emit: wendb_storage::Emit<'_>) -> Result<()> {
    let columns: Vec<usize> = (0..source.schema().edge_table().fields().len()).collect();
    source.scan_edges(Partition::WHOLE, &columns, &mut |rows| {
        emit(filter_record_batch(&rows, &ids_of(&rows).iter().map(|id| Some(ids.contains(id))).collect())?)
    })
}

/// Whichever of two has changed from `start`, or `None` if both have.
fn merged<T: PartialEq + Clone>(start: &T, ours: &T, theirs: &T) -> Option<T> {
    if ours == start { Some(theirs.clone()) } else { (theirs == start).then(|| ours.clone()) }
}
