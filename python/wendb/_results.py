"""The rows of a statement."""

from __future__ import annotations

import html
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from . import _native, _networkx
from ._errors import InvalidInputError
from ._frames import has_pyarrow, library

if TYPE_CHECKING:
    import networkx
    import pandas
    import polars
    import pyarrow
    from typing_extensions import Self

_SHOWN_ROWS = 20
_SHOWN_CHARACTERS = 80
_CHUNK_ROWS = 8192


class Result:
    """All the rows of a statement, which can be read any number of times, also after the database has closed.

    DuckDB, Polars and pyarrow take it as it is, without a copy.
    """

    def __init__(self, table: _native.Table, changed: int = 0, notes: Sequence[str] = ()) -> None:
        self._table = table
        self._changed = changed
        self._notes = list(notes)
        self._fetched = 0

    @property
    def columns(self) -> list[str]:
        """The names of the columns. A statement that is not a query has none."""
        return self._table.columns()

    @property
    def changed(self) -> int:
        """How many rows an INSERT, UPDATE or DELETE was to."""
        return self._changed

    @property
    def notes(self) -> list[str]:
        """What the statement did that you may not expect, in sentences."""
        return self._notes

    def fetchall(self) -> list[tuple[Any, ...]]:
        """The rows as tuples, but for those that fetchone has given. It does not move fetchone on."""
        return self._table.rows(self._fetched, len(self))

    def fetchone(self) -> tuple[Any, ...] | None:
        """The next row, or None after the last."""
        rows = self._table.rows(self._fetched, 1)
        self._fetched += len(rows)
        return rows[0] if rows else None

    def arrow(self) -> pyarrow.Table:
        """The rows as a pyarrow table."""
        return library("pyarrow").RecordBatchReader.from_stream(self).read_all()

    def df(self) -> pandas.DataFrame:
        """The rows as a pandas data frame. Integers with NULL among them stay integers, and do not become floats."""
        pandas = library("pandas")
        if has_pyarrow():
            table = self.arrow().rename_columns([str(nth) for nth in range(len(self.columns))])
            frame = table.to_pandas(integer_object_nulls=True)
        else:
            frame = pandas.DataFrame(list(self), columns=range(len(self.columns)), dtype=object)
        for name in frame.columns:
            if frame[name].dtype == object:
                is_nullable = pandas.api.types.infer_dtype(frame[name]) == "integer" and frame[name].hasnans
                frame[name] = pandas.array(frame[name].tolist()) if is_nullable else frame[name].infer_objects()
        return frame.set_axis(self.columns, axis="columns")

    def pl(self) -> polars.DataFrame:
        """The rows as a Polars data frame."""
        frame: polars.DataFrame = library("polars").DataFrame(self._table)
        return frame

    def to_networkx(self, *, directed: bool = True) -> networkx.MultiGraph:
        """The edges of rows that have src and dst, or the paths of rows that have step and vertex, as they are followed.

        An edge's key is its edge_id, and its attributes are the other columns.
        """
        graph = _networkx.new_graph(directed)
        _networkx.add_edges(graph, self.columns, self)
        return graph

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._table.__arrow_c_stream__(requested_schema)

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(self), _CHUNK_ROWS):
            yield from self._table.rows(start, _CHUNK_ROWS)

    def __repr__(self) -> str:
        rows = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows if row]
        return "\n".join([*lines, self._summary()])

    def _repr_html_(self) -> str:
        def line(row: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self._shown()
        body = "".join(line(row, "td") for row in rows)
        # The classes keep a notebook from reading text between two dollar signs as mathematics.
        table = f'<table class="tex2jax_ignore mathjax_ignore"><thead>{line(header, "th")}</thead><tbody>{body}</tbody></table>'
        return f"{table if header else ''}<p>{self._summary()}</p>"

    def _shown(self) -> list[list[str]]:
        return [[_as_text(cell) for cell in row] for row in [self.columns, *self._table.rows(0, _SHOWN_ROWS)]]

    def _summary(self) -> str:
        count = len(self) if self.columns else self.changed
        rows = f"{count:,} row{'' if count == 1 else 's'}"
        if not self.columns:
            return "\n".join([f"({rows} changed)", *(f"note: {note}" for note in self._notes)])
        return f"(the first {_SHOWN_ROWS} of {rows})" if count > _SHOWN_ROWS else f"({rows})"


def _as_text(cell: object) -> str:
    """On one line, with control codes spelled out."""
    text = "NULL" if cell is None else str(cell)
    text = text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 1] + "…"
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


class Stream:
    """The rows of a running query, which are computed as they are read, and can be read once.

    Iterate over it for tuples, or hand it to DuckDB, Polars or pyarrow. Closing or dropping it stops the query.
    """

    def __init__(self, cursor: _native.Cursor) -> None:
        self._cursor = cursor
        self._rest_of_batch: Iterator[tuple[Any, ...]] | None = None

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._cursor.columns()

    def batches(self) -> Iterator[Result]:
        """The rows, some thousands at a time."""
        if self._rest_of_batch is not None:
            raise InvalidInputError("the stream is being read by rows, and cannot also be read by batches")
        while (table := self._cursor.next()) is not None:
            yield Result(table)

    def close(self) -> None:
        """Stops the query."""
        self._rest_of_batch = None
        self._cursor.close()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._cursor.export()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> tuple[Any, ...]:
        while (row := next(self._rest_of_batch or iter(()), None)) is None:
            if (table := self._cursor.next()) is None:
                raise StopIteration
            self._rest_of_batch = iter(Result(table))
        return row

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
