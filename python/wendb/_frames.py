"""Users' tables as Arrow streams, and the libraries that need not be installed."""

import importlib
import importlib.util
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._errors import InvalidInputError


def library(name: str) -> Any:
    """An optional library, or an error that says how to get it."""
    if importlib.util.find_spec(name) is None:
        raise ImportError(f"this needs {name}; run: pip install {name}", name=name)
    return importlib.import_module(name)


def has_pyarrow() -> bool:
    return importlib.util.find_spec("pyarrow") is not None


def is_a(value: object, module: str, kind: str) -> bool:
    """Like isinstance, without importing a library that the user has not."""
    return sys.modules.get(module) is not None and isinstance(value, getattr(sys.modules[module], kind))


def as_stream(table: Any) -> object:
    """Something that has __arrow_c_stream__, and the table's rows."""
    if is_a(table, "pandas", "DataFrame"):
        return _of_pandas(table)
    if is_a(table, "polars", "LazyFrame"):
        table = table.collect()
    if is_a(table, "polars", "DataFrame"):
        # Polars exports a column of no type in a form that Arrow refuses.
        polars = library("polars")
        return table.cast({polars.Null: polars.String})
    if hasattr(table, "__arrow_c_stream__"):
        return table
    if isinstance(table, Mapping):
        return _native.Table.from_columns([(str(name), _cells(name, cells)) for name, cells in table.items()])
    if isinstance(table, list | tuple) and table and all(isinstance(row, Mapping) for row in table):
        return _native.Table.from_columns(columns_of(table))
    raise InvalidInputError(
        f"this {type(table).__name__} is not a table; give a pandas, Polars or Arrow one, "
        "a dict of columns, or a list of dicts with at least one in it"
    )


def columns_of(rows: Iterable[Mapping[Any, object]]) -> list[tuple[str, list[object]]]:
    """A column for each key that any row has."""
    rows = list(rows)
    names = dict.fromkeys(name for row in rows for name in row)
    return [(str(name), [row.get(name) for row in rows]) for name in names]


def _cells(name: object, cells: object) -> list[object]:
    if isinstance(cells, str | bytes) or not isinstance(cells, Iterable):
        raise InvalidInputError(f"column '{name}' must be a list of values, not a {type(cells).__name__}")
    return list(cells)


def _of_pandas(frame: Any) -> object:
    """An index that has a name comes first. One with none only numbers the rows, and is left out."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    if not has_pyarrow():
        cells = frame.astype(object).where(frame.notna(), None)
        return _native.Table.from_columns([(str(name), column.tolist()) for name, column in cells.items()])
    try:
        return library("pyarrow").Table.from_pandas(frame, preserve_index=False)
    except (TypeError, ValueError, OverflowError, NotImplementedError) as error:
        raise InvalidInputError(f"the data frame cannot be read: {error}") from error
