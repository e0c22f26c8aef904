"""Times wendb's Python package for `wendb-bench python`, which gives it a line at a time and reads seconds back."""

import sys
import time

import pandas

import wendb

QUERY = "SELECT * FROM shortest_path('g', $1, $2)"


def main(path: str, scratch: str, csv: str) -> None:
    frame, parquet = pandas.read_csv(csv), f"{scratch}.parquet"
    frame.to_parquet(parquet)
    with wendb.open(path, read_only=True) as reader, wendb.open(scratch) as writer:
        print(0, 0, flush=True)
        for command, *keys in map(str.split, sys.stdin):
            ends, started = [int(key) for key in keys], time.perf_counter()
            if command == "path":
                count = len(reader.sql(QUERY, ends).fetchall())
            else:
                count = writer.import_edges("g", frame if command == "frame" else parquet, replace=True).edges
            print(time.perf_counter() - started, count, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
