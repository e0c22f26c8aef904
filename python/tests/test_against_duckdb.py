"""A short run of the random statements in `random_sql`, whose answers must be DuckDB's."""

import re
import subprocess
import sys
from pathlib import Path


def test_random_statements_have_the_same_answers():
    command = [sys.executable, "-B", "-m", "random_sql", "--statements", "2000"]
    run = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True, timeout=1800, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    # Refusing them would pass too.
    assert int(re.search(r"(\d+) agreed", run.stdout)[1]) > 1900, run.stdout
