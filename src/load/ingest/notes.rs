//! The notes of an ingest, to which lines are only ever added.

/// A count is given when it first turns up, since a stream may never end, and again at the end if it has grown.
#[derive(Debug, Default)]
pub(super) struct Notes(pub(super) Vec<String>);

impl Notes {
    /// Adds those lines, each with a count at its end, that are about something new.
    pub(super) fn add_new(&mut self, counts: Vec<String>) {
        let subject = |line: &str| line.trim_end_matches(|letter: char| letter.is_ascii_digit()).to_owned();
        for line in counts {
            let wanted = subject(&line);
            self.0.extend((!self.0.iter().any(|known| known.starts_with(&wanted))).then_some(line));
        }
    }

    /// Adds those that have not been given as they are.
    pub(super) fn add(&mut self, lines: impl IntoIterator<Item = String>) {
        lines.into_iter().for_each(|line| self.0.extend((!self.0.contains(&line)).then_some(line)));
    }
}
