//! The name of a function and its parameters, and the matching of a call's arguments to those.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr};
use wendb_engine::declaration::{Parameter, ParameterKind};
use wendb_storage::{Error, Result, suggestion};

use crate::context::{Scope, simplified};

pub(crate) const GRAPH: Parameter = Parameter::required("graph", ParameterKind::Graph);

#[derive(Debug)]
pub(crate) struct Signature {
    pub(crate) name: &'static str,
    parameters: Vec<Parameter>,
    /// So many come first. They must be given, in order or by name, and the options after them by name.
    pub(crate) required: usize,
}

impl Signature {
    pub(super) fn new(name: &'static str, arguments: &[Parameter], options: &[Parameter]) -> Self {
        Self { name, parameters: [arguments, options].concat(), required: arguments.len() }
    }

    pub(crate) fn parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter()
    }

    pub(super) fn options(&self) -> &[Parameter] {
        &self.parameters[self.required..]
    }

    /// Whether the first argument names a graph.
    pub(crate) fn takes_graph(&self) -> bool {
        self.parameters.first().is_some_and(|first| first.kind == ParameterKind::Graph)
    }

    /// How the function is called, as in `bfs(graph, source)`.
    pub(crate) fn usage(&self) -> String {
        let names: Vec<&str> = self.parameters().take(self.required).map(|argument| argument.name).collect();
        format!("{}({})", self.name, names.join(", "))
    }

    /// Puts a call's arguments in the order of the function's parameters.
    pub(crate) fn arrange(&self, arguments: impl Iterator<Item = FunctionArg>) -> Result<Vec<Option<ast::Expr>>> {
        let plain = |argument: FunctionArg| match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => Ok((None, value)),
            FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. }
            | FunctionArg::ExprNamed { name: ast::Expr::Identifier(name), arg: FunctionArgExpr::Expr(value), .. } => {
                Ok((Some(name.value), value))
            }
            other => Err(Error::invalid(format!("{}: {other} cannot be an argument", self.usage()))),
        };
        self.place(arguments.map(plain).collect::<Result<Vec<_>>>()?)
    }

    /// Puts what a call gives, each with its name if it has one, in the order of [`parameters`](Self::parameters).
    fn place<T>(&self, given: impl IntoIterator<Item = (Option<String>, T)>) -> Result<Vec<Option<T>>> {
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
                            let hint = suggestion(&name, self.options().iter().map(|option| option.name));
                            return refuse(format!("there is no option '{name}': {hint}"));
                        }
                    }
                }
                None if has_named || nth >= self.required => {
                    return refuse(format!("argument {} is stray; give an option as name => value", nth + 1));
                }
                None => nth,
            };
            places[place] = Some(value);
        }
        match self.parameters[..self.required].iter().zip(&places).find(|(_, given)| given.is_none()) {
            Some((missing, _)) => refuse(format!("'{}' is missing", missing.name)),
            None => Ok(places),
        }
    }
}

/// The value of an argument that must be the same for the whole statement.
pub(crate) fn constant(expr: &Expr, function: &Signature, parameter: &Parameter, scope: &Scope) -> Result<ScalarValue> {
    simplified(expr, scope)?.ok_or_else(|| not_constant(function, parameter))
}

pub(crate) fn not_constant(function: &Signature, parameter: &Parameter) -> Error {
    Error::invalid(format!(
        "{}: '{}' must be a constant or a parameter, the same for every row; text goes in single quotes, and \
         path_cost and reachable take keys row by row",
        function.usage(),
        parameter.name
    ))
}
