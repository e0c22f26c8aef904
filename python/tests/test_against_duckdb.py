"""Conditions that DataFusion alone gets wrong, on seeded random tables with NULL in them, against DuckDB's answers."""

import itertools
import random

import duckdb
import pytest

VALUES = ["a", "src", "a + 1", "nullif(dst, 2)", "2"]
SUBQUERIES = [
    "SELECT a FROM g.edges",
    "SELECT src FROM g.edges WHERE b > 1",
    "SELECT a FROM g.edges WHERE a > 2",
    "SELECT a FROM g.edges WHERE false",
    "SELECT b FROM g.edges ORDER BY edge_id DESC LIMIT 2",
    "SELECT sum(a) FROM g.edges GROUP BY src",
    "SELECT i.a FROM g.edges i WHERE i.src = edges.dst",
    "SELECT i.dst FROM g.edges i WHERE i.b > edges.b",
    "SELECT count(*) FROM g.edges i WHERE i.src = edges.a",
    "SELECT sum(i.b) FROM g.edges i WHERE i.src = edges.dst",
    "SELECT max(i.a) FROM g.edges i WHERE i.src = edges.dst GROUP BY i.dst",
]
MEMBERSHIPS = ["EXISTS", "IN", "NOT IN", "= ANY", "<> ALL"]
COMPARISONS = ["> ALL", "<= ANY", "= ALL"]
PLACES = ["{}", "NOT ({})", "({}) OR b = 1", "NOT (({}) AND b > 0)", "({}) IS NULL"]


def conditions(choices, tests, subqueries):
    for test, subquery in itertools.product(tests, subqueries):
        value = "" if test == "EXISTS" else choices.choice(VALUES)
        yield choices.choice(PLACES).format(f"{value} {test} ({subquery})")


def chain(choices):
    terms = [
        "a > 1",
        "a IS DISTINCT FROM b",
        "b IS NOT DISTINCT FROM src - 1",
        "(a = 2) IS DISTINCT FROM (b > 0 OR a > 3)",
    ]
    return "".join(choices.choice(terms) + choices.choice([" AND ", " OR ", " AND NOT ", " OR NOT "]) for _ in range(4))


def queries(choices):
    for _ in range(30):
        yield f"SELECT edge_id, {chain(choices)} dst > 2 FROM g.edges ORDER BY 1"
    for condition in conditions(choices, MEMBERSHIPS + COMPARISONS, SUBQUERIES):
        yield f"SELECT edge_id FROM g.edges WHERE {condition} ORDER BY 1"
    for condition in conditions(choices, MEMBERSHIPS, [text for text in SUBQUERIES if "> edges." not in text]):
        yield f"SELECT edge_id, {condition} FROM g.edges ORDER BY 1"


@pytest.mark.parametrize("seed", range(3))
def test_a_condition_has_the_same_value(db, seed):
    choices, duck = random.Random(seed), duckdb.connect()
    cells = ["NULL", 0, 1, 2, 3, 4]
    rows = [(choices.randrange(5), choices.randrange(6), *choices.choices(cells, k=2)) for _ in range(12)]
    values = ", ".join("({}, {}, {}, {})".format(*row) for row in rows)
    db.sql("CREATE GRAPH g (src BIGINT, dst BIGINT, a BIGINT, b BIGINT)")
    db.sql(f"INSERT INTO g.edges VALUES {values}")
    duck.register("copied", db.sql("SELECT * FROM g.edges").arrow())
    duck.execute("CREATE SCHEMA g; CREATE TABLE g.edges AS FROM copied")
    for query in queries(choices):
        assert db.sql(query).fetchall() == duck.execute(query).fetchall(), query
