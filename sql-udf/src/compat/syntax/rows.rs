//! Lets a row such as `(n + 1, src)` start with any expression. DataFusion's planner takes only a name or a literal.

use datafusion::sql::sqlparser::ast::{Expr, Function, FunctionArg, FunctionArgumentList, FunctionArguments, Ident};

/// Only the rows of a comparison, since those of `GROUP BY (a, b)` are no values.
pub(in crate::compat) fn row_as_call(expr: &mut Expr) {
    let operands: Vec<&mut Expr> = match expr {
        Expr::BinaryOp { left, right, .. }
        | Expr::IsDistinctFrom(left, right)
        | Expr::IsNotDistinctFrom(left, right) => {
            vec![left, right]
        }
        Expr::InList { expr, list, .. } => list.iter_mut().chain([&mut **expr]).collect(),
        _ => return,
    };
    for operand in operands {
        if let Expr::Tuple(places) = operand {
            *operand = call("struct", std::mem::take(places));
        }
    }
}

/// A plain call of a function.
pub(crate) fn call(name: &str, arguments: Vec<Expr>) -> Expr {
    let args = arguments.into_iter().map(|argument| FunctionArg::Unnamed(argument.into())).collect();
    Expr::Function(Function {
        name: vec![Ident::new(name)].into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList { duplicate_treatment: None, args, clauses: Vec::new() }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}
