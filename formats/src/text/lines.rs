//! Lines, which end at LF, at CR LF or at a lone CR.

use memchr::{memchr_iter, memchr2};

/// The number of line ends.
pub(crate) fn count_lines(bytes: &[u8]) -> u64 {
    let lone_returns = memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u64
}

/// The length of the first line, with its end.
#[inline]
pub(super) fn line_length(bytes: &[u8]) -> usize {
    memchr2(b'\n', b'\r', bytes).map_or(bytes.len(), |end| end + if bytes[end..].starts_with(b"\r\n") { 2 } else { 1 })
}

/// Each line, with its end.
pub(crate) fn lines(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || bytes.split_off(..line_length(bytes)).filter(|line| !line.is_empty()))
}

/// The lines of a text that have not been taken yet.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pub(super) rest: &'a str,
    /// The number of the next.
    pub(super) number: u64,
}

impl<'a> Lines<'a> {
    /// Takes the next line if it is `wanted`. It comes without its end, and without blanks around it.
    pub(super) fn next_if(&mut self, wanted: impl FnOnce(&str) -> bool) -> Option<&'a str> {
        let (line, rest) = self.rest.split_at(line_length(self.rest.as_bytes()));
        (!line.is_empty() && wanted(line.trim_ascii())).then(|| {
            *self = Self { rest, number: self.number + 1 };
            line.trim_ascii()
        })
    }

    pub(super) fn next_line(&mut self) -> Option<&'a str> {
        self.next_if(|_| true)
    }

    /// Passes over empty lines and comments.
    pub(super) fn skip(&mut self, is_comment: impl Fn(&str) -> bool) {
        while self.next_if(|line| line.is_empty() || is_comment(line)).is_some() {}
    }

    /// Passes over the lines before this one.
    pub(super) fn skip_to(&mut self, number: u64) {
        while self.number < number && self.next_line().is_some() {}
    }
}
