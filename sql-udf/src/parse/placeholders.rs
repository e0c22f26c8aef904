//! Finds the parameters that a statement uses, also inside the text of options such as `filter => 'amount > $1'`.

use std::collections::HashSet;

use datafusion::sql::sqlparser::dialect::Dialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::compat::parameters::parameter_place;
use crate::functions;

/// The place among a statement's values of each placeholder.
pub(crate) fn places<'a>(tokens: impl Iterator<Item = &'a Token>) -> HashSet<usize> {
    tokens.filter_map(|token| if let Token::Placeholder(name) = token { parameter_place(name) } else { None }).collect()
}

/// The same for those inside the quotes of an option that is SQL.
pub(crate) fn places_in_options<'a>(tokens: impl Iterator<Item = &'a Token>, dialect: &dyn Dialect) -> HashSet<usize> {
    let tokens: Vec<&Token> = tokens.filter(|token| !matches!(token, Token::Whitespace(_))).collect();
    let texts = tokens.windows(3).filter_map(|three| {
        let [Token::Word(name), Token::RArrow, value] = three else { return None };
        let text = match value {
            Token::SingleQuotedString(text) | Token::EscapedStringLiteral(text) => text,
            Token::DollarQuotedString(quoted) => &quoted.value,
            _ => return None,
        };
        (text.contains('$') && is_row_expression(&name.value)).then_some(text)
    });
    // Text that cannot be read is refused later, with its option's name.
    texts.flat_map(|text| places(Tokenizer::new(dialect, text).tokenize().unwrap_or_default().iter())).collect()
}

fn is_row_expression(option: &str) -> bool {
    let mut all = functions::all().iter().flat_map(|function| function.parameters());
    all.any(|parameter| parameter.kind.is_row_expression() && parameter.name.eq_ignore_ascii_case(option))
}
