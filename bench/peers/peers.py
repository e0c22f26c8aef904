"""Runs one peer for `wendb-bench peers`.

It is given a job as JSON, and prints a line of JSON for each trial: the work, its seconds and its answer.
"""

import importlib
import json
import os
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

# A peer gets no further trial of one work after this many seconds.
PATIENCE = 8.0


@dataclass
class Job:
    """The graph has the vertices from 0 up, and is CSV with a header."""

    peer: str
    edges: str
    vertices: int
    pairs: list[list[int]]
    sources: list[int]
    works: list[str]
    threads: int
    dir: str


def trials(
    job: Job,
    work: str,
    runs: Iterable[Callable[[], Any]],
    answer: Callable[[Any], float | None],
    values: Callable[[Any], Iterable[float]] | None = None,
) -> None:
    """Times each run, and then takes the answer, and perhaps each vertex's value, from what it returned."""
    if work not in job.works:
        return
    deadline = time.perf_counter() + PATIENCE
    for run in runs:
        started = time.perf_counter()
        if started > deadline:
            break
        result = run()
        seconds = time.perf_counter() - started
        total = sum(value * value for value in values(result)) if values else None
        print(json.dumps({"work": work, "seconds": seconds, "answer": answer(result), "total": total}))


def finite(distance: float) -> float | None:
    """NetworKit gives the greatest float where there is no path."""
    return distance if distance < sys.float_info.max else None


def networkit(job: Job) -> None:
    """Paths from both ends, and the four kernels."""
    nk, numpy = importlib.import_module("networkit"), importlib.import_module("numpy")
    nk.setNumberOfThreads(job.threads)
    src, dst, weight = numpy.loadtxt(job.edges, delimiter=",", skiprows=1, dtype=numpy.uint64).T.copy()
    weighted = nk.GraphFromCoo((weight.astype(float), (src, dst)), n=job.vertices, weighted=True, directed=True)
    plain = nk.GraphFromCoo((src, dst), n=job.vertices, directed=True)

    # A search gives wrong answers if it is used for a second pair. Making one is not timed.
    for work, search, graph in [
        ("path", nk.distance.BidirectionalDijkstra, weighted),
        ("hops", nk.distance.BidirectionalBFS, plain),
    ]:
        trials(job, work, (search(graph, *pair).run for pair in job.pairs), lambda run: finite(run.getDistance()))

    def distances(run: Any) -> list[float]:
        return [distance for distance in run.getDistances() if finite(distance) is not None]

    def pagerank() -> Any:
        ranks = nk.centrality.PageRank(plain, tol=0, distributeSinks=nk.centrality.SinkHandling.DistributeSinks)
        ranks.maxIterations = 10
        return ranks.run()

    for work, search, graph in [("bfs", nk.distance.BFS, plain), ("sssp", nk.distance.Dijkstra, weighted)]:
        runs = (search(graph, source, False).run for source in job.sources)
        trials(job, work, runs, lambda run: len(distances(run)), distances)
    components = (nk.components.WeaklyConnectedComponents(plain).run for _ in job.sources)
    trials(job, "wcc", components, lambda run: run.numberOfComponents())
    rankings = (pagerank for _ in job.sources)
    trials(job, "pagerank", rankings, lambda run: int(numpy.argmax(run.scores())), lambda run: run.scores())


def cypher(job: Job) -> None:
    """Import and paths, in Kuzu or Ladybug."""
    peer = importlib.import_module(job.peer)
    # A file's name cannot be a parameter, so the queries have fixed ones.
    os.chdir(job.dir)
    Path("edges.csv").symlink_to(job.edges)
    Path("vertices.csv").write_text("".join(f"{vertex}\n" for vertex in range(job.vertices)))
    connection = peer.Connection(peer.Database("db", max_num_threads=job.threads), job.threads)

    def ask(query: str, **parameters: Any) -> Any:
        rows = connection.execute(query, parameters)
        return rows.get_next()[0] if rows.has_next() else None

    def load() -> None:
        ask("CREATE NODE TABLE V (id INT64, PRIMARY KEY (id))")
        ask("CREATE REL TABLE E (FROM V TO V, weight INT64)")
        ask("COPY V FROM 'vertices.csv'")
        ask("COPY E FROM 'edges.csv' (header = true)")
        ask("CHECKPOINT")

    if "import" in job.works:
        trials(job, "import", [load], lambda _: ask("MATCH ()-[:E]->() RETURN count(*)"))
    else:
        load()
    ask("CALL var_length_extend_max_depth = 10000")
    for work, kind, value in [("hops", "SHORTEST 1..30", "length(e)"), ("path", "WSHORTEST(weight)", "cost(e)")]:
        query = f"MATCH (a:V {{id: $a}})-[e:E* {kind}]->(b:V {{id: $b}}) RETURN {value}"
        trials(job, work, (partial(ask, query, a=a, b=b) for a, b in job.pairs), lambda cost: cost)


if __name__ == "__main__":
    given = Job(**json.loads(sys.argv[1]))
    (networkit if given.peer == "networkit" else cypher)(given)
