"""Opening a database, and all that is asked of it."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Literal

from . import _native, _networkx
from ._errors import InvalidInputError
from ._frames import as_stream, is_a
from ._results import Result, Stream
from ._writing import Transaction, Writer

if TYPE_CHECKING:
    import networkx
    from typing_extensions import Self

Path = str | os.PathLike[str]


def open(
    path: Path,
    *,
    read_only: bool = False,
    memory: int | str | None = None,
    threads: int | None = None,
    io: Literal["auto", "mmap", "uring", "pread"] = "auto",
) -> Database:
    """Opens the database in a directory, and creates it if there is none.

    One process writes, and any number may open it with read_only. memory is the budget, in bytes or as text such as
    "256MiB"; the default is half of the machine's. threads defaults to all cores. io is how graph files are read.
    """
    if threads is not None and not 1 <= threads <= 1024:
        raise InvalidInputError(f"threads must be from 1 to 1024, not {threads}")
    if os.fspath(path) == ":memory:":
        raise InvalidInputError("a database is a directory on disk; for a passing one, use tempfile.TemporaryDirectory")
    return Database(
        _native.Database(os.path.expanduser(path), read_only, None if memory is None else str(memory), threads, io)
    )


@dataclass(frozen=True)
class Imported:
    """What an import did."""

    edges: int
    """The edges that were read."""
    vertices: int
    """The vertices that the graph then had."""
    rejected: int
    """The bad rows that were set aside."""
    notes: list[str]
    """What was found from the data, a line for each thing, for a person to check."""


class _OwnSession(threading.local):
    """One thread's session, and the frames that it has been given."""

    session: _native.Session | None = None
    frames: dict[str, _native.Table] | None = None


class Database:
    """A directory of named graphs, from wendb.open. The end of a with block closes it.

    Threads may share it. Each has an SQL session of its own, with its own settings, views and BEGIN.
    """

    def __init__(self, native: _native.Database) -> None:
        self._native = native
        self._own = _OwnSession()
        # Replaced and never changed, so that a thread can tell at a glance whether it has the latest.
        self._frames: dict[str, _native.Table] = {}
        self._registering = threading.Lock()

    def sql(self, query: str, parameters: Sequence[object] = ()) -> Result:
        """Runs one statement to its end, with values for $1, $2 and so on. Ctrl-C stops it."""
        return Result(*self._session().sql(query, parameters))

    def stream(self, query: str, parameters: Sequence[object] = ()) -> Stream:
        """Starts a query whose rows are taken as they come, so that they need not fit in memory."""
        return Stream(self._session().stream(query, parameters))

    def register(self, name: str, table: object) -> None:
        """Makes a pandas, Polars or Arrow table a table of SQL in every thread, until it is unregistered."""
        name, rows = _folded(name), _native.Table.from_arrow(as_stream(table))
        with self._registering:
            self._session().register(name, rows)
            self._own.frames = self._frames = {**self._frames, name: rows}

    def unregister(self, name: str) -> bool:
        """Takes away a registered table, and returns whether there was one."""
        with self._registering:
            name = _folded(name)
            was_there = name in self._frames
            self._frames = {other: rows for other, rows in self._frames.items() if other != name}
            self._session()
        return was_there

    def import_edges(
        self,
        graph: str,
        edges: object,
        *,
        src: str | None = None,
        dst: str | None = None,
        weight: str | Literal[False] | None = None,
        time: str | Literal[False] | None = None,
        undirected: bool = False,
        keys: Literal["int", "text"] | None = None,
        vertices: object = None,
        append: bool = False,
        replace: bool = False,
        skip_bad_rows: Path | None = None,
        text: Sequence[str] | None = None,
        ignore: Sequence[str] | None = None,
        epoch: Literal["s", "ms", "us", "ns"] | None = None,
        sheet: str | None = None,
        columns: Sequence[str] | None = None,
        header: bool | None = None,
        vertex_header: bool | None = None,
        skip_lines: int | None = None,
        pad_rows: bool = False,
        format: Literal["csv", "edge-list", "jsonl", "json", "metis"] | None = None,
        separator: str | None = None,
        encoding: str | None = None,
        decimal: Literal["point", "comma"] | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
    ) -> Imported:
        """Creates a graph in one durable commit. After an error, or Ctrl-C before that commit, nothing has changed.

        edges is a path, a list of paths, a NetworkX graph, or a table: pandas, Polars or Arrow data, a dict of columns
        or a list of dicts. vertices is a path or a table whose first column is the key. The options are the flags of
        `wendb import`, and what is left out is found from the data. weight=False lets no column be the weight, and
        time=False likewise. Those from columns on are about files of text.
        """
        self._refuse_inside_begin("import_edges")
        for name, flag in [
            ("undirected", undirected),
            ("append", append),
            ("replace", replace),
            ("pad_rows", pad_rows),
        ]:
            if not isinstance(flag, bool):
                raise TypeError(f"{name} must be True or False, not {flag!r}")
        if append and replace:
            raise InvalidInputError("give append or replace, not both")
        if is_a(edges, "networkx", "Graph"):
            if src is not None or dst is not None:
                raise InvalidInputError("a NetworkX graph has its own ends; leave out src and dst")
            undirected = undirected or not edges.is_directed()  # type: ignore[attr-defined]
            edges, nodes, found = _networkx.tables_of(edges, "weight" if weight is None else weight or "")
            vertices, keys = nodes if vertices is None else vertices, keys or found
            src, dst = "src", "dst"
        are_paths = isinstance(edges, list | tuple) and edges and all(map(_is_path, edges))
        sources = [_source(source) for source in (edges if isinstance(edges, Sequence) and are_paths else [edges])]
        options: dict[str, object] = {
            "src": src,
            "dst": dst,
            "weight": weight,
            "time": time,
            "undirected": undirected or None,
            "keys": keys,
            "vertices": None if vertices is None else _source(vertices),
            "append": append or None,
            "replace": replace or None,
            "skip_bad_rows": skip_bad_rows,
            "text": text,
            "ignore": ignore,
            "epoch": epoch,
            "sheet": sheet,
            "columns": columns,
            "header": header,
            "vertex_header": vertex_header,
            "skip_lines": skip_lines,
            "pad_rows": pad_rows or None,
            "format": format,
            "separator": separator,
            "encoding": encoding,
            "decimal": decimal,
            "date_order": date_order,
        }
        given = {name: value for name, value in options.items() if value is not None}
        return Imported(*self._native.import_edges(graph, sources, given))

    def transaction(self) -> Transaction:
        """Starts a transaction, for a with block."""
        self._refuse_inside_begin("transaction")
        return Transaction(self._native.begin(), self._session)

    def writer(
        self, graph: str, *, stream: str | None = None, batch: int = 1000, max_delay: float = 0.1, strict: bool = False
    ) -> Writer:
        """Starts a writer that commits once batch edges wait, or one has waited max_delay seconds.

        stream is the name under which the positions given to send_at are stored; they are dropped with the graph.
        With strict, an edge that comes late is an error, and not a warning.
        """
        self._refuse_inside_begin("writer")
        if batch < 1:
            raise InvalidInputError(f"batch must be 1 or more, not {batch}")
        return Writer(self._native.writer(graph, stream, batch, timedelta(seconds=max_delay), strict))

    def position(self, stream: str) -> int | None:
        """The position that was last committed for a stream."""
        return self._native.position(stream)

    def to_networkx(self, graph: str, *, version: int | None = None) -> networkx.MultiGraph:
        """A graph as a MultiDiGraph or a MultiGraph. An edge's key is its edge_id, and columns become attributes."""
        self.sql("SELECT * FROM vertices($1) LIMIT 0", [graph])
        [(directed, latest)] = self.sql("SELECT directed, version FROM graphs() WHERE lower(name) = lower($1)", [graph])
        copy = _networkx.new_graph(directed)
        for table, add in [("vertices", _networkx.add_vertices), ("edges", _networkx.add_edges)]:
            query = f"SELECT * FROM {table}($1, version => $2) ORDER BY 1"
            rows = self.sql(query, [graph, latest if version is None else version])
            add(copy, rows.columns, rows)
        return copy

    def check(self) -> list[str]:
        """Verifies every checksum and invariant. Returns the damage that it finds, which is none in a sound database."""
        return self._native.check()

    def backup(self, target: Path) -> None:
        """Copies the latest commit, with its history, to a new or empty directory. Writers may go on meanwhile."""
        self._native.backup(os.fspath(target))

    def close(self) -> None:
        """Stops its queries, rolls back its transactions, commits what its writers have queued, and frees its lock."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _refuse_inside_begin(self, method: str) -> None:
        if self._own.session is not None and self._own.session.is_in_transaction():
            raise InvalidInputError(f"{method} commits by itself, so it cannot follow BEGIN; first COMMIT or ROLLBACK")

    def _session(self) -> _native.Session:
        own, frames = self._own, self._frames
        session = own.session = own.session or self._native.session()
        if own.frames is not frames:
            known = own.frames or {}
            for name in known.keys() - frames.keys():
                session.unregister(name)
            for name, rows in frames.items():
                if known.get(name) is not rows:
                    session.register(name, rows)
            own.frames = frames
        return session


def _folded(name: str) -> str:
    """As in SQL, a name is in lower case unless it is quoted."""
    return name if name.startswith('"') else name.lower()


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _source(source: object) -> object:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else as_stream(source)
