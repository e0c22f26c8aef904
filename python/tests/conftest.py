import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import wendb


@pytest.fixture(autouse=True)
def in_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(Path(__file__).parents[2] / "examples")


@pytest.fixture
def db():
    with wendb.open("db", threads=2) as database:
        yield database


@pytest.fixture
def pay(db):
    db.import_edges("pay", "examples/payments.csv", weight="amount")
    return db


@pytest.fixture
def run_python():
    """Runs a program in a process of its own, and returns what it prints. A bare one has wendb and nothing else."""

    def run(program, bare=False):
        python = os.environ["WENDB_BARE_PYTHON"] if bare else sys.executable
        return subprocess.check_output([python, "-c", textwrap.dedent(program)], text=True, timeout=300)

    return run
