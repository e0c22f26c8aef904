//! Keeps a message from offering a flag that its reader's caller does not have.

/// The flags that say how a file of vertices is read.
const OF_VERTICES: [&str; 5] = ["--encoding", "--decimal", "--date-order", "--pad-rows", "--skip-bad-rows"];

/// The flags with which a caller could have a file read in another way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Remedies {
    /// None, as in a query of a file.
    #[default]
    None,
    /// Those that hold for the file of vertices of an import.
    OfVertices,
    /// Those of an import or an ingest.
    All,
}

impl Remedies {
    /// The end of a message: `remedy`, if the caller has every flag in it. It must hold none of a user's text.
    pub(crate) fn offer(self, remedy: &str) -> String {
        let mut flags = remedy.split([' ', ',']).filter(|word| word.starts_with("--"));
        let has = |flag| self == Self::All || (self == Self::OfVertices && OF_VERTICES.contains(&flag));
        if flags.all(has) { format!("; {remedy}") } else { String::new() }
    }
}
