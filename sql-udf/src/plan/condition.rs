//! Compiles the text of an option such as `filter` into a test of rows.

use std::any::Any;
use std::sync::{Arc, LazyLock, Weak};
use std::time::SystemTime;

use datafusion::arrow::array::{AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::dialect::dialect_from_str;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;
use parking_lot::RwLock;
use wendb_catalog::TableKind;
use wendb_storage::{Error, GraphSchema, Predicate, Result, sql_name};

use crate::compat;
use crate::compat::text_keys::marked_schema;
use crate::compat::{fold_names, text_keys};
use crate::context::{CompileCondition, config};
use crate::error::FromDataFusion;
use crate::parse::{limits, rewrite};

/// A predicate over one of a graph's tables, with the functions of our own sessions.
pub fn predicate(text: &str, table: TableKind, graph: &GraphSchema) -> Result<Arc<dyn Predicate>> {
    compile(text, marked_schema(table, graph), own_state()?, SystemTime::now())
}

/// With a session's functions, or with ours if a host's plan has outlived its context. The session holds this, so this
/// may not hold the session.
pub(crate) fn compiler(session: Weak<RwLock<SessionState>>) -> CompileCondition {
    Arc::new(move |text, table, now| match session.upgrade() {
        Some(session) => compile(text, table, &session.read_recursive(), now),
        None => compile(text, table, own_state()?, now),
    })
}

fn own_state() -> Result<&'static SessionState> {
    static STATE: LazyLock<Result<SessionState>> = LazyLock::new(|| {
        let mut state = SessionStateBuilder::new().with_config(config()).with_default_features().build();
        state.register_function_rewrite(Arc::new(text_keys::CompareAsText)).or_wendb()?;
        Ok(state)
    });
    STATE.as_ref().map_err(Clone::clone)
}

/// A predicate with a session's functions and settings.
fn compile(text: &str, table: SchemaRef, state: &SessionState, now: SystemTime) -> Result<Arc<dyn Predicate>> {
    let expr = plan(parse(text, state)?, DFSchema::try_from(Schema::clone(&table)).or_wendb()?, state, now)?;
    let read = expr.column_refs();
    let is_read = |nth: &usize| read.iter().any(|column| column.name() == table.field(*nth).name());
    let columns: Vec<usize> = (0..table.fields().len()).filter(is_read).collect();
    let schema = table.project(&columns)?;
    let test = state.create_physical_expr(expr.clone(), &DFSchema::try_from(schema.clone()).or_wendb()?).or_wendb()?;
    let meaning = Meaning { expr, columns, schema, zone: state.config_options().execution.time_zone.clone() };
    Ok(Arc::new(Compiled { meaning, test }))
}

/// One expression, and nothing more.
fn parse(text: &str, state: &SessionState) -> Result<ast::Expr> {
    let (options, invalid) = (&state.config_options().sql_parser, |error: _| Error::invalid(format!("{error}")));
    let dialect = dialect_from_str(options.dialect).ok_or_else(|| Error::invalid("the SQL dialect is unknown"))?;
    let parser = Parser::new(dialect.as_ref()).with_recursion_limit(options.recursion_limit.get());
    let mut parser = fold_names(parser.try_with_sql(text).map_err(invalid)?, text);
    limits::check_depth((0..).map(|nth| &parser.token_at(nth).token).take_while(|token| **token != Token::EOF))?;
    let mut expr = parser.parse_expr().map_err(invalid)?;
    match parser.peek_token().token {
        Token::EOF => {}
        more => return Err(Error::invalid(format!("expected the end of the condition, found {more}"))),
    }
    let refusal = ast::visit_expressions(&expr, |part| {
        use std::ops::ControlFlow::{Break, Continue};
        match part {
            ast::Expr::Subquery(_) | ast::Expr::InSubquery { .. } | ast::Expr::Exists { .. } => {
                Break("a condition cannot have a subquery; store what it would find in a column, or list the values")
            }
            ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(_), .. }) => {
                Break("a condition cannot have a parameter inside it; pass the whole condition as one")
            }
            _ => Continue(()),
        }
    });
    refusal.break_value().map_or(Ok(()), |refusal| Err(Error::invalid(refusal)))?;
    rewrite::prepare_expressions(&mut expr).map(|()| expr)
}

/// The expression as a `WHERE` clause would have it, with `now()` and other constants worked out.
fn plan(expr: ast::Expr, table: DFSchema, state: &SessionState, now: SystemTime) -> Result<Expr> {
    let mut expr =
        state.create_logical_expr_from_sql_expr(ast::ExprWithAlias { expr, alias: None }, &table).or_wendb()?;
    let is_over_rows =
        |part: &Expr| Ok(matches!(part, Expr::AggregateFunction(_) | Expr::WindowFunction(_) | Expr::Unnest(_)));
    if expr.is_volatile() || expr.exists(is_over_rows).or_wendb()? {
        return Err(Error::invalid("a condition must depend on nothing but the row"));
    }
    // For a lone expression DataFusion would apply these only after its own casts, which is too late for text keys.
    for rewrite in state.analyzer().function_rewrites() {
        expr = expr.transform_up(|part| rewrite.rewrite(part, &table, state.config_options())).or_wendb()?.data;
    }
    let table = Arc::new(table);
    let context =
        SimplifyContext::builder().with_schema(Arc::clone(&table)).with_query_execution_start_time(Some(now.into()));
    let context = context.with_config_options(Arc::clone(state.config_options())).build();
    let expr = compat::prepare_expression(expr, &context).or_wendb()?;
    match expr.get_type(&table).or_wendb()? {
        DataType::Boolean | DataType::Null => expr.cast_to(&DataType::Boolean, &table).or_wendb(),
        other => Err(Error::invalid(format!("a condition must be true or false, and this is {}", sql_name(&other)))),
    }
}

struct Compiled {
    meaning: Meaning,
    test: Arc<dyn PhysicalExpr>,
}

/// All that its answers depend on.
#[derive(PartialEq)]
struct Meaning {
    expr: Expr,
    columns: Vec<usize>,
    schema: Schema,
    zone: Option<String>,
}

impl Predicate for Compiled {
    fn columns(&self) -> &[usize] {
        &self.meaning.columns
    }

    fn test(&self, rows: &RecordBatch) -> Result<BooleanArray> {
        let holds = self.test.evaluate(rows).and_then(|holds| holds.into_array(rows.num_rows())).or_wendb();
        let holds = holds.map_err(|error| error.at("a filter failed on a row"))?;
        holds.as_boolean_opt().cloned().ok_or_else(|| Error::internal("a condition gave neither true nor false"))
    }

    fn is_same(&self, other: &dyn Predicate) -> bool {
        (other as &dyn Any).downcast_ref::<Self>().is_some_and(|other| self.meaning == other.meaning)
    }
}
