"""An embedded graph database with SQL.

with wendb.open("ledger.db") as db:
    db.import_edges("pay", "payments.csv", weight="amount")
    db.sql("SELECT * FROM shortest_path('pay', $1, $2)", ["ann", "bo"]).fetchall()
"""

from ._database import Database, Imported, open
from ._errors import (
    AlreadyExistsError,
    BackgroundWarning,
    CancelledError,
    ClosedError,
    ConflictError,
    DamagedError,
    Error,
    InternalError,
    InvalidInputError,
    IoError,
    LateEdgeWarning,
    LockedError,
    NotFoundError,
    OutOfMemoryError,
    ReadOnlyError,
    UnsupportedError,
)
from ._native import VERSION as _VERSION
from ._results import Result, Stream
from ._writing import Transaction, Writer

__version__: str = _VERSION

__all__ = [
    "AlreadyExistsError",
    "BackgroundWarning",
    "CancelledError",
    "ClosedError",
    "ConflictError",
    "DamagedError",
    "Database",
    "Error",
    "Imported",
    "InternalError",
    "InvalidInputError",
    "IoError",
    "LateEdgeWarning",
    "LockedError",
    "NotFoundError",
    "OutOfMemoryError",
    "ReadOnlyError",
    "Result",
    "Stream",
    "Transaction",
    "UnsupportedError",
    "Writer",
    "open",
]

# Tracebacks and help show where users find them.
for _name in __all__:
    globals()[_name].__module__ = __name__
