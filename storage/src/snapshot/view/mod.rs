//! A snapshot seen through a query's filters, with other weights, or with its times.
//!
//! Cursors apply it, so algorithms need not know. Its expressions are computed a block at a time, as rows are first
//! read, and the results go into the caches of `filter`.

mod evaluator;
mod list_filter;
mod vertex_filter;

use std::sync::Arc;

use once_cell::sync::OnceCell;

pub(crate) use list_filter::ListFilter;
use vertex_filter::VertexFilter;

use super::Snapshot;
use crate::error::{Error, Result, suggestion};
use crate::filter::{Expression, RowExpression, ViewKey};
use crate::types::{EDGE_COLUMNS, sql_name};

/// The part of a graph that a query is to see.
#[derive(Clone, Default)]
pub struct SubgraphFilter {
    /// Over `g.edges`.
    pub edges: Option<Arc<dyn RowExpression>>,
    /// Over `g.vertices`. An edge goes with either of its ends.
    pub vertices: Option<Arc<dyn RowExpression>>,
    /// What edges are weighed by.
    pub weight: Option<WeightSource>,
}

/// A column of `g.edges`, or an expression over its rows.
#[derive(Clone)]
pub struct WeightSource {
    /// As the user wrote it.
    pub text: String,
    /// `None` if that is the name of a column.
    pub expression: Option<Arc<dyn RowExpression>>,
}

/// What a snapshot has beside its base and overlay, when it is seen through filters.
pub(super) struct FilteredView {
    key: ViewKey,
    vertices: Option<VertexFilter>,
    vertex_count: OnceCell<usize>,
}

impl FilteredView {
    pub(super) fn hides_rows(&self) -> bool {
        self.key.edges.is_some() || self.vertices.is_some()
    }
}

impl Snapshot {
    /// The graph that lists and [`in_key_order`](Self::in_key_order) would give if the other rows were deleted. Its
    /// tables, keys and counts stay whole.
    pub fn filtered(&self, filter: &SubgraphFilter) -> Result<Self> {
        let weight = match &filter.weight {
            None => None,
            Some(WeightSource { expression: Some(expression), .. }) => {
                Some(Expression::ComputedWeight(Arc::clone(expression)))
            }
            Some(WeightSource { text, .. }) => {
                let column = Some(self.weight_named(text)?).filter(|column| Some(*column) != self.schema.weight);
                column.map(|column| Expression::Weight(EDGE_COLUMNS.len() + column))
            }
        };
        self.with_view(ViewKey {
            edges: filter.edges.clone().map(Expression::Predicate),
            vertices: filter.vertices.clone().map(Expression::Predicate),
            weight,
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
        self.with_view(ViewKey { time: Some(Expression::Time(EDGE_COLUMNS.len() + column)), ..self.view_key() })
    }

    /// The whole graph, if its filter on vertices is all that the view does to lists.
    pub fn with_hidden_vertices(&self) -> Option<Self> {
        let only_hides = |view: &&Arc<FilteredView>| {
            view.key == ViewKey { vertices: view.key.vertices.clone(), ..ViewKey::default() }
        };
        self.view.as_ref().filter(only_hides).map(|_| Self { view: None, ..self.clone() })
    }

    /// Whether its weights are not those of the column that has the role.
    pub fn is_reweighted(&self) -> bool {
        self.view.as_ref().is_some_and(|view| view.key.weight.is_some())
    }

    /// Whether any edge may weigh other than 1.
    pub fn has_weights(&self) -> bool {
        self.schema.weight.is_some() || self.is_reweighted()
    }

    pub(super) fn view_key(&self) -> ViewKey {
        self.view.as_ref().map(|view| view.key.clone()).unwrap_or_default()
    }

    pub(super) fn with_view(&self, key: ViewKey) -> Result<Self> {
        let vertices = key.vertices.as_ref().map(|expression| VertexFilter::new(self, expression)).transpose()?;
        let view = (key != ViewKey::default())
            .then(|| Arc::new(FilteredView { key, vertices, vertex_count: OnceCell::default() }));
        Ok(Self { view, ..self.clone() })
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
