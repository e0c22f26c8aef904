//! A snapshot seen through a query's filters, with another column as its weights, or with its times.
//!
//! Cursors apply it, so algorithms need not know. What it makes of rows is worked out a block at a time, as they are
//! first read, and is kept with the files and runs that hold them. So it serves every version that has those.

mod derived;
mod formula;
mod memo;
mod sifter;
mod vertices;
mod weights;

use std::sync::Arc;

use formula::Formula;
pub use formula::Predicate;
use memo::Memo;
use once_cell::sync::OnceCell;
pub(super) use sifter::Sifter;
pub(crate) use vertices::Marks;
use vertices::VertexFilter;
pub use weights::InvalidWeights;

use super::Snapshot;
use crate::shelf::Shelf;
use crate::{EDGE_COLUMNS, Error, Result, sql_name, suggestion};

/// The part of a graph that a query is to see.
#[derive(Clone, Default)]
pub struct SubgraphFilter {
    /// Over `g.edges`.
    pub edges: Option<Arc<dyn Predicate>>,
    /// Over `g.vertices`. An edge goes with either of its ends.
    pub vertices: Option<Arc<dyn Predicate>>,
    /// The name of the column to weigh edges by.
    pub weight: Option<String>,
}

/// All that a lens does. It does nothing by default.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Focus {
    edges: Option<Formula>,
    vertices: Option<Formula>,
    weight: Option<Formula>,
    time: Option<Formula>,
}

pub(super) struct Lens {
    focus: Focus,
    vertices: Option<VertexFilter>,
    vertex_count: OnceCell<usize>,
}

/// What formulas have made of some rows.
pub(crate) type Memos = Shelf<Formula, Memo>;

/// What lenses keep with a base.
#[derive(Default)]
pub(crate) struct BaseOutcomes {
    /// For each side.
    by_slot: [Memos; 2],
    by_row: Memos,
    by_rank: Memos,
    invalid_weights: Shelf<Focus, InvalidWeights>,
}

/// What they keep with one state of the overlay.
pub(crate) type VersionOutcomes = Shelf<Focus, InvalidWeights>;
/// And with its vertices.
pub(crate) type VertexOutcomes = Shelf<Formula, Marks>;

impl Snapshot {
    /// The graph that lists and [`in_key_order`](Self::in_key_order) would give if the other rows were deleted. Its
    /// tables, keys and counts stay whole.
    pub fn filtered(&self, filter: &SubgraphFilter) -> Result<Self> {
        let weight = filter.weight.as_deref().map(|name| self.weight_named(name)).transpose()?;
        let weight = weight.filter(|column| Some(*column) != self.schema.weight);
        self.focused(Focus {
            edges: filter.edges.clone().map(Formula::Test),
            vertices: filter.vertices.clone().map(Formula::Test),
            weight: weight.map(|column| Formula::Weight(EDGE_COLUMNS.len() + column)),
            time: None,
        })
    }

    /// The same graph, whose cursors fill [`Edges::times`](crate::Edges::times).
    pub fn timed(&self) -> Result<Self> {
        let column = self.schema.time.ok_or_else(|| {
            Error::invalid(
                "the graph has no time column; import it with --time COLUMN, or create it WITH (time = 'column')",
            )
        })?;
        self.focused(Focus { time: Some(Formula::Time(EDGE_COLUMNS.len() + column)), ..self.focus() })
    }

    /// Whether a predicate may hide edges.
    pub fn is_filtered(&self) -> bool {
        self.lens.as_ref().is_some_and(|lens| lens.focus.edges.is_some() || lens.vertices.is_some())
    }

    /// The whole graph, if its filter on vertices is all that the lens does to lists.
    pub fn with_hidden_vertices(&self) -> Option<Self> {
        let only_hides =
            |lens: &&Arc<Lens>| lens.focus == Focus { vertices: lens.focus.vertices.clone(), ..Focus::default() };
        self.lens.as_ref().filter(only_hides).map(|_| Self { lens: None, ..self.clone() })
    }

    /// Whether its weights are not those of the column that has the role.
    pub fn is_reweighted(&self) -> bool {
        self.lens.as_ref().is_some_and(|lens| lens.focus.weight.is_some())
    }

    /// Whether any edge may weigh other than 1.
    pub fn has_weights(&self) -> bool {
        self.schema.weight.is_some() || self.is_reweighted()
    }

    fn focus(&self) -> Focus {
        self.lens.as_ref().map(|lens| lens.focus.clone()).unwrap_or_default()
    }

    fn focused(&self, focus: Focus) -> Result<Self> {
        let vertices = focus.vertices.as_ref().map(|formula| VertexFilter::new(self, formula)).transpose()?;
        let lens =
            (focus != Focus::default()).then(|| Arc::new(Lens { focus, vertices, vertex_count: OnceCell::default() }));
        Ok(Self { lens, ..self.clone() })
    }

    /// A position among the user's columns.
    fn weight_named(&self, name: &str) -> Result<usize> {
        let columns = &self.schema.edge_columns;
        let names = || columns.iter().map(|field| field.name().as_str());
        let found = names().position(|known| known == name);
        let Some(column) = found.or_else(|| names().position(|known| known.eq_ignore_ascii_case(name))) else {
            let numeric = columns.iter().filter(|field| field.data_type().is_numeric());
            let hint = suggestion(name, numeric.map(|field| field.name().as_str()));
            return Err(Error::invalid(format!("the edges have no column '{name}' to be weighed by: {hint}")));
        };
        match columns[column].data_type() {
            number if number.is_numeric() => Ok(column),
            other => {
                let found = sql_name(other);
                Err(Error::invalid(format!("column '{name}' cannot be the weight: it is {found}, not a number")))
            }
        }
    }
}
