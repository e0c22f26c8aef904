"""The wheel, as it is installed."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import wendb

CHECKOUT = Path(__file__).parents[2]
PROTOCOLS = {"__enter__", "__iter__", "__next__", "__len__", "__arrow_c_stream__"}


def test_it_is_the_installed_wheel_that_is_tested():
    assert CHECKOUT not in Path(wendb.__file__).parents
    assert wendb._native.__file__.endswith(".abi3.so")


def test_it_works_with_no_other_package_and_the_command_line_opens_what_it_wrote(run_python):
    printed = run_python(
        """
        import wendb
        with wendb.open("ledger.db") as db:
            db.import_edges("pay", {"src": ["ann", "cy"], "dst": ["cy", "bo"], "amount": [9.0, 9.0]}, weight="amount")
            with db.transaction() as tx:
                tx.add_edge("pay", "ann", "bo", amount=12.5)
            rows = db.sql("SELECT * FROM shortest_path('pay', $1, $2)", ["ann", "bo"])
        print(rows.fetchall())
        try:
            rows.df()
        except ImportError as error:
            print(error)
        """,
        bare=True,
    )
    assert printed.splitlines() == [
        "[(0, 'ann', None, None, 0.0), (1, 'bo', 3, 12.5, 12.5)]",
        "this needs pandas; run: pip install pandas",
    ]
    binary, query = os.environ["WENDB_BINARY"], "SELECT sum(amount) AS total FROM pay.edges"
    assert subprocess.check_output([binary, "sql", "ledger.db", "--format", "csv", "-c", query]) == b"total\n30.5\n"
    subprocess.run([binary, "check", "ledger.db"], check=True)


def test_the_page_of_docs_prints_what_it_shows(capsys):
    """A text block is what the python block before it prints."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (CHECKOUT / "docs/python.md").read_text(), re.DOTALL)
    names, compared = {}, 0
    for language, block in blocks:
        if language == "python":
            capsys.readouterr()
            exec(block, names)  # noqa: S102 - our own page
        elif language == "text":
            assert capsys.readouterr().out == block
            compared += 1
    assert compared >= 4


def test_the_stubs_match_the_native_module():
    Path("mypy.ini").write_text("[mypy]\nignore_missing_imports = True\n")
    stubtest = [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file", "mypy.ini", "wendb._native"]
    assert subprocess.call(stubtest) == 0


def test_everything_public_has_a_docstring():
    things = [getattr(wendb, name) for name in wendb.__all__]
    classes = [thing for thing in things if inspect.isclass(thing)]
    members = [member for kind in classes for name, member in vars(kind).items() if not name.startswith("_")]
    assert [thing for thing in things + members if not thing.__doc__] == []


def surface():
    """A line for each public class with its base, each attribute, and each parameter with its place and default."""
    for name in wendb.__all__:
        thing = getattr(wendb, name)
        members = {name: thing}
        if inspect.isclass(thing):
            yield from (f"{name}({base.__name__})" for base in thing.__bases__)
            yield from (f"{name}.{field}" for field in getattr(thing, "__dataclass_fields__", {}))
            members = {
                f"{name}.{key}": member for key, member in vars(thing).items() if key in PROTOCOLS or key[0] != "_"
            }
        for path, member in members.items():
            yield path
            parameters = inspect.signature(member).parameters.values() if inspect.isfunction(member) else []
            for place, parameter in enumerate(parameters):
                if parameter.name != "self":
                    kind = parameter.kind
                    where = "by name" if kind == parameter.KEYWORD_ONLY else f"{place}, {kind.description}"
                    yield f"{path}: {parameter.replace(annotation=parameter.empty)} ({where})"


def test_it_offers_what_is_listed():
    """With WENDB_REWRITE set, new lines are added to the listing. One that is gone is a break, and always fails."""
    path, found = CHECKOUT / "api/python.txt", set(surface())
    assert set(path.read_text().splitlines()) - found == set()
    if "WENDB_REWRITE" in os.environ:
        path.write_text("".join(f"{line}\n" for line in sorted(found)))
    assert found == set(path.read_text().splitlines())
