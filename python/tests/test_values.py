"""Values on their way in and out, and results as they are shown."""

from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

import numpy
import pandas
import pytest

import wendb

EXACT = [
    None,
    True,
    -(2**63),
    2**63 - 1,
    0.1,
    "zoë\0'; DROP GRAPH pay; --",
    b"\0\xff",
    Decimal("-12345678901234567890.123456789012345678"),
    date(1, 1, 1),
    datetime(9999, 12, 31, 23, 59, 59, 999999),
    datetime(1969, 12, 31, 23, 59, 59, 1),
    time(1, 2, 3, 4),
    timedelta(days=-1, microseconds=1),
    [1, None, 3],
    [["a"], [], ["b", "c"]],
]


@pytest.mark.parametrize("value", EXACT, ids=repr)
def test_a_parameter_comes_back_as_it_went(db, value):
    [(back,)] = db.sql("SELECT $1", [value])
    assert (back, type(back)) == (value, type(value))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (2**64, Decimal(2**64)),
        (numpy.int32(7), 7),
        (numpy.bool_(True), True),
        (numpy.array([1, 2]), [1, 2]),
        (numpy.datetime64("2024-03-04T10:30:00.000000000"), datetime(2024, 3, 4, 10, 30)),
        (pandas.NA, None),
        (pandas.NaT, None),
        ((1, 2.5), [1.0, 2.5]),
        (datetime(2024, 3, 4, 12, tzinfo=timezone(timedelta(hours=2))), datetime(2024, 3, 4, 10, tzinfo=timezone.utc)),
    ],
    ids=repr,
)
def test_other_values_come_back_as_their_nearest(db, value, expected):
    assert db.sql("SELECT $1", [value]).fetchall() == [(expected,)]


def test_nanoseconds_reach_the_database(db):
    moment = pandas.Timestamp("2024-03-04 10:30:00.000000007")
    assert db.sql("SELECT $1 AS moment", [moment]).df()["moment"][0] == moment


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (object(), "a object is no value"),
        (10**38, "at most 38 digits"),
        (Decimal("NaN"), "at most 38 digits"),
        ([1, "a"], "two types"),
        ([2**53 + 1, 0.5], "a float cannot hold it"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_that_would_change_is_refused(db, value, message):
    with pytest.raises(wendb.InvalidInputError, match=message):
        db.sql("SELECT $1", [value])


def test_a_list_that_holds_itself_is_refused(db):
    endless = []
    endless.append(endless)
    with pytest.raises(wendb.InvalidInputError, match="nested deeper"):
        db.sql("SELECT $1", [endless])


def test_types_that_only_sql_makes(db):
    query = "SELECT named_struct('a', 1, 'b', [2]), MAP {'k': 1}, INTERVAL '1' DAY, arrow_cast(1, 'UInt64'), 1.5::REAL"
    assert db.sql(query).fetchone() == ({"a": 1, "b": [2]}, {"k": 1}, "1 days", 1, 1.5)


def test_rows_can_be_taken_singly_and_read_again(db):
    rows = db.sql("SELECT value FROM range(20000) ORDER BY 1")
    assert (rows.columns, len(rows), rows.fetchone(), rows.fetchone()) == (["value"], 20000, (0,), (1,))
    assert rows.fetchall() == [(value,) for value in range(2, 20000)]
    assert list(rows) == [(value,) for value in range(20000)]
    assert db.sql("SELECT 1 WHERE false").fetchone() is None


def test_a_result_shows_as_a_table_and_its_text_stays_text(db):
    rows = db.sql('SELECT $1 AS "<b>", NULL AS nothing', ["<script>alert(1)</script>\x1b[2J"])
    page = rows._repr_html_()
    assert (
        "<th>&lt;b&gt;</th>" in page and "<td>&lt;script&gt;alert(1)&lt;/script&gt;\\x1b[2J</td><td>NULL</td>" in page
    )
    assert "\x1b" not in repr(rows)
    assert repr(db.sql("SELECT * FROM range(1000)")).endswith("19\n(the first 20 of 1,000 rows)")
    assert repr(db.sql("CREATE GRAPH g (src TEXT, dst TEXT)")) == "(0 rows changed)"
