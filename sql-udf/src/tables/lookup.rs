//! Finds, in the conditions on a graph's table, a look-up whose rows include all that can match.

use std::ops::Range;

use datafusion::common::ScalarValue;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use wendb_catalog::TableKind;
use wendb_storage::{EdgeLookup, Key, KeyType};

/// Rows that are found by id are read one by one, so a range of more than this share of the table is scanned for.
const SCAN_SHARE: u64 = 32;
/// Any table can be asked for this many ids.
const FEW_IDS: u64 = 1024;
/// The edges that a vertex is taken to have, when look-ups are compared.
const TYPICAL_DEGREE: u64 = 16;
const ALL_IDS: Range<u64> = 1..i64::MAX as u64;

/// Whether a condition is worth offering to [`best`].
pub(crate) fn may_serve(filter: &Expr, kind: TableKind) -> bool {
    let names: &[&str] =
        if kind == TableKind::Edges { &wendb_storage::EDGE_COLUMNS } else { &wendb_storage::VERTEX_COLUMNS };
    !filter.is_volatile() && filter.column_refs().iter().any(|column| names.contains(&column.name()))
}

/// The smallest look-up that all of `filters` allow, in a table of `rows`. For vertices, the keys are its `sources`.
pub(crate) fn best(filters: &[Expr], kind: TableKind, keys: KeyType, rows: u64) -> Option<EdgeLookup> {
    let finder = LookupFinder { kind, keys };
    let lookup = filters.iter().map(|filter| finder.lookup(filter)).reduce(both)??;
    Some(lookup).filter(|lookup| id_count(lookup) <= FEW_IDS.max(rows / SCAN_SHARE) || lookup.ids.iter().all(is_point))
}

/// About how many rows a look-up finds.
pub(crate) fn size(lookup: &EdgeLookup) -> u64 {
    id_count(lookup).saturating_add((lookup.sources.len() + lookup.targets.len()) as u64 * TYPICAL_DEGREE)
}

fn id_count(lookup: &EdgeLookup) -> u64 {
    lookup.ids.iter().fold(0, |count, range| count.saturating_add(range.end.saturating_sub(range.start)))
}

fn is_point(range: &Range<u64>) -> bool {
    range.end <= range.start + 1
}

fn by_ids(ids: Range<u64>) -> EdgeLookup {
    EdgeLookup { ids: std::iter::once(ids).collect(), ..EdgeLookup::default() }
}

fn both(a: Option<EdgeLookup>, b: Option<EdgeLookup>) -> Option<EdgeLookup> {
    let range = |lookup: &EdgeLookup| match &lookup.ids[..] {
        [range] if lookup.sources.is_empty() && lookup.targets.is_empty() => Some(range.clone()),
        _ => None,
    };
    match (a.as_ref().and_then(range), b.as_ref().and_then(range)) {
        (Some(a), Some(b)) => Some(by_ids(a.start.max(b.start)..a.end.min(b.end))),
        _ => a.into_iter().chain(b).min_by_key(size),
    }
}

fn either(a: Option<EdgeLookup>, b: Option<EdgeLookup>) -> Option<EdgeLookup> {
    let (mut a, b) = a.zip(b)?;
    a.sources.extend(b.sources);
    a.targets.extend(b.targets);
    a.ids.extend(b.ids);
    Some(a)
}

struct LookupFinder {
    kind: TableKind,
    keys: KeyType,
}

impl LookupFinder {
    /// `None` if any row might match.
    fn lookup(&self, filter: &Expr) -> Option<EdgeLookup> {
        match filter {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => {
                both(self.lookup(left), self.lookup(right))
            }
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
                either(self.lookup(left), self.lookup(right))
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
                self.comparison(left, *op, right).or_else(|| self.comparison(right, op.swap()?, left))
            }
            Expr::InList(list) if !list.negated => {
                list.list.iter().map(|value| self.comparison(&list.expr, Operator::Eq, value)).reduce(either)?
            }
            _ => None,
        }
    }

    fn comparison(&self, column: &Expr, operator: Operator, value: &Expr) -> Option<EdgeLookup> {
        // Comparing two kinds of text casts one to the other, which changes no value.
        let column = match column {
            Expr::Cast(cast) if self.keys == KeyType::Text && cast.field.data_type().is_string() => &cast.expr,
            other => other,
        };
        let (Expr::Column(column), Expr::Literal(value, _)) = (column, value) else { return None };
        let key = || match (value, self.keys) {
            (ScalarValue::Int64(number), KeyType::Int) => Some(number.map(Key::Int)),
            (text, KeyType::Text) => Some(text.try_as_str()?.map(Key::from)),
            _ => None,
        };
        match (self.kind, column.name(), operator, value) {
            (TableKind::Edges, "src", Operator::Eq, _) | (TableKind::Vertices, "id", Operator::Eq, _) => {
                Some(EdgeLookup { sources: key()?.into_iter().collect(), ..EdgeLookup::default() })
            }
            (TableKind::Edges, "dst", Operator::Eq, _) => {
                Some(EdgeLookup { targets: key()?.into_iter().collect(), ..EdgeLookup::default() })
            }
            (TableKind::Edges, "edge_id", _, ScalarValue::Int64(Some(id))) => {
                let id = (*id).max(0) as u64;
                Some(by_ids(match operator {
                    Operator::Eq => id..id + 1,
                    Operator::Lt => ALL_IDS.start..id,
                    Operator::LtEq => ALL_IDS.start..id + 1,
                    Operator::Gt => id + 1..ALL_IDS.end,
                    Operator::GtEq => id..ALL_IDS.end,
                    _ => return None,
                }))
            }
            _ => None,
        }
    }
}
