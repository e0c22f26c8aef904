"""Transactions, and the writer that gathers a stream into them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from . import _native
from ._errors import LateEdgeWarning
from ._frames import as_stream
from ._results import Result

if TYPE_CHECKING:
    from typing_extensions import Self

Key = int | str
# Python remembers the text of every warning that it has shown.
_MOST_WARNINGS = 100


class Transaction:
    """Changes to any number of graphs, made all together or not at all. It sees its own writes.

    A with block commits it, or rolls it back if there is an exception. A method that refuses its arguments leaves it as
    it was. A column's value is given by the column's name, as in amount=12.5.
    """

    def __init__(self, native: _native.Transaction, session: Callable[[], _native.Session]) -> None:
        self._native = native
        self._session = session
        self._has_ended = False

    def add_edge(self, graph: str, src: Key, dst: Key, /, **columns: object) -> int:
        """Adds an edge, and any vertex that it needs. Its id moves up if others add edges and commit first."""
        return self._native.add_edge(graph, src, dst, columns)

    def add_edges(self, graph: str, edges: object, /) -> int:
        """Adds the rows of a table, whose columns are matched by name as in an import. Returns how many."""
        return self._native.add_edges(graph, as_stream(edges))

    def update_edge(self, graph: str, edge_id: int, /, **columns: object) -> None:
        """Changes some columns of an edge."""
        self._native.update_edge(graph, _id(edge_id), columns)

    def delete_edge(self, graph: str, edge_id: int, /) -> bool:
        """Deletes an edge, and returns whether there was one. Its vertices stay."""
        return self._native.delete_edge(graph, _id(edge_id))

    def set_vertex(self, graph: str, key: Key, /, **columns: object) -> None:
        """Changes some columns of a vertex, which is created if it does not exist."""
        self._native.set_vertex(graph, key, columns)

    def delete_vertex(self, graph: str, key: Key, /) -> bool:
        """Deletes a vertex with its edges, and returns whether there was one."""
        return self._native.delete_vertex(graph, key)

    def set_position(self, stream: str, position: int) -> None:
        """Stores, in the same commit, how far a stream has been consumed."""
        self._native.set_position(stream, position)

    def sql(self, query: str, parameters: Sequence[object] = ()) -> Result:
        """Runs a query or a write in this transaction. After a write has failed, it can only be rolled back."""
        return Result(*self._native.sql(self._session(), query, parameters))

    def commit(self) -> None:
        """Makes the changes, which are durable on return. After a ConflictError, run the transaction again."""
        self._has_ended = True
        self._native.commit()

    def rollback(self) -> None:
        """Drops the changes."""
        self._has_ended = True
        self._native.rollback()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        if kind is None and not self._has_ended:
            self.commit()
        else:
            self.rollback()


class Writer:
    """Commits one graph's new edges in batches, in the background and in the order that they were sent.

    After a commit fails, so does everything later: no edge is ever stored without those before it.
    """

    def __init__(self, native: _native.Writer) -> None:
        self._native = native

    @property
    def start_position(self) -> int | None:
        """The stream's stored position when the writer started: where its consumer should go on from."""
        return self._native.start_position

    @property
    def late_edges(self) -> int:
        """How many edges have come late, and so have not been stored."""
        return self._native.late_edges

    def send(self, src: Key, dst: Key, /, **columns: object) -> None:
        """Queues an edge. It waits only if a whole batch is queued already."""
        self._native.send(None, src, dst, columns)

    def send_at(self, position: int, src: Key, dst: Key, /, **columns: object) -> None:
        """Queues an edge, whose position is stored in the same commit.

        One whose position is not above all before it is passed over. If this writer saw that position skipped, the
        edge is no repeat but late. It then gets a LateEdgeWarning, or from a strict writer an InvalidInputError.
        """
        lateness = self._native.send(position, src, dst, columns)
        if lateness is not None:
            if self.late_edges > _MOST_WARNINGS:
                lateness = f"more than {_MOST_WARNINGS} edges have come late and are not stored; see late_edges"
            warnings.warn(lateness, LateEdgeWarning, stacklevel=2)

    def wait(self) -> None:
        """Returns once all that has been sent is durable, which may take max_delay."""
        self._native.wait()

    def close(self) -> None:
        """Commits what is queued at once, and stops. The end of a with block does this, also after an exception."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _id(edge_id: int) -> int:
    """Python would take True for 1."""
    if isinstance(edge_id, bool):
        raise TypeError(f"an edge's id is a number, not {edge_id}")
    return edge_id
