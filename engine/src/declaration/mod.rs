//! How an algorithm declares itself. Its SQL function, its Rust query and its entry in the reference all follow from that.

mod arguments;
mod context;
mod macros;
mod parameter;
mod rows;
mod vertex_values;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use wendb_storage::Result;

pub(crate) use arguments::types;
pub use arguments::{Argument, Arguments, FromArgument};
pub use context::Context;
pub(crate) use macros::{declare, register};
pub use parameter::{Parameter, ParameterKind, Takes, shared};
pub use rows::{ColumnType, RowSink, doubles, ints};
pub(crate) use vertex_values::VertexValue;
pub use vertex_values::VertexValues;

use crate::paths::search::Goal;

/// What `declare!` makes of an algorithm's declaration.
#[derive(Debug)]
pub struct Declaration {
    /// The name of its SQL function, and of its method on a snapshot.
    pub name: &'static str,
    /// How it is run.
    pub mode: Mode,
    /// What must be given, after the graph.
    pub arguments: &'static [Parameter],
    /// Which of the shared options it has, beside the filters and the version.
    pub takes: &'static [Takes],
    /// Its own options.
    pub options: &'static [Parameter],
    /// Those that the Rust query lacks.
    pub sql_options: &'static [Parameter],
    /// What SQL gets from it.
    pub result: SqlResult,
    /// What it does, in lines of Markdown.
    pub help: &'static str,
    /// A query on `examples/payments.csv`, imported as `pay`.
    pub example: &'static str,
}

/// How an algorithm is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// As a job, with state for every vertex.
    Job,
    /// On the caller's thread, with the path index.
    Search,
    /// On the caller's thread, without it.
    Lookup,
}

/// What SQL gets from an algorithm.
#[derive(Debug)]
pub enum SqlResult {
    /// Rows.
    Table {
        /// Their names and types.
        columns: &'static [(&'static str, ColumnType)],
        /// Emits them.
        rows: fn(&Context<'_>, &mut RowSink<'_>) -> Result<()>,
    },
    /// A value for each pair of a source and a target.
    Scalar {
        /// Its type.
        returns: DataType,
        /// The path that is searched for.
        goal: Goal,
        /// Makes the values from the costs of those paths.
        column: fn(Vec<Option<f64>>) -> ArrayRef,
    },
}

impl Declaration {
    /// Whether a run reads the path index, given whether searches are to be pruned.
    pub fn uses_index(&self, arguments: &Arguments, is_pruning: bool) -> bool {
        (self.mode == Mode::Search && is_pruning) || (self.name == "pagerank" && arguments.get("cached") == Some(true))
    }

    /// How SQL calls it, as in `bfs(graph, source)`.
    pub fn usage(&self) -> String {
        let names: String = self.arguments.iter().flat_map(|argument| [", ", argument.name]).collect();
        format!("{}(graph{names})", self.name)
    }
}

/// The arguments and options of one call, as fields. `declare!` implements it.
pub trait Declared: Sized {
    /// The declaration.
    const DECLARATION: &'static Declaration;

    /// With the default of each option that is not given.
    fn of(arguments: &Arguments) -> Result<Self>;
}

/// What a Rust query gets from an algorithm.
pub trait Algorithm: Declared {
    /// Its result.
    type Output;

    /// Runs it.
    fn compute(&self, context: &Context<'_>) -> Result<Self::Output>;
}

/// What SQL gets from an algorithm that declares columns. One that gives a number or a key for each vertex has this already.
pub(crate) trait TableFunction {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()>;
}

/// A result for a vertex that fills one column.
trait OneColumn {}

impl OneColumn for u32 {}
impl OneColumn for u64 {}
impl OneColumn for f64 {}
impl OneColumn for wendb_storage::Key {}

impl<T: OneColumn, A: Algorithm<Output = VertexValues<T>>> TableFunction for A {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        self.compute(context)?.rows(out)
    }
}
