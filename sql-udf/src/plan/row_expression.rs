//! Compiles the text of an option such as `filter` or `weight` into an expression over rows.

use std::any::Any;
use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock, Weak};
use std::time::SystemTime;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, plan_err};
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::expr::Placeholder;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, lit};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::sql::sqlparser::ast;
use datafusion::sql::sqlparser::dialect::dialect_from_str;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;
use parking_lot::RwLock;
use wendb_catalog::TableKind;
use wendb_engine::declaration::{Argument, ParameterKind};
use wendb_storage::{Error, GraphSchema, Result, RowExpression, WeightSource, sql_name};

use crate::compat;
use crate::compat::parameters::parameter_place;
use crate::compat::text_keys::marked_schema;
use crate::compat::{fold_names, text_keys};
use crate::context::{CompileText, OptionText, config};
use crate::error::FromDataFusion;
use crate::parse::{limits, rewrite};

/// The value of such an option, with the functions of our own sessions.
pub fn row_argument(text: &str, kind: ParameterKind, graph: &GraphSchema) -> Result<Argument> {
    argument(&OptionText { text, kind, graph, now: SystemTime::now(), parameters: &[] }, own_state()?)
}

/// With a session's functions, or with ours if a host's plan has outlived its context. The session holds this, so this
/// may not hold the session.
pub(crate) fn compiler(session: Weak<RwLock<SessionState>>) -> CompileText {
    Arc::new(move |option| match session.upgrade() {
        Some(session) => argument(option, &session.read_recursive()),
        None => argument(option, own_state()?),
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

fn argument(option: &OptionText<'_>, state: &SessionState) -> Result<Argument> {
    if option.kind != ParameterKind::Weight {
        return compile(option, state).map(Argument::Condition);
    }
    let text = option.text;
    // A word that is no column is taken for a misspelt one.
    let is_word = !text.starts_with(|first: char| first.is_ascii_digit())
        && text.chars().all(|x| x.is_alphanumeric() || x == '_');
    let is_column = is_word || option.graph.edge_columns.iter().any(|column| column.name().eq_ignore_ascii_case(text));
    let expression = (!is_column).then(|| compile(option, state)).transpose()?;
    Ok(Argument::Weight(WeightSource { text: text.to_owned(), expression }))
}

/// What messages call it.
fn noun(kind: ParameterKind) -> &'static str {
    if kind == ParameterKind::Weight { "weight" } else { "condition" }
}

fn compile(option: &OptionText<'_>, state: &SessionState) -> Result<Arc<dyn RowExpression>> {
    let table = if option.kind == ParameterKind::VertexCondition { TableKind::Vertices } else { TableKind::Edges };
    let table = marked_schema(table, option.graph);
    let expr = plan(parse(option, state)?, DFSchema::try_from(Schema::clone(&table)).or_wendb()?, option, state)?;
    let read = expr.column_refs();
    let is_read = |nth: &usize| read.iter().any(|column| column.name() == table.field(*nth).name());
    let columns: Vec<usize> = (0..table.fields().len()).filter(is_read).collect();
    let schema = table.project(&columns)?;
    let physical =
        state.create_physical_expr(expr.clone(), &DFSchema::try_from(schema.clone()).or_wendb()?).or_wendb()?;
    let meaning = Meaning { expr, columns, schema, zone: state.config_options().execution.time_zone.clone() };
    Ok(Arc::new(Compiled { meaning, physical, is_weight: option.kind == ParameterKind::Weight }))
}

/// One expression, and nothing more.
fn parse(option: &OptionText<'_>, state: &SessionState) -> Result<ast::Expr> {
    let (text, noun) = (option.text, noun(option.kind));
    let (options, invalid) = (&state.config_options().sql_parser, |error: _| Error::invalid(format!("{error}")));
    let dialect = dialect_from_str(options.dialect).ok_or_else(|| Error::invalid("the SQL dialect is unknown"))?;
    let parser = Parser::new(dialect.as_ref()).with_recursion_limit(options.recursion_limit.get());
    let mut parser = fold_names(parser.try_with_sql(text).map_err(invalid)?, text);
    limits::check_depth((0..).map(|nth| &parser.token_at(nth).token).take_while(|token| **token != Token::EOF))?;
    let mut expr = parser.parse_expr().map_err(invalid)?;
    match parser.peek_token().token {
        Token::EOF => {}
        more => return Err(Error::invalid(format!("expected the end of the {noun}, found {more}"))),
    }
    let search = ast::visit_expressions(&expr, |part| match part {
        ast::Expr::Subquery(_) | ast::Expr::InSubquery { .. } | ast::Expr::Exists { .. } => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    if search.is_break() {
        let remedy = "store what it would find in a column, or list the values";
        return Err(Error::invalid(format!("a {noun} cannot have a subquery; {remedy}")));
    }
    rewrite::prepare_expressions(&mut expr).map(|()| expr)
}

/// The expression as a query would have it, with `now()` and other constants worked out.
fn plan(expr: ast::Expr, table: DFSchema, option: &OptionText<'_>, state: &SessionState) -> Result<Expr> {
    let expr = state.create_logical_expr_from_sql_expr(ast::ExprWithAlias { expr, alias: None }, &table).or_wendb()?;
    let with_value = |part: Expr| {
        let Expr::Placeholder(Placeholder { id, .. }) = &part else { return Ok(Transformed::no(part)) };
        match parameter_place(id).and_then(|place| option.parameters.get(place)) {
            Some(value) => Ok(Transformed::yes(lit(value.clone()))),
            None => plan_err!("no value was given for {id}"),
        }
    };
    let mut expr = expr.transform_up(with_value).or_wendb()?.data;
    let is_over_rows =
        |part: &Expr| Ok(matches!(part, Expr::AggregateFunction(_) | Expr::WindowFunction(_) | Expr::Unnest(_)));
    if expr.is_volatile() || expr.exists(is_over_rows).or_wendb()? {
        return Err(Error::invalid(format!("a {} must depend on nothing but the row", noun(option.kind))));
    }
    // For a lone expression DataFusion would apply these only after its own casts, which is too late for text keys.
    for rewrite in state.analyzer().function_rewrites() {
        expr = expr.transform_up(|part| rewrite.rewrite(part, &table, state.config_options())).or_wendb()?.data;
    }
    let table = Arc::new(table);
    let context = SimplifyContext::builder()
        .with_schema(Arc::clone(&table))
        .with_query_execution_start_time(Some(option.now.into()));
    let context = context.with_config_options(Arc::clone(state.config_options())).build();
    let expr = compat::prepare_expression(expr, &context).or_wendb()?;
    match expr.get_type(&table).or_wendb()? {
        number if option.kind == ParameterKind::Weight => match number.is_numeric() {
            true => Ok(expr),
            false => Err(Error::invalid(format!("a weight must be a number, and this is {}", sql_name(&number)))),
        },
        DataType::Boolean | DataType::Null => expr.cast_to(&DataType::Boolean, &table).or_wendb(),
        other => Err(Error::invalid(format!("a condition must be true or false, and this is {}", sql_name(&other)))),
    }
}

struct Compiled {
    meaning: Meaning,
    physical: Arc<dyn PhysicalExpr>,
    is_weight: bool,
}

/// All that its answers depend on.
#[derive(PartialEq)]
struct Meaning {
    expr: Expr,
    columns: Vec<usize>,
    schema: Schema,
    zone: Option<String>,
}

impl RowExpression for Compiled {
    fn columns(&self) -> &[usize] {
        &self.meaning.columns
    }

    fn evaluate(&self, rows: &RecordBatch) -> Result<ArrayRef> {
        let values = self.physical.evaluate(rows).and_then(|values| values.into_array(rows.num_rows())).or_wendb();
        values.map_err(|error| {
            error.at(if self.is_weight { "a weight failed on a row" } else { "a filter failed on a row" })
        })
    }

    fn is_same(&self, other: &dyn RowExpression) -> bool {
        (other as &dyn Any).downcast_ref::<Self>().is_some_and(|other| self.meaning == other.meaning)
    }
}
