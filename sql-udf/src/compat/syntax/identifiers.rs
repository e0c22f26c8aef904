//! Folds unquoted names to lower case. DataFusion does that only for ASCII.

use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::{Token, Word};

/// Puts the unquoted names of `sql` in lower case, as the names in files are.
pub(crate) fn fold_names<'a>(parser: Parser<'a>, sql: &str) -> Parser<'a> {
    if sql.is_ascii() {
        return parser;
    }
    let all = (0..).map(|nth| parser.token_at(nth).clone());
    let mut tokens: Vec<_> = all.take_while(|token| token.token != Token::EOF).collect();
    for token in &mut tokens {
        if let Token::Word(word @ Word { quote_style: None, .. }) = &mut token.token {
            word.value = word.value.to_lowercase();
        }
    }
    parser.with_tokens_with_locations(tokens)
}
