"""Transactions and streams."""

import subprocess
import sys

import pytest

import wendb


def count(db):
    return db.sql("SELECT count(*) FROM pay.edges").fetchone()[0]


def test_a_transaction_sees_its_own_writes_and_commits_them_together(pay):
    pay.sql("ALTER TABLE pay.vertices ADD COLUMN graph TEXT")
    with pay.transaction() as tx:
        tx.sql("CREATE GRAPH other (src BIGINT, dst BIGINT)")
        assert (tx.add_edge("other", 1, 2), tx.add_edge("pay", "jo", "kim", amount=1)) == (1, 15)
        tx.update_edge("pay", 15, amount=2.5)
        tx.set_vertex("pay", "kim", graph="new")
        assert (tx.delete_edge("pay", 1), tx.delete_edge("pay", 99), tx.delete_vertex("pay", "gus")) == (
            True,
            False,
            True,
        )
        assert tx.sql("SELECT path_cost('pay', 'ivy', $1)", ["kim"]).fetchone() == (62.5,)
        assert (count(tx), count(pay)) == (12, 14)
    assert (count(pay), pay.sql("SELECT id FROM pay.vertices WHERE graph = 'new'").fetchall()) == (12, [("kim",)])
    with pytest.raises(wendb.ClosedError, match="the transaction has ended"):
        tx.add_edge("pay", "a", "b", amount=1)


def test_an_exception_rolls_back(pay):
    with pytest.raises(ZeroDivisionError), pay.transaction() as tx:
        tx.add_edge("pay", "a", "b", amount=1)
        tx.add_edge("pay", "a", "b", amount=1 / 0)
    assert count(pay) == 14


def test_a_refused_call_leaves_the_transaction_and_a_failed_write_ends_it(pay):
    with pay.transaction() as tx:
        with pytest.raises(wendb.InvalidInputError, match="did you mean 'amount'"):
            tx.add_edge("pay", "a", "b", amont=1)
        with pytest.raises(wendb.InvalidInputError, match="a key is a str or an int of 64 bits, not 1.5"):
            tx.add_edge("pay", 1.5, "b", amount=1)
        with pytest.raises(wendb.InvalidInputError, match="only queries and writes"):
            tx.sql("COMMIT")
        with pytest.raises(wendb.NotFoundError):
            tx.sql("SELECT * FROM nothing")
        tx.add_edge("pay", "a", "b", amount=1)
    with pytest.raises(wendb.InvalidInputError, match="can only be rolled back"), pay.transaction() as tx:
        tx.add_edge("pay", "a", "b", amount=1)
        with pytest.raises(wendb.InvalidInputError, match="finite"):
            tx.sql("UPDATE pay.edges SET amount = NULL")
    assert count(pay) == 15


def test_each_kind_of_error_has_its_exception(pay):
    first, second = pay.transaction(), pay.transaction()
    for tx in (first, second):
        tx.update_edge("pay", 1, amount=1)
    first.commit()
    with pytest.raises(wendb.ConflictError, match="retry"):
        second.commit()
    with pytest.raises(wendb.AlreadyExistsError):
        pay.import_edges("pay", "examples/payments.csv")
    with pytest.raises(wendb.LockedError):
        wendb.open("db")
    with pytest.raises(wendb.UnsupportedError):
        pay.sql("SELECT * FROM pay.edges TABLESAMPLE (1 PERCENT)")
    with wendb.open("db", read_only=True) as reader, pytest.raises(wendb.ReadOnlyError):
        reader.sql("DELETE FROM pay.edges")
    with wendb.open("small", memory="2MiB") as small, pytest.raises(wendb.OutOfMemoryError):
        small.sql("CREATE GRAPH g AS SELECT value AS src, -value AS dst FROM range(300000)")
    with pytest.raises(wendb.InvalidInputError, match="a size such as"):
        wendb.open("other", memory="plenty")
    pay.backup("copy")
    with wendb.open("copy") as copy:
        assert (count(copy), copy.check()) == (14, [])


CONSUMER = """
import os, sys, wendb
db = wendb.open("db")
db.sql("CREATE GRAPH IF NOT EXISTS g (src BIGINT, dst BIGINT)")
with db.writer("g", stream="feed", batch=7) as writer:
    for position in range(1000):
        writer.send_at(position, position, position + 1)
        if position == int(sys.argv[1]):
            os._exit(1)
"""


def test_a_consumer_that_dies_and_replays_its_stream_stores_each_edge_once():
    exits = [subprocess.call([sys.executable, "-c", CONSUMER, str(last)]) for last in (100, 650, 400, -1)]
    with wendb.open("db") as db:
        assert (exits, db.position("feed"), db.position("other")) == ([1, 1, 1, 0], 999, None)
        assert db.sql("SELECT src FROM g.edges ORDER BY edge_id").fetchall() == [(nth,) for nth in range(1000)]


def test_a_writer_commits_after_its_delay_and_when_the_database_closes(pay):
    with pay.writer("pay", max_delay=0.01) as writer:
        writer.send("a", "b", amount=1)
        writer.wait()
        assert count(pay) == 15
    writer = pay.writer("pay", stream="feed", max_delay=3600)
    writer.send_at(5, "a", "b", amount=1)
    pay.close()
    with wendb.open("db") as db:
        assert (count(db), db.writer("pay", stream="feed").start_position) == (16, 5)


def test_a_database_stays_where_it_was_opened_when_the_process_moves(db, tmp_path, monkeypatch):
    (tmp_path / "other").mkdir()
    with wendb.open("other/db") as other:
        other.import_edges("g", {"src": [8], "dst": [9]})
    db.import_edges("g", {"src": [1], "dst": [2]})
    monkeypatch.chdir("other")
    db.sql("INSERT INTO g.edges (src, dst) VALUES (3, 4)")
    db.sql("COMPACT GRAPH g")
    db.close()
    for path, sources in [("../db", [(1,), (3,)]), ("db", [(8,)])]:
        with wendb.open(path) as again:
            assert again.sql("SELECT src FROM g.edges ORDER BY 1").fetchall() == sources


def test_nothing_that_commits_by_itself_can_follow_begin(pay):
    pay.sql("BEGIN")
    for start in [pay.transaction, lambda: pay.writer("pay"), lambda: pay.import_edges("g", {"src": [1], "dst": [2]})]:
        with pytest.raises(wendb.InvalidInputError, match="cannot follow BEGIN"):
            start()
    pay.sql("ROLLBACK")
    pay.transaction().rollback()


def test_text_is_no_flag_and_a_flag_is_no_id(pay):
    with pytest.raises(TypeError, match="replace must be True or False"):
        pay.import_edges("pay", {"src": [1], "dst": [2]}, replace="false")
    with pytest.raises(TypeError, match="id is a number"), pay.transaction() as tx:
        tx.delete_edge("pay", True)
    assert count(pay) == 14
