"""Small random graphs whose columns have every type, many repeats and many NULLs."""

# The doubles are sums of few powers of two, so that adding them gives one result in any order.
VALUES = {
    "int": ["0", "1", "2", "3", "5", "-1", "9"],
    "double": ["0.0", "0.5", "1.0", "1.5", "2.0", "-2.5", "0.25", "3.0"],
    "decimal": ["0.00", "1.25", "2.50", "-1.05", "1.00", "2.00", "0.10", "9.99"],
    "text": ["'a'", "'b'", "'ab'", "'B'", "''", "'a%'", "'1'", "'é b'"],
    "bool": ["true", "false"],
    "date": ["DATE '2024-02-29'", "DATE '2024-03-01'", "DATE '2023-12-31'", "DATE '1969-12-31'"],
    "time": [
        "TIMESTAMP '2024-02-29 00:00:00'",
        "TIMESTAMP '2024-02-29 12:30:00.5'",
        "TIMESTAMP '2024-03-01 00:00:00'",
        "TIMESTAMP '1969-12-31 23:59:59'",
    ],
    "clock": ["TIME '00:00:00'", "TIME '12:30:00.5'", "TIME '23:59:59'"],
    "bytes": ["CAST('' AS BYTEA)", "CAST('a' AS BYTEA)", "CAST('ab' AS BYTEA)"],
    "zoned": [f"CAST('2024-02-29 {time}' AS TIMESTAMPTZ)" for time in ["00:00:00+00", "02:00:00+02", "23:00:00-01"]],
    "list": ["[1]", "[1, 2]", "[2, 1]", "[3, 5, 9]"],
    # These two are only compared and chosen among, never calculated with.
    "extreme": [
        f"CAST('{text}' AS DOUBLE)" for text in ["NaN", "inf", "-inf", "-0.0", "0", "1e25", "1e-20", "0.1", "1"]
    ],
    "wide": [
        f"CAST('{text}' AS DECIMAL(38,18))"
        for text in ["0", "1", "2.5", "0.1", "0.000000000000000001", "1.249999999999999999", "-99999999999999999.5"]
    ],
}
TYPES = {
    "int": "BIGINT",
    "double": "DOUBLE",
    "decimal": "DECIMAL(10,2)",
    "text": "TEXT",
    "bool": "BOOLEAN",
    "date": "DATE",
    "time": "TIMESTAMP",
    "clock": "TIME",
    "bytes": "BYTEA",
    "zoned": "TIMESTAMPTZ",
    "list": "BIGINT[]",
    "extreme": "DOUBLE",
    "wide": "DECIMAL(38,18)",
}
# The name, kind and stored type of each column after the keys.
COLUMNS = [
    ("i", "int", "BIGINT"),
    ("j", "int", "INTEGER"),
    ("f", "double", "DOUBLE"),
    ("r", "double", "REAL"),
    ("d", "decimal", "DECIMAL(10,2)"),
    ("e", "decimal", "DECIMAL(12,3)"),
    ("s", "text", "TEXT"),
    ("u", "text", "TEXT"),
    ("b", "bool", "BOOLEAN"),
    ("dt", "date", "DATE"),
    ("tm", "time", "TIMESTAMP(6)"),
    ("tz", "zoned", "TIMESTAMPTZ"),
    ("ck", "clock", "TIME"),
    ("bs", "bytes", "BYTEA"),
    ("l", "list", "BIGINT[]"),
    ("x", "extreme", "DOUBLE"),
    ("w", "wide", "DECIMAL(38,18)"),
]
# The kind of each graph's keys.
GRAPHS = {"g": "int", "h": "int", "k": "text"}


def edge_columns(graph):
    keys = GRAPHS[graph]
    return [("edge_id", "int"), ("src", keys), ("dst", keys), *((name, kind) for name, kind, _ in COLUMNS)]


def fill(random, ours, theirs):
    """Makes the same graphs in both databases."""
    for graph, keys in GRAPHS.items():
        columns = ", ".join(f"{name} {stored}" for name, _, stored in COLUMNS)
        ours.sql(f"CREATE GRAPH {graph} (src {TYPES[keys]}, dst {TYPES[keys]}, {columns})")
        theirs.execute(f"CREATE SCHEMA {graph}")
        theirs.execute(f"CREATE TABLE {graph}.edges (edge_id BIGINT, src {TYPES[keys]}, dst {TYPES[keys]}, {columns})")
        share_of_nulls = random.choice([0, 0.2, 0.2, 0.5])
        count = random.randint(5, 10) if graph == "g" else random.choice([0, 1, 3, 4, 6, 7])
        for edge_id in range(1, count + 1):
            cells = [random.choice(VALUES[keys][:4]), random.choice(VALUES[keys][:5])]
            cells += ["NULL" if random.random() < share_of_nulls else random.choice(VALUES[k]) for _, k, _ in COLUMNS]
            ours.sql(f"INSERT INTO {graph}.edges VALUES ({', '.join(cells)})")
            theirs.execute(f"INSERT INTO {graph}.edges VALUES ({edge_id}, {', '.join(cells)})")
            if random.random() < 0.1:
                ours.sql(f"COMPACT GRAPH {graph}")
        ends = f"SELECT src AS id FROM {graph}.edges UNION SELECT dst FROM {graph}.edges"
        theirs.execute(f"CREATE TABLE {graph}.vertices AS {ends}")
