//! The ways to read a graph file.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// How graph files are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IoMode {
    /// Map the graphs that fit in half of the memory budget. Page the others, with io_uring where it is allowed.
    #[default]
    Auto,
    /// Resident: map every file, whatever the budget.
    Mmap,
    /// Paged, with io_uring and direct reads.
    Uring,
    /// Paged, with threads that call `pread`.
    Pread,
}

impl IoMode {
    const NAMES: [(Self, &str); 4] =
        [(Self::Auto, "auto"), (Self::Mmap, "mmap"), (Self::Uring, "uring"), (Self::Pread, "pread")];

    /// Whether blocks pass through the buffer pool.
    pub fn is_paged(self) -> bool {
        matches!(self, Self::Uring | Self::Pread)
    }
}

impl fmt::Display for IoMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Self::NAMES.iter().filter(|(mode, _)| mode == self).try_for_each(|(_, name)| f.write_str(name))
    }
}

impl FromStr for IoMode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::NAMES.iter().find(|(_, name)| *name == text).map(|(mode, _)| *mode);
        known.ok_or_else(|| Error::invalid(format!("'{text}' is no I/O mode; choose auto, mmap, uring or pread")))
    }
}
