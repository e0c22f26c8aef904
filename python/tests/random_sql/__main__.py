"""Prints what was found, and fails if there was a wrong answer, an internal error or a refusal without a remedy."""

import argparse
import collections
import sys
from concurrent.futures import ProcessPoolExecutor

from .compare import STATEMENTS_FOR_A_SEED, Report, run_seed

parser = argparse.ArgumentParser(prog="random_sql", description=__doc__)
parser.add_argument("--statements", type=int, default=10_000)
parser.add_argument("--seed", type=int, default=0, help="the first; each gives tables and statements of its own")
parser.add_argument("--processes", type=int, default=2)
parser.add_argument("--show", type=int, default=10, help="how many faults of each kind, the shortest first")

if __name__ == "__main__":
    options, report = parser.parse_args(), Report()
    seeds = range(options.seed, options.seed + -(-options.statements // STATEMENTS_FOR_A_SEED))
    with ProcessPoolExecutor(options.processes) as pool:
        for part in pool.map(run_seed, seeds):
            report.add(part)
    shown = collections.Counter()
    for kind, seed, sql, details in sorted(report.faults, key=lambda fault: (fault[0], len(fault[2]))):
        shown[kind] += 1
        if shown[kind] <= options.show:
            print(f"{kind}, seed {seed}: {sql}\n{details}\n")
    for message, count in report.refusals.most_common():
        print(f"{count} refused: {message}")
    print(f"{report.agreed} agreed, {report.unanswered} not answered by DuckDB, faults: {dict(shown)}")
    sys.exit(bool(report.faults))
