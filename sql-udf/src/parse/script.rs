//! Cuts SQL text into statements as it arrives.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

/// Takes a script a piece at a time, and gives back each statement once its semicolon has come.
///
/// So a statement runs before the next is read, and a mistake in a later one does not stop those before it.
#[derive(Debug, Default)]
pub struct Script {
    pending: String,
}

impl Script {
    /// A script with nothing in it yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds text, and returns the statements that it completes.
    pub fn push(&mut self, text: &str) -> Vec<String> {
        self.pending.push_str(text);
        if !text.contains(';') {
            return Vec::new();
        }
        // After an error, such as an open quote, the tokens before it are still good.
        let mut tokens = Vec::new();
        let _ = Tokenizer::new(&GenericDialect, &self.pending).tokenize_with_location_into_buf(&mut tokens);

        let mut places = places(&self.pending);
        let (mut statements, mut start, mut is_empty) = (Vec::new(), 0, true);
        for token in tokens.iter().filter(|token| !matches!(token.token, Token::Whitespace(_))) {
            if token.token != Token::SemiColon {
                is_empty = false;
            } else if let Some((end, _)) = places.find(|(_, place)| *place == token.span.start) {
                statements.extend((!is_empty).then(|| self.pending[start..end].trim().to_owned()));
                (start, is_empty) = (end + 1, true);
            }
        }
        drop(places);
        self.pending.drain(..start);
        statements
    }

    /// The last statement, if the script ended without a semicolon after it.
    pub fn finish(self) -> Option<String> {
        let tokens = Tokenizer::new(&GenericDialect, &self.pending).tokenize();
        let is_blank = tokens.is_ok_and(|tokens| tokens.iter().all(|token| matches!(token, Token::Whitespace(_))));
        (!is_blank).then(|| self.pending.trim().to_owned())
    }
}

/// Each character's offset, and its line and column as the tokenizer counts them.
fn places(text: &str) -> impl Iterator<Item = (usize, Location)> {
    text.char_indices().scan(Location::new(1, 1), |next, (offset, character)| {
        let after =
            if character == '\n' { Location::new(next.line + 1, 1) } else { Location::new(next.line, next.column + 1) };
        Some((offset, std::mem::replace(next, after)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_semicolon_outside_quotes_and_comments_ends_a_statement() {
        let mut script = Script::new();
        assert_eq!(script.push("SELECT 'é;\n"), Vec::<String>::new());
        assert_eq!(
            script.push("'; ;\r\n-- no; end\nSELECT \";\"; SELECT 'open;"),
            ["SELECT 'é;\n'", "-- no; end\nSELECT \";\""]
        );
        assert_eq!(script.finish().as_deref(), Some("SELECT 'open;"));
        assert_eq!(Script { pending: " /* nothing */ ".to_owned() }.finish(), None);
    }
}
