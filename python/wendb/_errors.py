"""An exception for each kind of error. The message is for people, and the class says what a program can do."""

import warnings


class Error(Exception):
    """Any failure of wendb."""


class InvalidInputError(Error, ValueError):
    """An argument, a statement or a row of input is wrong. Correct it."""


class NotFoundError(Error, LookupError):
    """The database, graph, vertex or file does not exist."""


class AlreadyExistsError(Error):
    """The name is taken."""


class LockedError(Error):
    """Another process is writing to the database. Open it read-only, or wait."""


class ConflictError(Error):
    """Another transaction changed the same thing first. Retry."""


class ReadOnlyError(Error):
    """The database was opened read-only."""


class OutOfMemoryError(Error):
    """The memory budget is too small for the work. Raise it."""


class DamagedError(Error):
    """Stored data failed a check. Restore a backup."""


class UnsupportedError(Error):
    """This build or this machine cannot do what was asked."""


class IoError(Error, OSError):
    """The operating system reported a failure."""


class CancelledError(Error):
    """The work was cancelled, as by CANCEL JOB."""


class InternalError(Error):
    """A fault in wendb."""


class ClosedError(Error):
    """The database, transaction, writer or stream has been closed or has ended."""


class LateEdgeWarning(RuntimeWarning):
    """A writer has passed over an edge that is no repeat, so it is not stored. With strict=True that is an error."""


class BackgroundWarning(RuntimeWarning):
    """Work that no call was waiting for has failed, such as a compaction on a full disk."""


def warn_of_background(message: str) -> None:
    warnings.warn(message, BackgroundWarning, stacklevel=3)
