"""Runs statements in both databases, and judges wendb's answers."""

import collections
import contextlib
import datetime
import math
import random
import re
import tempfile
from dataclasses import dataclass, field
from decimal import Decimal

import duckdb

import wendb

from . import tables
from .expressions import dialect
from .queries import Queries

STATEMENTS_FOR_A_SEED = 250
# Each brings out on small tables the plans that large ones get, or that a cluster does.
SETTINGS = [
    [],
    ["execution.batch_size = 2"],
    [
        "execution.batch_size = 3",
        "optimizer.hash_join_single_partition_threshold = 0",
        "optimizer.hash_join_single_partition_threshold_rows = 0",
    ],
    [
        "execution.batch_size = 4",
        "optimizer.prefer_hash_join = false",
        "optimizer.enable_physical_uncorrelated_scalar_subquery = false",
    ],
]


@dataclass
class Report:
    agreed: int = 0
    # DuckDB gave no answer to compare with.
    unanswered: int = 0
    refusals: collections.Counter = field(default_factory=collections.Counter)
    # Each is its kind, its seed, its statement and the details.
    faults: list = field(default_factory=list)

    def add(self, other):
        self.agreed += other.agreed
        self.unanswered += other.unanswered
        self.refusals += other.refusals
        self.faults += other.faults


def run_seed(seed):
    choices, report = random.Random(seed), Report()
    with tempfile.TemporaryDirectory() as directory, wendb.open(f"{directory}/db", threads=2) as ours:
        theirs = duckdb.connect(config={"threads": 1})
        theirs.execute("SET integer_division = true; SET default_null_order = 'nulls_last_on_asc_first_on_desc'")
        theirs.execute("SET TimeZone = 'UTC'")
        tables.fill(choices, ours, theirs)
        for setting in SETTINGS[seed % len(SETTINGS)]:
            ours.sql(f"SET datafusion.{setting}")
        queries = Queries(choices)
        # After a fatal error DuckDB answers nothing more, and the seed ends.
        with contextlib.suppress(duckdb.FatalException):
            for _ in range(STATEMENTS_FOR_A_SEED):
                statement = queries.statement()
                if fault := judge(statement, ours, theirs, report):
                    report.faults.append((fault[0], seed, dialect(statement.ours, True), fault[1]))
    return report


def answer(run, sql, check):
    """The rows, or the error."""
    try:
        if not check:
            return run(sql).fetchall()
        run("BEGIN")
        try:
            run(sql)
            return run(check).fetchall()
        finally:
            run("ROLLBACK")
    except (wendb.Error, duckdb.Error) as error:
        return error


def judge(statement, ours, theirs, report):
    """Counts a right answer or a proper refusal, and returns any other outcome."""
    found = answer(ours.sql, dialect(statement.ours, True), statement.check)
    wanted = answer(theirs.execute, dialect(statement.theirs, False), statement.check)
    if isinstance(found, wendb.InternalError):
        return "internal error", str(found)
    if isinstance(wanted, Exception):
        report.unanswered += 1
    elif isinstance(found, Exception):
        # Our messages give the cause, a semicolon, and what to do.
        if not re.search(r"; [a-z]", str(found)):
            return "no remedy", str(found)
        report.refusals[str(found)] += 1
    elif are_same(found, wanted, statement.is_ordered) or are_same(
        found, plainly(statement, theirs), statement.is_ordered
    ):
        report.agreed += 1
    else:
        return "wrong answer", f"wendb:  {found}\nDuckDB: {wanted}"
    return None


def plainly(statement, theirs):
    """DuckDB's answer without its optimizer, which has faults of its own."""
    theirs.execute("PRAGMA disable_optimizer")
    rows = answer(theirs.execute, dialect(statement.theirs, False), statement.check)
    theirs.execute("PRAGMA enable_optimizer")
    return rows


def are_same(found, wanted, is_ordered):
    if isinstance(wanted, Exception) or len(found) != len(wanted):
        return False
    if is_ordered:
        return is_same(found, wanted)
    # Decimals that differ only far down come in another order than the DOUBLEs that stand for them.
    keys = (sort_key, lambda row: sort_key(row, rounded=True))
    return any(is_same(sorted(found, key=key), sorted(wanted, key=key)) for key in keys)


def is_same(found, wanted):
    if isinstance(found, list | tuple) and isinstance(wanted, list | tuple):
        return len(found) == len(wanted) and all(map(is_same, found, wanted))
    if isinstance(wanted, float) and isinstance(found, float | Decimal | int):
        # DuckDB's average of decimals is a DOUBLE, and ours is cut off after its last place.
        last_place = 10.0 ** found.as_tuple().exponent if isinstance(found, Decimal) else 0
        is_close = math.isclose(found, wanted, rel_tol=1e-12, abs_tol=last_place if last_place < 1e-3 else 0)
        return is_close or (math.isnan(found) and math.isnan(wanted))
    return found == wanted and isinstance(found, bool) == isinstance(wanted, bool)


def sort_key(value, rounded=False):
    if isinstance(value, list | tuple):
        return 1, [sort_key(part, rounded) for part in value]
    if isinstance(value, float | Decimal | int):
        return (3, 0) if math.isnan(value) else (2, float(f"{value:.12e}") if rounded else value)
    return 4, value.isoformat() if isinstance(value, datetime.date) else repr(value)
