//! The arguments and options that functions take.

/// An argument, or an option.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    /// Its name in SQL.
    pub name: &'static str,
    /// The values that it accepts.
    pub kind: ParameterKind,
    /// What an option does, in lines of Markdown.
    pub help: &'static str,
}

impl Parameter {
    /// An argument, which its function's help explains.
    pub const fn required(name: &'static str, kind: ParameterKind) -> Self {
        Self { name, kind, help: "" }
    }
}

/// The values that a parameter accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ParameterKind {
    /// The name of a graph.
    Graph,
    /// The key of a vertex.
    Key,
    /// A key, or an array of them.
    Keys,
    /// The same in SQL, and one key in Rust.
    KeyOrKeys,
    /// Any text.
    Text,
    /// Text that is a condition on the rows of `g.edges`.
    EdgeCondition,
    /// Text that is a condition on the rows of `g.vertices`.
    VertexCondition,
    /// Text that names a numeric column of `g.edges`, or is an expression over its rows.
    Weight,
    /// A whole number, 0 or more.
    Count,
    /// Any number.
    Number,
    /// True or false.
    Boolean,
    /// Out, in or both.
    Direction,
    /// The time of a commit.
    Time,
    /// A value of the graph's time column.
    EdgeTime,
    /// A query with two columns of keys.
    Pairs,
}

impl ParameterKind {
    /// Whether its text is SQL over a table's rows.
    pub fn is_row_expression(self) -> bool {
        matches!(self, Self::EdgeCondition | Self::VertexCondition | Self::Weight)
    }
}

/// Shared options that only some algorithms have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Takes {
    /// `direction`.
    Direction,
    /// `weighted` and `weight`.
    Weights,
    /// The same, where every edge weighs 1 by default.
    WeightsOnRequest,
}

impl Takes {
    /// The options that it stands for.
    pub fn options(self) -> &'static [Parameter] {
        use shared::{DIRECTION, WEIGHT, WEIGHTED};
        const ON_REQUEST: Parameter = Parameter {
            help: "Whether edges have their weights, or each weigh 1. The default is `false`.",
            ..WEIGHTED
        };
        match self {
            Self::Direction => &[DIRECTION],
            Self::Weights => &[WEIGHTED, WEIGHT],
            Self::WeightsOnRequest => &[ON_REQUEST, WEIGHT],
        }
    }
}

/// The options that mean the same to every function that has them.
#[expect(missing_docs, reason = "each has its help")]
pub mod shared {
    use super::Parameter;
    use super::ParameterKind::{Boolean, Count, Direction, EdgeCondition, Time, VertexCondition, Weight};

    pub const DIRECTION: Parameter = Parameter {
        name: "direction",
        kind: Direction,
        help: "Which way edges are followed: `'out'` (the default), `'in'` or `'both'`.",
    };
    pub const WEIGHTED: Parameter = Parameter {
        name: "weighted",
        kind: Boolean,
        help: "Whether edges have their weights, or each weigh 1. The default is `true`.",
    };
    pub const WEIGHT: Parameter = Parameter {
        name: "weight",
        kind: Weight,
        help: "A numeric column, or an [expression](sql.md#weigh-by-another-column), to use in the place of the graph's weights.",
    };
    pub const FILTER: Parameter = Parameter {
        name: "filter",
        kind: EdgeCondition,
        help: "Only the edges for which this [condition](sql.md#filters) is true are used.",
    };
    pub const VERTEX_FILTER: Parameter = Parameter {
        name: "vertex_filter",
        kind: VertexCondition,
        help: "Only the vertices for which this condition is true are used.",
    };
    pub const VERSION: Parameter =
        Parameter { name: "version", kind: Count, help: "The version of the graph to read." };
    pub const AS_OF: Parameter =
        Parameter { name: "as_of", kind: Time, help: "Reads the last version that was committed by this time." };

    /// Those that every algorithm has, after its own.
    pub const ALWAYS: [Parameter; 4] = [FILTER, VERTEX_FILTER, VERSION, AS_OF];
}
