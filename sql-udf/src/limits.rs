//! Refuses SQL whose tree would be too deep for the stack, before it is parsed.
//!
//! The parser's own limit sees brackets, but not a chain such as `a OR b OR c`, which is a level deeper for each link.

use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::Token;
use wendb_storage::{Error, Result};

const MAX_BRACKETS: usize = 40;
const MAX_OPERATORS: usize = 1000;
const MAX_TABLES: usize = 250;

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
