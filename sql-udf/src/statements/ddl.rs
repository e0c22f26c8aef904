//! `CREATE`, `ALTER` and `DROP`, and the step from any writing statement to its work.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{self, ColumnDef, ColumnOption, Expr, TimezoneInfo};
use wendb_catalog::{Settings, TableKind, Transaction};
use wendb_formats::{plain_type, unused_name};
use wendb_storage::{EDGE_COLUMNS, Error, ErrorKind, GraphSchema, KeyType, Result, can_be_time, sql_name, suggestion};

use super::options::{GraphOptions, SETTINGS, SHAPE};
use super::write::{RunningWrite, TargetTable, WriteKind};
use super::{Contents, Write};
use crate::parse::{normalized, statement_of};
use crate::plan::Planner;

impl Write {
    /// Does what takes no time, and returns any rows that are still to be written.
    pub(crate) async fn start(self, transaction: &mut Transaction, planner: &Planner) -> Result<Option<RunningWrite>> {
        match self {
            Self::Rows(change) => {
                let schema = transaction.schema(change.graph())?.clone();
                return change.prepare(&schema, planner).await.map(Some);
            }
            Self::Create { graph, if_not_exists: true, .. } if transaction.find_schema(&graph).is_some() => {}
            Self::Create { graph, contents, options, .. } => {
                return create(graph, contents, &options, transaction, planner).await;
            }
            Self::Drop { graph, if_exists: true } if transaction.find_schema(&graph).is_none() => {}
            Self::Drop { graph, .. } => transaction.drop_graph(&graph)?,
            Self::Set { graph, options } => {
                let mut settings = transaction.settings(&graph)?.clone();
                GraphOptions::new(&options, &SETTINGS, planner)?.apply(&mut settings)?;
                *transaction.settings(&graph)? = settings;
            }
            Self::AddColumn { graph, table, if_not_exists, column } => {
                let field = field(&column, planner)?;
                if !if_not_exists || table.schema(transaction.schema(&graph)?).index_of(field.name()).is_err() {
                    refuse_constraints(&column, false)?;
                    transaction.add_column(&graph, table, field)?;
                }
            }
        }
        Ok(None)
    }
}

async fn create(
    graph: String,
    contents: Contents,
    options: &[(String, Expr)],
    transaction: &mut Transaction,
    planner: &Planner,
) -> Result<Option<RunningWrite>> {
    let (options, mut settings) =
        (GraphOptions::new(options, &[&SHAPE[..], &SETTINGS].concat(), planner)?, Settings::default());
    options.apply(&mut settings)?;
    let (schema, rows) = match contents {
        Contents::Columns(columns) => {
            let schema =
                shape(&columns.iter().map(|column| field(column, planner)).collect::<Result<Vec<_>>>()?, &options)?.0;
            let is_required = |name: String| {
                EDGE_COLUMNS.contains(&name.as_str())
                    || schema.weight_column().is_some_and(|weight| *weight.name() == name)
            };
            columns.iter().try_for_each(|column| refuse_constraints(column, is_required(normalized(&column.name))))?;
            (schema, None)
        }
        Contents::Query(query) => {
            let (columns, batches) = planner.query(statement_of(*query)).await?;
            // The new graph gives out its own ids, so a query's are kept under another name, as in an import.
            let is_taken = |name: &str| name == EDGE_COLUMNS[0] || columns.index_of(name).is_ok();
            let name = |field: &FieldRef| {
                if field.name() == EDGE_COLUMNS[0] {
                    unused_name(field.name().clone(), is_taken)
                } else {
                    field.name().clone()
                }
            };
            let fields: Vec<Field> = columns
                .fields()
                .iter()
                .map(|field| Field::new(name(field), plain_type(field.data_type()), true))
                .collect();
            let (schema, given) = shape(&fields, &options)?;
            let target =
                Arc::new(TargetTable { graph: graph.clone(), table: TableKind::Edges, schema: schema.clone(), given });
            let copied_ids = columns.index_of(EDGE_COLUMNS[0]).ok().map(|place| fields[place].name());
            let notes = roles_left_out(&graph, &schema, &options, copied_ids);
            (schema, Some(RunningWrite { kind: WriteKind::Insert, target, batches, notes }))
        }
    };
    transaction.create_graph(&graph, schema)?;
    *transaction.settings(&graph)? = settings;
    Ok(rows)
}

/// A query's columns bring no roles with them, even from a graph's table.
fn roles_left_out(
    graph: &str,
    schema: &GraphSchema,
    options: &GraphOptions,
    copied_ids: Option<&String>,
) -> Vec<String> {
    let note = |role: &str, taken: Option<usize>, effect: &str, can_be: fn(&DataType) -> bool| {
        let columns = schema.edge_columns.iter().filter(|column| can_be(column.data_type()));
        let names: Vec<&str> =
            columns.map(|column| column.name()).filter(|name| Some(*name) != copied_ids).map(|name| &**name).collect();
        (taken.is_none() && options.get(role).is_none() && !names.is_empty()).then(|| {
            format!(
                "graph '{graph}' has no {role} role{effect}; to give it to a column ({}), create the graph WITH ({role} = 'name')",
                names.join(", ")
            )
        })
    };
    let weight = note("weight", schema.weight, ", so every edge weighs 1", DataType::is_numeric);
    weight.into_iter().chain(note("time", schema.time, "", |found| matches!(found, DataType::Timestamp(..)))).collect()
}

/// The graph that has these edge columns, and the position of each in `g.edges`.
fn shape(columns: &[Field], options: &GraphOptions) -> Result<(GraphSchema, Vec<usize>)> {
    let end = |name: &str| {
        let position = columns.iter().position(|column| column.name() == name);
        position.ok_or_else(|| Error::invalid(format!("a graph needs the columns src and dst, and there is no {name}")))
    };
    let ends = [end("src")?, end("dst")?];
    let key_type = match ends.map(|end| columns[end].data_type()) {
        [src, dst] if src.is_integer() && dst.is_integer() => KeyType::Int,
        [src, dst] if src.is_string() && dst.is_string() => KeyType::Text,
        [src, dst] => {
            return Err(Error::invalid(format!(
                "src and dst must both be BIGINT or both TEXT, not {} and {}",
                sql_name(src),
                sql_name(dst)
            )));
        }
    };
    let others: Vec<usize> = (0..columns.len()).filter(|nth| !ends.contains(nth)).collect();
    let role = |option: &str, usual: &str, can_be: fn(&DataType) -> bool| {
        let find = |name: &str| others.iter().position(|nth| columns[*nth].name().eq_ignore_ascii_case(name));
        match options.get(option).map(|value| (value, value.try_as_str().flatten())) {
            None => Ok(find(usual).filter(|found| can_be(columns[others[*found]].data_type()))),
            Some((value, _)) if value.is_null() => Ok(None),
            Some((_, None)) => Err(Error::invalid(format!("{option} must be the name of a column, in single quotes"))),
            Some((_, Some(name))) => find(name).map(Some).ok_or_else(|| {
                let hint = suggestion(name, others.iter().map(|nth| columns[*nth].name().as_str()));
                Error::invalid(format!("there is no column '{name}' to be the {option}: {hint}"))
            }),
        }
    };
    let schema = GraphSchema {
        directed: match options.get("directed") {
            None => true,
            Some(ScalarValue::Boolean(Some(directed))) => *directed,
            Some(_) => return Err(Error::invalid("directed must be true or false")),
        },
        edge_columns: others.iter().map(|nth| columns[*nth].clone()).collect(),
        weight: role("weight", "weight", |_| true)?,
        time: role("time", "ts", can_be_time)?,
        ..GraphSchema::new(key_type)
    };
    let position =
        |nth: usize| ends.iter().chain(&others).position(|column| *column == nth).map_or(0, |place| place + 1);
    Ok((schema, (0..columns.len()).map(position).collect()))
}

fn field(column: &ColumnDef, planner: &Planner) -> Result<Field> {
    let data_type = match (&column.data_type, planner.data_type(&column.data_type)?) {
        // DataFusion gives it the session's zone, and by default that is none.
        (
            ast::DataType::Timestamp(_, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone),
            DataType::Timestamp(unit, None),
        ) => DataType::Timestamp(unit, Some("+00:00".into())),
        (_, other) => plain_type(&other),
    };
    Ok(Field::new(normalized(&column.name), data_type, true))
}

/// `NOT NULL` may be written on a column that `is_required` anyway.
fn refuse_constraints(column: &ColumnDef, is_required: bool) -> Result<()> {
    let holds = |option: &ColumnOption| *option == if is_required { ColumnOption::NotNull } else { ColumnOption::Null };
    match column.options.iter().find(|option| !holds(&option.option)) {
        Some(option) => Err(Error::new(
            ErrorKind::Unsupported,
            format!("column {}: {option} is not supported; remove it", column.name),
        )),
        None => Ok(()),
    }
}
