"""pandas, Polars, Arrow, DuckDB and NetworkX."""

from pathlib import Path

import duckdb
import networkx
import numpy
import pandas
import polars
import pyarrow
import pytest

import wendb

COLUMNS = {"From": ["a", "b", "c"], "To": ["b", "c", "a"], "Amount": [1.5, 2.0, 4.0], "memo": ["x", None, "z"]}
ROWS = [(1, "a", "b", 1.5, "x"), (2, "b", "c", 2.0, None), (3, "c", "a", 4.0, "z")]
BIG = 2**53 + 1

TABLES = {
    "dict": lambda: COLUMNS,
    "dicts": lambda: [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)],
    "pandas": lambda: pandas.DataFrame(COLUMNS),
    "pandas with row numbers": lambda: pandas.DataFrame(COLUMNS, index=[7, 3, 5]),
    "pandas with an index": lambda: pandas.DataFrame(COLUMNS).set_index("From"),
    "pandas with categories": lambda: pandas.DataFrame(COLUMNS).astype({"From": "category", "memo": "category"}),
    "polars": lambda: polars.DataFrame(COLUMNS),
    "lazy polars": lambda: polars.LazyFrame(COLUMNS).with_columns(polars.col("To").cast(polars.Categorical)),
    "arrow": lambda: pyarrow.table(COLUMNS),
    "arrow reader": lambda: pyarrow.table(COLUMNS).to_reader(max_chunksize=1),
    "duckdb": lambda: duckdb.from_arrow(pyarrow.table(COLUMNS)),
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_imports_is_added_and_joins(db, kind):
    imported = db.import_edges("g", TABLES[kind](), weight="amount")
    assert (imported.edges, imported.vertices, db.sql("SELECT * FROM g.edges ORDER BY 1").fetchall()) == (3, 3, ROWS)
    with db.transaction() as tx:
        assert tx.add_edges("g", TABLES[kind]()) == 3
    db.register("t", TABLES[kind]())
    query = """SELECT count(*), sum(path_cost('g', t."To", t."From")) FROM t JOIN g.edges AS e ON e.src = t."From" """
    assert db.sql(query).fetchall() == [(6, 30.0)]


def test_pandas_needs_no_pyarrow(run_python):
    program = """
        import sys
        sys.modules["pyarrow"] = None
        import pandas, wendb
        with wendb.open("db") as db:
            db.import_edges("g", pandas.DataFrame({"src": [1, 2], "dst": [2, 3], "memo": ["x", None]}))
            frame = db.sql("SELECT step, edge_id, cost FROM shortest_path('g', 1, 3)").df()
            print(*frame.dtypes, frame["edge_id"].tolist(), db.sql("SELECT count(memo) FROM g.edges").fetchone())
        """
    assert run_python(program) == "int64 Int64 float64 [<NA>, 1, 2] (1,)\n"


def test_a_result_goes_to_each_library_with_its_integers_exact(db):
    rows = db.sql("SELECT * FROM (VALUES ($1, 'a'), (NULL, 'b')) AS t (number, letter)", [BIG])
    assert (
        rows.arrow().to_pydict() == rows.pl().to_dict(as_series=False) == {"number": [BIG, None], "letter": ["a", "b"]}
    )
    assert rows.df()["number"].tolist() == [BIG, pandas.NA]
    assert duckdb.sql("SELECT max(number), count(*) FROM rows").fetchall() == [(BIG, 2)]
    assert db.sql("SELECT 1 AS a WHERE false").df().shape == (0, 1)


def test_registering_and_handing_back_copy_nothing(db):
    table = pyarrow.table({"value": numpy.arange(1000)})
    db.register("t", table)
    back = db.sql("SELECT * FROM t").arrow()
    assert back["value"].chunk(0).buffers()[1].address == table["value"].chunk(0).buffers()[1].address
    assert (db.unregister("t"), db.unregister("t")) == (True, False)
    with pytest.raises(wendb.NotFoundError, match="no table 't'"):
        db.sql("SELECT * FROM t")


def test_what_was_written_does_not_change_with_the_array_that_it_came_from(db):
    db.sql("CREATE GRAPH g (src BIGINT, dst BIGINT, weight DOUBLE)")
    ends, weights = numpy.arange(3), numpy.ones(3)
    table = pyarrow.table({"src": ends, "dst": ends, "weight": weights})
    db.import_edges("g", table, append=True)
    db.register("t", table)
    with db.transaction() as tx:
        tx.add_edges("g", table)
        tx.sql("INSERT INTO g.edges (src, dst, weight) SELECT * FROM t")
        weights[:] = 100
    assert db.sql("SELECT sum(weight) FROM g.edges").fetchone() == (9.0,)


def test_a_stream_gives_rows_that_are_never_all_there(db):
    with db.stream(f"SELECT value FROM range({10**15})") as endless:
        assert (endless.columns, next(iter(endless))) == (["value"], (0,))
    with pytest.raises(wendb.ClosedError, match="stream is closed"):
        list(endless)
    rows = db.stream("SELECT value FROM range(100000)")  # noqa: F841 - DuckDB finds it by its name
    assert duckdb.sql("SELECT sum(value) FROM rows").fetchall() == [(sum(range(100000)),)]
    with pytest.raises(Exception, match="Divide by zero"):
        pyarrow.table(db.stream("SELECT 1 / (value - 50000) FROM range(100000)"))


def test_a_bad_row_is_named_and_nothing_is_written(db):
    rows = {"src": [1, 2, None], "dst": [2, 3, 1]}
    with pytest.raises(wendb.InvalidInputError, match="row 3: column 'src' is NULL"):
        db.import_edges("g", rows)
    with pytest.raises(wendb.InvalidInputError, match="row 1: column 'src' does not fit"):
        db.import_edges("g", pyarrow.table({"src": pyarrow.array([2**63], pyarrow.uint64()), "dst": [1]}))
    with pytest.raises(wendb.InvalidInputError, match="this int is not a table"):
        db.import_edges("g", 5)
    assert len(db.sql("SELECT * FROM graphs()")) == 0
    assert db.import_edges("g", rows, skip_bad_rows=Path("rejects.csv")).rejected == 1
    with db.transaction() as tx, pytest.raises(wendb.InvalidInputError, match="row 3"):
        tx.add_edges("g", rows)
    assert len(db.sql("SELECT * FROM g.edges")) == 2


def test_a_reader_that_fails_ends_the_import(db):
    def batches():
        yield pyarrow.record_batch({"src": [1], "dst": [2]})
        raise RuntimeError("the source has gone")

    reader = pyarrow.RecordBatchReader.from_batches(pyarrow.schema({"src": "int64", "dst": "int64"}), batches())
    with pytest.raises(wendb.InvalidInputError, match="the source has gone"):
        db.import_edges("g", reader)
    assert len(db.sql("SELECT * FROM graphs()")) == 0


def test_files_take_the_options_of_the_command(db):
    Path("a.txt").write_text("007;1;1,5\n")
    Path("b.txt").write_text("1;2;2,5\n")
    options = {"columns": ["src", "dst", "cost"], "separator": ";", "decimal": "comma", "header": False}
    db.import_edges("g", [Path("a.txt"), "b.txt"], weight=False, undirected=True, vertices={"id": ["z"]}, **options)
    assert db.sql("SELECT directed, vertices, weight_column FROM graphs()").fetchall() == [(False, 4, None)]
    assert db.sql("SELECT sum(cost) FROM g.edges").fetchone() == (4.0,)
    with pytest.raises(wendb.InvalidInputError, match="keys: choose from int, text, not 'str'"):
        db.import_edges("h", "a.txt", keys="str")


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph, networkx.MultiGraph, networkx.MultiDiGraph])
def test_a_graph_from_networkx_gives_its_answers_and_goes_back(db, kind):
    graph = kind(networkx.gnm_random_graph(40, 90, seed=1, directed=True))
    for nth, (_, _, values) in enumerate(graph.edges(data=True)):
        values.update({"weight": nth % 7 + 0.5, "kind": "x"} if nth % 5 else {})
    graph.add_node(99, colour="red")
    db.import_edges("g", graph)
    assert dict(db.sql("SELECT * FROM sssp('g', 0)")) == networkx.single_source_dijkstra_path_length(graph, 0)
    back = db.to_networkx("G")
    assert (back.is_directed(), dict(back.nodes(data=True))) == (graph.is_directed(), dict(graph.nodes(data=True)))
    ends = tuple if graph.is_directed() else sorted
    theirs, ours = (
        [(ends(e[:2]), e[2].get("weight", 1), e[2].get("kind", "")) for e in g.edges(data=True)] for g in (graph, back)
    )
    assert sorted(theirs) == sorted(ours)


def test_results_of_edges_and_of_paths_become_graphs(pay):
    edges = pay.sql("SELECT * FROM pay.edges WHERE src = 'bo'").to_networkx()
    assert sorted(edges.edges(keys=True, data="amount")) == [("bo", "di", 3, 80.0), ("bo", "di", 13, 15.0)]
    paths = pay.sql("SELECT * FROM k_shortest_paths('pay', 'ann', 'di', 5) ORDER BY random()").to_networkx()
    assert sorted(key for _, _, key in paths.edges) == [1, 2, 3, 4, 13]
    with pytest.raises(wendb.InvalidInputError, match="these have vertex, component"):
        pay.sql("SELECT * FROM wcc('pay')").to_networkx()
    with pytest.raises(wendb.InvalidInputError, match="all int or all str"):
        pay.import_edges("mixed", networkx.Graph([(1, "1")]))
    with pytest.raises(wendb.NotFoundError, match="did you mean 'pay'"):
        pay.to_networkx("pey")


def test_a_stream_that_is_read_in_parts_loses_no_row_and_is_not_read_twice(db):
    rows = db.stream("SELECT value FROM range(20000)")
    assert [next(iter(rows)), next(iter(rows)), *rows] == [(nth,) for nth in range(20000)]
    rows = db.stream("SELECT 1")
    assert len(pyarrow.table(rows)) == 1
    with pytest.raises(pyarrow.ArrowException, match="only once"):
        pyarrow.table(rows)


def test_a_number_and_a_time_are_never_taken_for_each_other(db):
    db.sql("CREATE GRAPH g (src BIGINT, dst BIGINT, ts TIMESTAMP, n BIGINT)")
    for column, value in [("ts", 1709284320), ("n", pandas.Timestamp("2024-03-01"))]:
        with pytest.raises(wendb.InvalidInputError, match="unit is unknown"):
            db.import_edges("g", [{"src": 1, "dst": 2, column: value}], append=True)


def test_a_polars_column_may_be_all_none(db):
    db.import_edges("g", polars.DataFrame({"src": ["a"], "dst": ["b"], "memo": [None]}))
    assert db.sql("SELECT memo FROM g.edges").fetchall() == [(None,)]


def test_a_registered_table_has_any_letter_case_and_cannot_be_written(db):
    db.register("Watched", {"n": [1]})
    with pytest.raises(wendb.Error):
        db.sql("INSERT INTO watched VALUES (2)")
    assert db.sql("SELECT watched.n FROM watched").fetchall() == [(1,)]
    assert db.unregister("WATCHED")


def test_networkx_is_given_no_weight_and_no_edge_that_the_data_lacks(pay):
    pay.import_edges("g", networkx.DiGraph([(1, 2, {"weight": 7}), (2, 3)]), weight=False)
    assert pay.sql("SELECT weight FROM g.edges ORDER BY src").fetchall() == [(7,), (None,)]
    with pytest.raises(wendb.InvalidInputError, match="several paths"):
        pay.sql("SELECT step, vertex FROM k_shortest_paths('pay', 'ann', 'di', 3)").to_networkx()


def test_an_import_can_ignore_columns_count_times_from_1970_and_pad_rows(db, tmp_path):
    (tmp_path / "in.csv").write_text("src,dst,ts,junk,memo\n1,2,86400000,x,rent\n2,3,172800000\n3,4,0\n")
    with pytest.raises(wendb.InvalidInputError, match="pad-rows"):
        db.import_edges("g", "in.csv", ignore=["junk"], epoch="ms")
    db.import_edges("g", "in.csv", ignore=["junk"], epoch="ms", pad_rows=True)
    db.import_edges("h", {"src": [1], "dst": [2], "ts": [86400], "junk": ["x"]}, ignore=["junk"], epoch="s")
    rows = db.sql("SELECT * FROM g.edges ORDER BY src")
    assert rows.columns == db.sql("SELECT *, 1 AS memo FROM h.edges").columns == ["edge_id", "src", "dst", "ts", "memo"]
    assert [(row[3].day, row[4]) for row in rows] == [(2, "rent"), (3, None), (1, None)]
    assert db.sql("SELECT ts FROM h.edges").fetchone()[0].isoformat().startswith("1970-01-02T00:00:00")
    with pytest.raises(wendb.InvalidInputError, match="choose from s, ms, us, ns"):
        db.import_edges("i", "in.csv", epoch="days")
