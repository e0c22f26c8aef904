//! `INSERT`, `UPDATE` and `DELETE` on a graph's tables.
//!
//! DataFusion's own `DELETE` and `UPDATE` drop any condition that they cannot push down, and then touch every row.
//! Ours are rewritten as the `SELECT` with the same condition, and touch the rows that it returns.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, new_null_array};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{Field, Int64Type, SchemaRef};
use datafusion::sql::sqlparser::ast::{
    self, AssignmentTarget, Expr, FromTable, Ident, LimitClause, ObjectName, OrderBy, OrderByExpr, OrderByKind, Query,
    SelectItem, SetExpr, TableFactor, TableObject, TableWithJoins, UpdateTableFromKind,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use futures::TryStreamExt;
use wendb_catalog::{Table, Transaction};
use wendb_storage::rows::batch_bytes;
use wendb_storage::{Error, ErrorKind, GraphSchema, Key, Result, cast_for_column, cast_keys, suggestion};

use super::parse::{graph_table, normalized, refuse, statement_of};
use super::values;
use crate::planner::{Batches, Planner, blocking};

/// A statement that changes rows of one table.
pub(crate) struct Change {
    graph: String,
    table: Table,
    action: Action,
    /// For an update or a delete, with no columns yet.
    query: Query,
}

enum Action {
    /// The columns that the query gives; if there are none, all in order.
    Insert(Vec<String>),
    /// The name by which the table is known in the query, and the new values.
    Update(Vec<Ident>, Vec<(String, Expr)>),
    Delete(Vec<Ident>),
}

/// The clauses that an update or a delete has in common with a query.
struct Selection<'a> {
    target: &'a TableWithJoins,
    others: &'a [TableWithJoins],
    condition: &'a Option<Expr>,
    order_by: &'a [OrderByExpr],
    limit: &'a Option<Expr>,
}

impl Change {
    /// `None` for a statement that is not about rows, or inserts into a table that is not a graph's.
    pub(super) fn of(statement: &ast::Statement) -> Result<Option<Self>> {
        match statement {
            ast::Statement::Insert(insert) => Self::insert(insert),
            ast::Statement::Update(update) => {
                refuse(
                    "UPDATE",
                    &[
                        ("RETURNING", update.returning.is_some() || update.output.is_some()),
                        ("OR", update.or.is_some()),
                    ],
                )?;
                let value = |assignment: &ast::Assignment| match &assignment.target {
                    AssignmentTarget::ColumnName(name) => Ok((column_name(name)?, assignment.value.clone())),
                    AssignmentTarget::Tuple(_) => Err(Error::new(ErrorKind::Unsupported, "set one column at a time")),
                };
                let values = update.assignments.iter().map(value).collect::<Result<_>>()?;
                let others =
                    update.from.as_ref().map_or(
                        &[][..],
                        |(UpdateTableFromKind::BeforeSet(from) | UpdateTableFromKind::AfterSet(from))| from,
                    );
                let selection = Selection {
                    target: &update.table,
                    others,
                    condition: &update.selection,
                    order_by: &update.order_by,
                    limit: &update.limit,
                };
                selection.change("UPDATE", |name| Action::Update(name, values)).map(Some)
            }
            ast::Statement::Delete(delete) => {
                let (FromTable::WithFromKeyword(from) | FromTable::WithoutKeyword(from)) = &delete.from;
                let returns = delete.returning.is_some() || delete.output.is_some();
                refuse(
                    "DELETE",
                    &[("RETURNING", returns), ("several tables", from.len() != 1 || !delete.tables.is_empty())],
                )?;
                let others = delete.using.as_deref().unwrap_or_default();
                let selection = Selection {
                    target: &from[0],
                    others,
                    condition: &delete.selection,
                    order_by: &delete.order_by,
                    limit: &delete.limit,
                };
                selection.change("DELETE", Action::Delete).map(Some)
            }
            // `WITH … DELETE` and its like.
            ast::Statement::Query(query) => {
                let (SetExpr::Insert(inner) | SetExpr::Update(inner) | SetExpr::Delete(inner)) = &*query.body else {
                    return Ok(None);
                };
                let Some(mut change) = Self::of(inner)? else { return Ok(None) };
                let has_more = query.order_by.is_some() || query.limit_clause.is_some() || query.fetch.is_some();
                refuse(
                    "a change after WITH",
                    &[("a second WITH", change.query.with.is_some()), ("ORDER BY or LIMIT", has_more)],
                )?;
                change.query.with.clone_from(&query.with);
                Ok(Some(change))
            }
            _ => Ok(None),
        }
    }

    fn insert(insert: &ast::Insert) -> Result<Option<Self>> {
        let TableObject::TableName(name) = &insert.table else { return Ok(None) };
        let Some((graph, table)) = graph_table(name) else { return Ok(None) };
        let clauses = [
            ("RETURNING", insert.returning.is_some() || insert.output.is_some()),
            (
                "ON CONFLICT, IGNORE or REPLACE",
                insert.on.is_some() || insert.or.is_some() || insert.ignore || insert.replace_into,
            ),
            ("OVERWRITE", insert.overwrite),
            ("PARTITION", insert.partitioned.is_some() || !insert.after_columns.is_empty()),
            ("SETTINGS or FORMAT", insert.settings.is_some() || insert.format_clause.is_some()),
        ];
        refuse("INSERT", &clauses)?;
        let query =
            insert.source.as_deref().cloned().ok_or_else(|| Error::invalid("INSERT needs VALUES or a query"))?;
        let columns = insert.columns.iter().map(column_name).collect::<Result<_>>()?;
        Ok(Some(Self { graph, table, action: Action::Insert(columns), query }))
    }

    /// Checks the statement against the graph, and starts its query. Nothing is changed yet.
    pub(crate) async fn prepare(mut self, schema: &GraphSchema, planner: &Planner) -> Result<Prepared> {
        let table = self.table.schema(schema);
        let of = |name: &[Ident], column: &Field| {
            Expr::CompoundIdentifier([name, &[Ident::with_quote('"', column.name())]].concat())
        };
        let (kind, given, selected): (_, Vec<usize>, Vec<Expr>) = match &self.action {
            Action::Insert(names) if names.is_empty() => {
                (Kind::Insert, (self.first_given()..table.fields().len()).collect(), Vec::new())
            }
            Action::Insert(names) => {
                (Kind::Insert, self.positions(names.iter(), &table, self.first_given())?, Vec::new())
            }
            Action::Delete(name) => (Kind::Delete, vec![0], vec![of(name, table.field(0))]),
            Action::Update(name, values) => {
                let mut selected: Vec<Expr> = table.fields().iter().map(|field| of(name, field)).collect();
                let positions = self.positions(values.iter().map(|(column, _)| column), &table, 1)?;
                positions.into_iter().zip(values).for_each(|(position, (_, value))| selected[position] = value.clone());
                (Kind::Update, (0..selected.len()).collect(), selected)
            }
        };
        if let (SetExpr::Select(select), false) = (&mut *self.query.body, selected.is_empty()) {
            let item =
                |(nth, expr)| SelectItem::ExprWithAlias { expr, alias: Ident::with_quote('"', format!("new {nth}")) };
            select.projection = selected.into_iter().enumerate().map(item).collect();
        }
        let target = Target { graph: self.graph, table: self.table, schema: schema.clone(), given };
        let batches = match values::constant_rows(&self.query, &target, planner)? {
            Some(rows) => Box::pin(futures::stream::iter([Ok(rows)])),
            None => {
                let (columns, batches) = planner.query(statement_of(self.query)).await?;
                target.check_width(columns.fields().len()).map(|()| batches)?
            }
        };
        Ok(Prepared { kind, target: Arc::new(target), batches })
    }

    pub(crate) fn graph(&self) -> &str {
        &self.graph
    }

    /// An edge's id is not the user's to give.
    fn first_given(&self) -> usize {
        usize::from(self.table == Table::Edges)
    }

    /// The positions of columns that are written to, none of which may be before `first`.
    fn positions<'a>(
        &self,
        names: impl Iterator<Item = &'a String>,
        table: &SchemaRef,
        first: usize,
    ) -> Result<Vec<usize>> {
        let mut positions = Vec::new();
        for name in names {
            let problem = match table.index_of(name) {
                Ok(position) if position < first => "cannot be set, since it is what identifies a row".to_owned(),
                Ok(position) if positions.contains(&position) => "is given twice".to_owned(),
                Ok(position) => {
                    positions.push(position);
                    continue;
                }
                Err(_) => format!(
                    "does not exist: {}",
                    suggestion(name, table.fields().iter().map(|field| field.name().as_str()))
                ),
            };
            return Err(Error::invalid(format!("column '{name}' of {}.{} {problem}", self.graph, self.table.name())));
        }
        Ok(positions)
    }
}

fn column_name(name: &ObjectName) -> Result<String> {
    match &name.0[..] {
        [ast::ObjectNamePart::Identifier(name)] => Ok(normalized(name)),
        _ => Err(Error::invalid(format!("write the column {name} without the name of its table"))),
    }
}

impl Selection<'_> {
    fn change(&self, statement: &str, action: impl FnOnce(Vec<Ident>) -> Action) -> Result<Change> {
        let target = match &self.target.relation {
            TableFactor::Table { name, alias, args: None, .. } => graph_table(name).map(|target| (target, name, alias)),
            _ => None,
        };
        let Some(((graph, table), name, alias)) = target else {
            return Err(Error::new(
                ErrorKind::Unsupported,
                format!("{statement} works only on g.edges and g.vertices of a graph g"),
            ));
        };
        let renames = alias.as_ref().is_some_and(|alias| !alias.columns.is_empty());
        refuse(
            statement,
            &[("JOIN; use a subquery", !self.target.joins.is_empty()), ("new names for columns", renames)],
        )?;
        let known_as = alias.as_ref().map_or_else(
            || name.0.iter().filter_map(|part| part.as_ident().cloned()).collect(),
            |alias| vec![alias.name.clone()],
        );

        let mut query = *Parser::new(&GenericDialect)
            .try_with_sql("SELECT 1")
            .and_then(|mut parser| parser.parse_query())
            .map_err(Error::internal)?;
        if let SetExpr::Select(select) = &mut *query.body {
            select.from = [std::slice::from_ref(self.target), self.others].concat();
            select.selection.clone_from(self.condition);
        }
        query.order_by = (!self.order_by.is_empty())
            .then(|| OrderBy { kind: OrderByKind::Expressions(self.order_by.to_vec()), interpolate: None });
        query.limit_clause = self.limit.clone().map(|limit| LimitClause::LimitOffset {
            limit: Some(limit),
            offset: None,
            limit_by: Vec::new(),
        });
        Ok(Change { graph, table, action: action(known_as), query })
    }
}

/// The table that a query's rows go to.
pub(super) struct Target {
    pub(super) graph: String,
    pub(super) table: Table,
    pub(super) schema: GraphSchema,
    /// The position in the table of each of the query's columns.
    pub(super) given: Vec<usize>,
}

impl Target {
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
        cast.map_err(|misfit| {
            misfit.error.at(format!("column '{}' of {}.{}", column.name(), self.graph, self.table.name()))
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
pub(super) enum Kind {
    Insert,
    Update,
    Delete,
}

/// A change whose query is running.
pub(crate) struct Prepared {
    pub(super) kind: Kind,
    pub(super) target: Arc<Target>,
    pub(super) batches: Batches,
}

impl Prepared {
    /// Makes the change, and returns how many rows it was to.
    pub(crate) async fn apply(mut self, mut transaction: Transaction, planner: &Planner) -> Result<(Transaction, u64)> {
        let (mut count, mut held, mut memory) = (0, Vec::new(), planner.budget().empty("the rows to change"));
        while let Some(rows) = self.batches.try_next().await? {
            if self.kind == Kind::Insert {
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

fn insert(transaction: &mut Transaction, target: &Target, rows: &RecordBatch) -> Result<()> {
    match target.table {
        Table::Edges => transaction.insert_edges(&target.graph, target.columns(rows, 1)?).map(drop),
        Table::Vertices => transaction.insert_vertices(&target.graph, target.columns(rows, 0)?),
    }
}

fn change(transaction: &mut Transaction, kind: Kind, target: &Target, rows: &RecordBatch) -> Result<u64> {
    let (graph, count) = (&target.graph, rows.num_rows() as u64);
    match (kind, target.table) {
        (Kind::Delete, Table::Edges) => {
            transaction.delete_edges(graph, rows.column(0).as_primitive::<Int64Type>().values())
        }
        (Kind::Delete, Table::Vertices) => {
            transaction.delete_vertices(graph, &Key::all_in(rows.column(0)).collect::<Vec<_>>())
        }
        (_, Table::Edges) => transaction.update_edges(graph, target.columns(rows, 0)?).map(|()| count),
        (_, Table::Vertices) => transaction.put_vertices(graph, target.columns(rows, 0)?).map(|()| count),
    }
}
