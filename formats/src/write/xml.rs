//! Users' text in XML, SVG and HTML.

use std::fmt::{self, Write};

/// Displays as text that stays text in an element or in a quoted attribute.
///
/// XML cannot hold most control codes in any way. They become their pictures, such as `␛`.
#[derive(Clone, Copy, Debug)]
pub struct Escaped<'a>(pub &'a str);

fn stand_in(letter: char) -> Option<char> {
    match letter {
        '\t' | '\n' | '\r' => None,
        '\0'..' ' => char::from_u32(0x2400 + u32::from(letter)),
        '\u{fffe}' | '\u{ffff}' => Some(char::REPLACEMENT_CHARACTER),
        _ => None,
    }
}

impl Escaped<'_> {
    /// Whether a reader gets the text back as it is.
    pub(super) fn is_exact(self) -> bool {
        self.0.chars().all(|letter| stand_in(letter).is_none())
    }
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' | '\'' | '\t' | '\n' | '\r' => write!(f, "&#{};", u32::from(letter)),
            _ => f.write_char(stand_in(letter).unwrap_or(letter)),
        })
    }
}
