//! A call of a table function in a logical plan, before its arguments are known.
//!
//! DataFusion's own table functions get their arguments before `$1` is bound, and without their names.

use std::cmp::Ordering;
use std::fmt;

use datafusion::common::DFSchemaRef;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, UserDefinedLogicalNodeCore};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CallNode {
    pub(crate) function: &'static str,
    /// A place for each of the function's parameters.
    pub(crate) given: Vec<Option<Expr>>,
    /// The argument that is a query, if there is one.
    pub(crate) input: Option<LogicalPlan>,
    pub(crate) schema: DFSchemaRef,
}

impl PartialOrd for CallNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let order =
            (self.function, &self.given, &self.input).partial_cmp(&(other.function, &other.given, &other.input));
        order.filter(|order| order.is_ne() || self == other)
    }
}

impl UserDefinedLogicalNodeCore for CallNode {
    fn name(&self) -> &str {
        self.function
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.input.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.given.iter().flatten().cloned().collect()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let given: Vec<String> = self.given.iter().flatten().map(Expr::to_string).collect();
        write!(f, "{}({})", self.function, given.join(", "))
    }

    fn with_exprs_and_inputs(&self, exprs: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        let mut node = Self { input: inputs.pop(), ..self.clone() };
        node.given.iter_mut().flatten().zip(exprs).for_each(|(place, expr)| *place = expr);
        Ok(node)
    }
}
