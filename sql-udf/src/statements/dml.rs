//! Reads `INSERT`, `UPDATE` and `DELETE` on a graph's tables, each as a query and what to do with its rows.
//!
//! DataFusion's own `DELETE` and `UPDATE` drop any condition that they cannot push down, and then touch every row.
//! Ours are rewritten as the `SELECT` with the same condition, and touch the rows that it returns.

use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, SchemaRef};
use datafusion::sql::sqlparser::ast::{
    self, AssignmentTarget, Expr, FromTable, Ident, LimitClause, ObjectName, OrderBy, OrderByExpr, OrderByKind, Query,
    SelectItem, SetExpr, TableFactor, TableObject, TableWithJoins, UpdateTableFromKind,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use wendb_catalog::TableKind;
use wendb_storage::{Error, ErrorKind, GraphSchema, Result, suggestion};

use super::values;
use super::write::{RunningWrite, TargetTable, WriteKind};
use crate::parse::{graph_table, normalized, refuse, statement_of};
use crate::plan::Planner;

/// A statement that changes rows of one table.
#[derive(Clone)]
pub(crate) struct Dml {
    graph: String,
    table: TableKind,
    action: DmlAction,
    /// For an update or a delete, with no columns yet.
    query: Query,
}

#[derive(Clone)]
enum DmlAction {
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

impl Dml {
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
                selection.change("UPDATE", |name| DmlAction::Update(name, values)).map(Some)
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
                selection.change("DELETE", DmlAction::Delete).map(Some)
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
        Ok(Some(Self { graph, table, action: DmlAction::Insert(columns), query }))
    }

    /// Checks the statement against the graph, and starts its query. Nothing is changed yet.
    pub(crate) async fn prepare(mut self, schema: &GraphSchema, planner: &Planner) -> Result<RunningWrite> {
        let table = self.table.schema(schema);
        let of = |name: &[Ident], column: &Field| {
            Expr::CompoundIdentifier([name, &[Ident::with_quote('"', column.name())]].concat())
        };
        let (kind, given, selected): (_, Vec<usize>, Vec<Expr>) = match &self.action {
            DmlAction::Insert(names) if names.is_empty() => {
                (WriteKind::Insert, (self.first_given()..table.fields().len()).collect(), Vec::new())
            }
            DmlAction::Insert(names) => {
                (WriteKind::Insert, self.positions(names.iter(), &table, self.first_given())?, Vec::new())
            }
            DmlAction::Delete(name) => (WriteKind::Delete, vec![0], vec![of(name, table.field(0))]),
            DmlAction::Update(name, values) => {
                let mut selected: Vec<Expr> = table.fields().iter().map(|field| of(name, field)).collect();
                let positions = self.positions(values.iter().map(|(column, _)| column), &table, 1)?;
                positions.into_iter().zip(values).for_each(|(position, (_, value))| selected[position] = value.clone());
                (WriteKind::Update, (0..selected.len()).collect(), selected)
            }
        };
        if let (SetExpr::Select(select), false) = (&mut *self.query.body, selected.is_empty()) {
            let item =
                |(nth, expr)| SelectItem::ExprWithAlias { expr, alias: Ident::with_quote('"', format!("new {nth}")) };
            select.projection = selected.into_iter().enumerate().map(item).collect();
        }
        let target = TargetTable { graph: self.graph, table: self.table, schema: schema.clone(), given };
        let batches = match values::constant_rows(&self.query, &target, planner)? {
            Some(rows) => Box::pin(futures::stream::iter([Ok(rows)])),
            None => {
                let (columns, batches) = planner.query(statement_of(self.query)).await?;
                target.check_width(columns.fields().len()).map(|()| batches)?
            }
        };
        Ok(RunningWrite { kind, target: Arc::new(target), batches, notes: Vec::new() })
    }

    pub(crate) fn graph(&self) -> &str {
        &self.graph
    }

    /// An edge's id is not the user's to give.
    fn first_given(&self) -> usize {
        usize::from(self.table == TableKind::Edges)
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
    fn change(&self, statement: &str, action: impl FnOnce(Vec<Ident>) -> DmlAction) -> Result<Dml> {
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
        Ok(Dml { graph, table, action: action(known_as), query })
    }
}
