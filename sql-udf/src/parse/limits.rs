//! Refuses SQL whose tree would be too deep for the stack, before it is parsed, or too large to plan.
//!
//! The parser's own limit sees brackets, but not a chain such as `a OR b OR c`, which is a level deeper for each link.

use std::collections::HashMap;
use std::ops::ControlFlow;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::sqlparser::ast::{Query, TableFactor, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::Token;
use wendb_storage::{Error, Result};

use crate::error::FromDataFusion;

const MAX_BRACKETS: usize = 40;
const MAX_OPERATORS: usize = 1000;
const MAX_TABLES: usize = 250;
const MAX_SCANS: usize = 5000;

/// What has been seen inside one pair of brackets.
#[derive(Default)]
struct Level {
    /// In the expression that is being read.
    operators: usize,
    /// The most that the brackets in that expression add to them.
    below: usize,
    /// The depth of the expressions before it.
    deepest: usize,
    tables: usize,
    is_in_from: bool,
}

impl Level {
    fn depth(&self) -> usize {
        self.deepest.max(self.operators + self.below)
    }

    fn end_expression(&mut self) {
        (self.deepest, self.operators, self.below) = (self.depth(), 0, 0);
    }
}

pub(crate) fn check_depth<'a>(tokens: impl Iterator<Item = &'a Token>) -> Result<()> {
    let (mut level, mut outer) = (Level::default(), Vec::<Level>::new());
    for token in tokens {
        match token {
            Token::LParen | Token::LBracket | Token::LBrace => {
                level.operators += usize::from(*token == Token::LBracket);
                let tables = level.tables;
                outer.push(std::mem::replace(&mut level, Level { tables, ..Level::default() }));
            }
            Token::RParen | Token::RBracket | Token::RBrace => {
                let inner = std::mem::replace(&mut level, outer.pop().unwrap_or_default());
                level.below = level.below.max(inner.depth());
            }
            Token::Comma => {
                level.tables += usize::from(level.is_in_from);
                level.end_expression();
            }
            Token::Word(word) => {
                use Keyword::*;
                match word.keyword {
                    UNION | INTERSECT | EXCEPT | MINUS | JOIN => level.tables += 1,
                    FROM | WITH => level.is_in_from = true,
                    SELECT | VALUES | WHERE | BY | SET => level.is_in_from = false,
                    WHEN | THEN => level.end_expression(),
                    AND | OR | XOR | NOT | IS | IN | LIKE | ILIKE | RLIKE | REGEXP | SIMILAR | AT | COLLATE | DIV
                    | NOTNULL | OPERATOR | OVERLAPS | MEMBER => level.operators += 1,
                    _ => {}
                }
            }
            Token::Whitespace(_)
            | Token::Number(..)
            | Token::SingleQuotedString(_)
            | Token::Placeholder(_)
            | Token::Period => {}
            _ => level.operators += 1,
        }
        let excess = if outer.len() > MAX_BRACKETS {
            format!("brackets are nested deeper than the limit of {MAX_BRACKETS}")
        } else if level.depth() > MAX_OPERATORS {
            format!("an expression has more operators than the limit of {MAX_OPERATORS}; use IN (...), or join a table")
        } else if level.tables > MAX_TABLES {
            format!("a query has more joins, unions and WITH parts than the limit of {MAX_TABLES}")
        } else {
            continue;
        };
        return Err(Error::invalid(excess));
    }
    Ok(())
}

/// A `WITH` part is planned again wherever it is named, so a few that each name the one before twice are thousands.
pub(crate) fn check_tables(tree: &mut impl VisitMut) -> Result<()> {
    match tree.visit(&mut Scans::default()) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(()) => Err(too_many_scans()),
    }
}

/// The same with the views written out, which only a plan has.
pub(crate) fn check_scans(plan: &LogicalPlan) -> Result<()> {
    let mut scans = 0;
    let count = plan.apply_with_subqueries(|node| {
        scans += usize::from(node.inputs().is_empty() && !matches!(node, LogicalPlan::Subquery(_)));
        Ok(if scans > MAX_SCANS { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    });
    if count.or_wendb()? == TreeNodeRecursion::Stop { Err(too_many_scans()) } else { Ok(()) }
}

fn too_many_scans() -> Error {
    Error::invalid(format!(
        "a WITH part or a view is run wherever it is named, so this query would read more tables than the limit of \
         {MAX_SCANS}; store one that is named often with CREATE TABLE … AS"
    ))
}

#[derive(Default)]
struct Scans {
    /// For each query that is being read, from the outermost.
    open: Vec<OpenQuery>,
}

#[derive(Default)]
struct OpenQuery {
    /// The names of the `WITH` parts that are still to come, last first. They come before the rest of the query.
    parts_to_come: Vec<String>,
    parts: HashMap<String, usize>,
    scans: usize,
}

impl VisitorMut for Scans {
    type Break = ();

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<()> {
        let parts =
            query.with.iter().flat_map(|with| &with.cte_tables).map(|part| part.alias.name.value.to_lowercase());
        self.open.push(OpenQuery { parts_to_come: parts.rev().collect(), ..OpenQuery::default() });
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<()> {
        if let TableFactor::Table { name, .. } = table {
            let name = name.0[0].as_ident().filter(|_| name.0.len() == 1).map(|name| name.value.to_lowercase());
            let scans = name.and_then(|name| self.open.iter().rev().find_map(|query| query.parts.get(&name).copied()));
            self.open.last_mut().into_iter().for_each(|query| query.scans += scans.unwrap_or(1).max(1));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _query: &mut Query) -> ControlFlow<()> {
        let scans = self.open.pop().map_or(0, |query| query.scans);
        if let Some(around) = self.open.last_mut() {
            match around.parts_to_come.pop() {
                Some(name) => drop(around.parts.insert(name, scans)),
                None => around.scans += scans,
            }
        }
        if scans > MAX_SCANS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
