//! Keeps users' text from steering the terminal.

/// Whether a terminal would obey a character rather than show it. The last two ranges turn the rest of a line around.
pub(crate) fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with its control codes spelt out.
pub(crate) fn escaped(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    text.chars().for_each(|character| {
        if is_control(character) { shown.extend(character.escape_default()) } else { shown.push(character) }
    });
    shown
}
