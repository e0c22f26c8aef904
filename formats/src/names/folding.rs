//! The spelling that keys share if a person would take them for one.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// A key in lower case, with its accents composed.
pub fn folded(key: &str) -> Cow<'_, str> {
    match key.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        true => key.into(),
        false if key.is_ascii() => key.to_ascii_lowercase().into(),
        false => key.to_lowercase().nfc().collect::<String>().into(),
    }
}
