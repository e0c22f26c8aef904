//! The names that a file's columns get.

/// The first columns of an edge file with no header.
pub(crate) const EDGE_NAMES: [&str; 4] = ["src", "dst", "weight", "ts"];

/// A column's name as a graph has it, so that unquoted SQL finds it.
pub(crate) fn column_name(written: &str) -> String {
    written.trim().to_lowercase()
}

/// `name`, or if that is taken the first of `name_2`, `name_3` and so on that is not.
pub fn unused_name(name: String, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    std::iter::once(name.clone()).chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}
