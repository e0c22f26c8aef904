"""Graphs to and from NetworkX."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, Literal

from . import _native
from ._errors import InvalidInputError
from ._frames import columns_of, library

Row = tuple[Any, ...]

# The columns that tell one path of a result from another.
_PATH_COLUMNS = ("source", "target", "path", "cycle", "walk")


def tables_of(graph: Any, weight: str) -> tuple[_native.Table, _native.Table, Literal["int", "text"]]:
    """A graph's edges, its vertices and the type of its keys. As in NetworkX, an edge with no weight weighs 1."""
    keys: Literal["int", "text"]
    if all(isinstance(node, Integral) and not isinstance(node, bool) for node in graph):
        keys = "int"
    elif all(isinstance(node, str) for node in graph):
        keys = "text"
    else:
        raise InvalidInputError("the nodes must be all int or all str; relabel them with networkx.relabel_nodes")
    edges = list(graph.edges(data=True))
    ends = [(name, [edge[end] for edge in edges]) for end, name in enumerate(["src", "dst"])]
    others = [
        (name, [1 if cell is None else cell for cell in cells] if name.lower() == weight.lower() else cells)
        for name, cells in columns_of(values for _, _, values in edges)
    ]
    vertices = [("id", list(graph)), *columns_of(values for _, values in graph.nodes(data=True))]
    return _native.Table.from_columns(ends + others), _native.Table.from_columns(vertices), keys


def new_graph(directed: bool) -> Any:
    networkx = library("networkx")
    return networkx.MultiDiGraph() if directed else networkx.MultiGraph()


def add_vertices(graph: Any, columns: Sequence[str], rows: Iterable[Row]) -> None:
    graph.add_nodes_from((row.pop("id"), row) for row in _records(columns, rows))


def add_edges(graph: Any, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """From rows that have src and dst, or that are the steps of paths. An edge's key is its edge_id."""
    if {"src", "dst"} <= set(columns):
        edges = [
            (row.pop("src"), row.pop("dst"), row) for row in _records(columns, rows) if "src" in row and "dst" in row
        ]
    elif {"step", "vertex"} <= set(columns):
        edges = _steps(graph, _records(columns, rows))
    else:
        raise InvalidInputError(
            f"to be a graph, rows need the columns src and dst, or step and vertex; these have {', '.join(columns)}"
        )
    for src, dst, values in edges:
        key = graph.add_edge(src, dst, values.pop("edge_id", None))
        graph.edges[src, dst, key].update(values)


def _records(columns: Sequence[str], rows: Iterable[Row]) -> list[dict[str, Any]]:
    """NetworkX has no NULL: it leaves the attribute out."""
    return [{name: cell for name, cell in zip(columns, row, strict=True) if cell is not None} for row in rows]


def _steps(graph: Any, rows: list[dict[str, Any]]) -> list[tuple[Any, Any, dict[str, Any]]]:
    paths: dict[Row, list[dict[str, Any]]] = {}
    for row in rows:
        paths.setdefault(tuple(row.pop(name, None) for name in _PATH_COLUMNS), []).append(row)
        graph.add_node(row["vertex"])
    if any(len({row["step"] for row in path}) < len(path) for path in paths.values()):
        raise InvalidInputError("the rows are of several paths; keep the column that tells them apart, such as path")
    return [
        (before["vertex"], after["vertex"], {name: cell for name, cell in after.items() if name != "vertex"})
        for path in paths.values()
        for before, after in pairwise(sorted(path, key=lambda row: row["step"]))
        if after["step"] == before["step"] + 1
    ]
