"""Threads, Ctrl-C, closing and forks."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pyarrow
import pytest

import wendb

ENDLESS = "SELECT count(*) FROM pagerank('pay', iterations => 1000000000000)"


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A process that a script starts in the background ignores it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def await_job(db, state):
    while not db.sql("SELECT 1 FROM jobs() WHERE state = $1", [state]):
        time.sleep(0.01)


def test_threads_share_a_database_and_each_has_its_own_begin(pay):
    pay.register("names", {"name": ["ann", "bo"]})

    def work(nth):
        pay.sql("BEGIN")
        pay.sql("INSERT INTO pay.edges (src, dst, amount) SELECT name, $1, 1 FROM names", [f"k{nth}"])
        pay.sql("COMMIT" if nth % 2 else "ROLLBACK")
        return pay.sql("SELECT reachable('pay', 'ann', $1)", [f"k{nth}"]).fetchone()[0]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(20))) == [False, True] * 10


def test_other_threads_run_during_a_query_and_can_cancel_it(pay):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(pay.sql, ENDLESS)
        await_job(pay, "running")
        pay.sql("CANCEL JOB $1", pay.sql("SELECT job FROM jobs()").fetchone())
        assert isinstance(running.exception(), wendb.CancelledError)


def test_ctrl_c_stops_a_query_and_the_database_goes_on(pay):
    def press():
        await_job(pay, "running")
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt):
        pay.sql(ENDLESS)
    await_job(pay, "cancelled")
    assert pay.sql("SELECT count(*) FROM pay.edges").fetchone() == (14,)


def test_ctrl_c_stops_searches_in_the_middle_of_a_batch(db):
    db.sql("CREATE GRAPH ring AS SELECT value AS src, value % 200000 + 1 AS dst FROM generate_series(1, 200000)")
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        db.sql("SELECT sum(path_cost('ring', dst, src, max_hops => 199999)) FROM ring.edges")
    assert db.sql("SELECT count(*) FROM ring.edges").fetchone() == (200000,)


def test_ctrl_c_stops_an_import_and_nothing_has_changed(db):
    def endless():
        os.kill(os.getpid(), signal.SIGINT)
        while True:
            yield pyarrow.record_batch({"src": [1], "dst": [2]})

    reader = pyarrow.RecordBatchReader.from_batches(pyarrow.schema({"src": "int64", "dst": "int64"}), endless())
    with pytest.raises(KeyboardInterrupt):
        db.import_edges("g", reader)
    assert (len(db.sql("SELECT * FROM graphs()")), db.check()) == (0, [])


def test_closing_stops_all_work_frees_the_lock_and_leaves_only_exceptions(pay):
    tx, writer, stream = pay.transaction(), pay.writer("pay"), pay.stream("SELECT * FROM cycles('pay', 'ann', 9)")
    rows, exported = pay.sql("SELECT * FROM pay.edges"), pyarrow.RecordBatchReader.from_stream(pay.stream("SELECT 1"))
    tx.add_edge("pay", "a", "b", amount=1)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(pay.sql, ENDLESS)
        await_job(pay, "running")
        pay.close()
        assert isinstance(running.exception(), wendb.ClosedError)
    uses = [
        lambda: pay.sql("SELECT 1"),
        lambda: pay.stream("SELECT 1"),
        lambda: pay.register("t", {"a": [1]}),
        lambda: pay.import_edges("g", "examples/payments.csv"),
        lambda: pay.writer("pay"),
        lambda: pay.position("feed"),
        lambda: pay.backup("copy"),
        lambda: tx.add_edge("pay", "a", "b", amount=1),
        lambda: tx.sql("SELECT 1"),
        lambda: writer.send("a", "b", amount=1),
        lambda: list(stream),
        pay.check,
        pay.transaction,
        tx.commit,
    ]
    for use in uses:
        with pytest.raises(wendb.ClosedError, match="the database is closed"):
            use()
    with pytest.raises(Exception, match="the database is closed"):
        exported.read_all()
    with wendb.open("db") as again:
        assert len(again.sql("SELECT * FROM pay.edges")) == len(rows.fetchall()) == 14


def test_a_signal_handler_may_close_the_database_in_mid_query(pay):
    previous = signal.signal(signal.SIGALRM, lambda *_: pay.close())
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    with pytest.raises(wendb.ClosedError):
        pay.sql(ENDLESS)
    signal.signal(signal.SIGALRM, previous)


def test_a_forked_process_must_open_the_database_again(run_python):
    program = """
        import os, wendb
        db = wendb.open("db")
        db.import_edges("pay", "examples/payments.csv")
        if os.fork():
            os.wait()
        else:
            try:
                db.sql("SELECT 1")
            except wendb.ClosedError as error:
                print(error)
            try:
                wendb.open("other")
            except wendb.UnsupportedError as error:
                print("spawn" in str(error))
            db = wendb.open("db", read_only=True)
        print(db.sql("SELECT count(*) FROM wcc('pay')").fetchone(), flush=True)
        """
    refusal = "the database was opened before a fork; open it again in this process"
    assert run_python(program) == f"{refusal}\nTrue\n(10,)\n(10,)\n"


def test_the_deepest_statement_is_safe_on_a_small_stack(run_python):
    program = """
        import threading, wendb
        threading.stack_size(1 << 20)
        db = wendb.open("db")
        threading.Thread(target=lambda: print(db.sql("SELECT 0" + " + 1" * 990 + " AS total").fetchone())).start()
        """
    assert run_python(program) == "(990,)\n"
