"""Seeded random SQL, run by wendb and by DuckDB. `python -m random_sql --help` says how to run it."""
