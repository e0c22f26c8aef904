//! Plans what stands after `FROM`: calls of our table functions, and the tables of graphs.

use std::sync::Arc;

use datafusion::common::{DFSchema, TableReference};
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Expr, Extension, LogicalPlan};
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, ObjectName, TableFactor};
use wendb_catalog::TableKind;
use wendb_engine::declaration::ParameterKind;
use wendb_storage::{Error, ErrorKind, GraphSchema, Result, suggestion};

use super::call_node::CallNode;
use crate::compat::{clauses, recursion};
use crate::context::{Scope, StateSource, simplified};
use crate::error::{FromDataFusion, IntoDataFusion, to_wendb};
use crate::functions;
use crate::functions::{Call, Function, GRAPH, accepted, constant, not_constant};

#[derive(Debug)]
pub(crate) struct GraphRelations {
    source: Arc<StateSource>,
}

impl RelationPlanner for GraphRelations {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> datafusion::error::Result<RelationPlanning> {
        Ok(match self.plan(&relation, context).or_datafusion()? {
            Some(planned) => RelationPlanning::Planned(Box::new(planned)),
            None => RelationPlanning::Original(Box::new(relation)),
        })
    }
}

impl GraphRelations {
    pub(crate) fn new(source: &Arc<StateSource>) -> Self {
        Self { source: Arc::clone(source) }
    }

    fn plan(
        &self,
        relation: &TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<Option<PlannedRelation>> {
        let is_our_session = context.context_provider().options().extensions.get::<Scope>().is_some();
        if is_our_session {
            clauses::refuse_on_table(relation)?;
        }
        let (name, arguments, alias) = match relation {
            TableFactor::Table { name, args: Some(arguments), alias, .. } => (name, &arguments.args, alias),
            TableFactor::Function { name, args, alias, .. } => (name, args, alias),
            TableFactor::Table { name, .. } => {
                return self.check_table(name, relation, context, is_our_session).map(|()| None);
            }
            _ => return Ok(None),
        };
        let [ast::ObjectNamePart::Identifier(name)] = &name.0[..] else { return Ok(None) };
        let name = context.normalize_ident(name.clone());
        let Some(function) = functions::find(&name) else {
            if is_our_session {
                refuse_unknown_function(&name)?;
                self.refuse_overflow(&name, arguments, context)?;
            }
            return Ok(None);
        };
        if function.is_scalar() {
            return Err(Error::invalid(format!("{name} gives a value and not a table; write SELECT {name}(...)")));
        }
        clauses::refuse_on_table(relation)?;

        let (mut given, mut input) = (Vec::new(), None);
        for (place, parameter) in function.arrange(arguments.iter().cloned())?.into_iter().zip(function.parameters()) {
            if parameter.kind == ParameterKind::Pairs {
                input = place.map(|query| plan_pairs(function, query, context)).transpose()?;
                given.push(None);
                continue;
            }
            let expr = place.map(|expr| context.sql_to_expr(expr, &DFSchema::empty())).transpose();
            given.push(expr.map_err(|error| match error.find_root() {
                datafusion::error::DataFusionError::SchemaError(..) => not_constant(function, parameter),
                _ => to_wendb(&error),
            })?);
        }
        let scope = self.source.scope(context.context_provider().options())?;
        let graph = given.first().and_then(Option::as_ref).filter(|_| function.takes_graph());
        let graph = graph.map(|name| graph_schema(function, name, &scope)).transpose()?;
        let schema =
            DFSchema::try_from_qualified_schema(TableReference::bare(function.name), &function.schema(graph.as_ref()));
        let node = Arc::new(CallNode { function: function.name, given, input, schema: Arc::new(schema.or_wendb()?) });
        Ok(Some(PlannedRelation::new(LogicalPlan::Extension(Extension { node }), alias.clone())))
    }

    /// DataFusion works out the arguments of its own table functions at once, and without our checks.
    fn refuse_overflow(
        &self,
        name: &str,
        arguments: &[FunctionArg],
        context: &mut dyn RelationPlannerContext,
    ) -> Result<()> {
        let scope = self.source.scope(context.context_provider().options())?;
        for argument in arguments {
            if let FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) = argument
                && let Ok(value) = context.sql_to_expr(value.clone(), &DFSchema::empty())
                && let Ok(None) = simplified(&value, &scope)
            {
                return Err(Error::invalid(format!("{name}: {argument} is not a constant, or does not fit its type")));
            }
        }
        Ok(())
    }

    /// Explains a name that looks like a graph's table and is not one, and in our own session any unknown name.
    fn check_table(
        &self,
        name: &ObjectName,
        relation: &TableFactor,
        context: &dyn RelationPlannerContext,
        is_ours: bool,
    ) -> Result<()> {
        let reference = context.object_name_to_table_reference(name.clone()).or_wendb()?;
        let (provider, table) = (context.context_provider(), reference.table());
        let Some(graph) = reference.schema().filter(|_| is_ours || TableKind::named(table).is_some()) else {
            return Ok(());
        };
        let scope = self.source.scope(provider.options())?;
        match scope.state.graph(graph) {
            Ok(_) if TableKind::named(table).is_some() => clauses::refuse_on_table(relation),
            _ if provider.get_table_source(reference.clone()).is_ok() => Ok(()),
            Ok(_) => {
                let hint = suggestion(table, TableKind::ALL.map(TableKind::name));
                Err(Error::new(ErrorKind::NotFound, format!("graph '{graph}' has no table '{table}': {hint}")))
            }
            Err(error) => Err(error),
        }
    }
}

fn plan_pairs(
    function: &Function,
    argument: ast::Expr,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
    let refusal = |found: String| {
        Error::invalid(format!("{}: 'pairs' must be {}, not {found}", function.usage(), accepted(ParameterKind::Pairs)))
    };
    let subquery = match argument {
        ast::Expr::Subquery(subquery) => subquery,
        other => return Err(refusal(other.to_string())),
    };
    let plan = context.plan(TableFactor::Derived { lateral: false, subquery, alias: None, sample: None }).or_wendb()?;
    match plan.schema().fields().len() {
        _ if !plan.all_out_ref_exprs().is_empty() => Err(refusal("one that names a column from outside".to_owned())),
        _ if recursion::reads_outer_rows(&plan)? => {
            Err(refusal("one that reads the recursive query that it is part of".to_owned()))
        }
        2 => Ok(plan),
        columns => Err(refusal(format!("one with {columns}"))),
    }
}

/// The shape of the graph that an argument names, on which the columns of the result depend.
fn graph_schema(function: &'static Function, name: &Expr, scope: &Scope) -> Result<GraphSchema> {
    let name = match name {
        Expr::Placeholder(_) => None,
        other => Some(constant(other, function, &GRAPH, scope)?),
    };
    if let Some(graph) =
        name.map(|name| Call::new(function, &[Some(name)], scope)).transpose()?.and_then(|call| call.graph)
    {
        return Ok(graph.schema().clone());
    }
    // The name is to come later. Binding checks that the guess was right.
    let mut schemas = scope.state.graphs().map(|graph| graph.schema());
    let guess = schemas.next().filter(|first| schemas.all(|other| other.key_type == first.key_type));
    guess.cloned().ok_or_else(|| {
        let problem = "the columns depend on the graph's key type, so write its name in the statement";
        Error::invalid(format!("{}: {problem}", function.usage()))
    })
}

fn refuse_unknown_function(name: &str) -> Result<()> {
    let known = datafusion::execution::SessionStateDefaults::default_table_functions();
    if known.iter().any(|function| function.name() == name) {
        return Ok(());
    }
    let hint = suggestion(name, functions::all().iter().map(|function| function.name));
    Err(Error::new(ErrorKind::NotFound, format!("there is no table function '{name}': {hint}")))
}
