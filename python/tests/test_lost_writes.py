"""No write is lost in silence, and no failure in the background goes untold."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import pytest

import wendb

pytestmark = pytest.mark.filterwarnings("error")

CREATE = "CREATE GRAPH g (src BIGINT, dst BIGINT)"


def sources(db, graph="g"):
    return [src for (src,) in db.sql(f"SELECT src FROM {graph}.edges ORDER BY edge_id")]


def feed(db, graph, positions, **options):
    with db.writer(graph, stream="s", **options) as writer:
        for position in positions:
            writer.send_at(position, position, 0)
    return writer


def test_a_stream_goes_with_its_graph(db):
    db.sql(CREATE)
    feed(db, "g", range(1, 101))
    db.sql("DROP GRAPH g")
    db.sql(CREATE)
    feed(db, "g", range(1, 101))
    assert sources(db) == list(range(1, 101))
    db.sql("CREATE GRAPH h (src BIGINT, dst BIGINT)")
    with pytest.raises(wendb.InvalidInputError, match="reached 100 in another graph"):
        feed(db, "h", range(1, 101))


def test_a_late_edge_warns_or_is_refused_and_a_repeat_does_neither(db):
    db.sql(CREATE)
    with pytest.warns(wendb.LateEdgeWarning, match="position 3 of stream 's' is not stored") as heard:
        writer = feed(db, "g", [1, 2, 4, 3, 5, 4, 2])
    assert ([warning.filename for warning in heard], writer.late_edges, sources(db)) == ([__file__], 1, [1, 2, 4, 5])
    with pytest.raises(wendb.InvalidInputError, match="late, since position 7 came first"):
        feed(db, "g", [5, 7, 7, 6], strict=True)
    assert sources(db) == [1, 2, 4, 5, 7]


def test_a_writer_outlasts_the_deletion_of_a_vertex_that_it_sends_edges_from(db):
    db.sql(CREATE)
    done = threading.Event()

    def delete():
        while not done.is_set():
            try:
                with db.transaction() as tx:
                    tx.delete_vertex("g", 0)
            except wendb.ConflictError:
                continue

    deleter = threading.Thread(target=delete)
    deleter.start()
    try:
        feed(db, "g", range(1, 301), batch=1)
    finally:
        done.set()
        deleter.join()
    assert db.sql("SELECT sum(edges_added) FROM versions('g')").fetchall() == [(300,)]


def test_a_vacuum_erases_a_key_though_a_fork_has_had_its_file_open(run_python):
    program = """
        import os, wendb
        db = wendb.open("db")
        db.import_edges("g", {"src": ["IBAN1", "ann"], "dst": ["ann", "bo"]})
        reader, writer = os.pipe()
        if not os.fork():
            os.close(writer)
            os.read(reader, 1)
            os._exit(0)
        db.sql("DELETE FROM g.vertices WHERE id = 'IBAN1'")
        db.sql("VACUUM")
        db.backup("copy")
        files = [os.path.join(at, name) for top in ["db", "copy"] for at, _, names in os.walk(top) for name in names]
        print([any(key in open(file, "rb").read() for file in files) for key in [b"IBAN1", b"ann"]])
        """
    assert run_python(program) == "[False, True]\n"


def test_a_failure_in_the_background_is_a_warning_at_the_next_call(db):
    db.import_edges("g", {"src": [1], "dst": [2]})
    Path("db/graphs").rename("aside")
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        db.sql("INSERT INTO g.edges (src, dst) SELECT value, 0 FROM range(70000)")
        while not heard:
            time.sleep(0.01)
            db.sql("SELECT 1")
    Path("aside").rename("db/graphs")
    assert (heard[0].category, heard[0].filename) == (wendb.BackgroundWarning, __file__)
    assert "compacting graph 'g' failed in the background" in str(heard[0].message)


def test_closing_warns_of_the_edges_that_an_open_writer_could_not_store(db):
    db.sql(CREATE)
    writer = db.writer("g", max_delay=3600)
    writer.send(1, 2)
    db.sql("DROP GRAPH g")
    with pytest.warns(wendb.BackgroundWarning, match="ended with edges unstored: there is no graph 'g'"):
        db.close()


FORKING_WRITER = """
import os, sys, wendb
db = wendb.open("db")
db.import_edges("g", {"src": [1], "dst": [2]})
if not os.fork():
    print("forked", flush=True)
sys.stdin.read()
os._exit(0)
"""


def test_a_fork_does_not_keep_the_lock_of_a_writer_that_was_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", FORKING_WRITER], **pipes) as parent:
        assert parent.stdout.readline() == b"forked\n"
        with pytest.raises(wendb.LockedError):
            wendb.open("db")
        os.kill(parent.pid, signal.SIGKILL)
        parent.wait()
        with wendb.open("db") as db:
            db.sql("INSERT INTO g.edges (src, dst) VALUES (3, 4)")
            assert sources(db) == [1, 3]
