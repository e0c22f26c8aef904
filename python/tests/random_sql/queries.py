"""Random statements whose result does not depend on how they are run."""

import itertools
from dataclasses import dataclass, replace

from .expressions import COMPARISONS, NEIGHBOURS, Expressions, Scope
from .tables import GRAPHS, VALUES, edge_columns

JOINS = ["JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"]
SET_OPERATIONS = ["UNION", "UNION ALL", "INTERSECT", "EXCEPT"]
DIRECTIONS = ["", "", " DESC", " NULLS FIRST", " DESC NULLS LAST"]
BOUNDS = ["UNBOUNDED PRECEDING", "2 PRECEDING", "1 PRECEDING", "CURRENT ROW", "1 FOLLOWING", "UNBOUNDED FOLLOWING"]
TOTALS = {
    "int": [
        "count(*)",
        "count(*)",
        "count({@})",
        "count(DISTINCT {@})",
        "CAST(sum({int}) {rest} AS BIGINT)",
        "CAST(sum(DISTINCT {int}) {rest} AS BIGINT)",
    ],
    "double": ["sum({double})"],
    # DuckDB's would have 38 digits, and so lose decimal places where it meets another.
    "decimal": [
        "«¦CAST»(sum({decimal}) {rest}«¦ AS DECIMAL(16,3)»)",
        "«¦CAST»(sum(DISTINCT {decimal}) {rest}«¦ AS DECIMAL(16,3)»)",
    ],
    "wide": ["sum({wide})"],
    "bool": ["bool_and({bool})", "bool_or({bool})"],
}
# Their last digits differ between the dialects, so they stand only in a statement's result.
AVERAGES = ["avg({int})", "avg({double})", "avg({decimal})", "avg(DISTINCT {decimal})", "avg({wide})"]


@dataclass
class Statement:
    ours: str
    theirs: str
    is_ordered: bool = False
    # For a change, the query that shows its effect.
    check: str = ""


class Queries:
    def __init__(self, random):
        self.random = random
        self.expressions = Expressions(random, self.subquery)
        self.numbers = itertools.count(1)
        self.named = []
        self.depth = 1

    def chance(self, share):
        return self.random.random() < share

    def statement(self):
        self.numbers, self.named, self.depth = itertools.count(1), [], self.random.choice([1, 1, 2, 2, 3])
        return self.random.choices([self.query, self.delete, self.update, self.filter], [17, 1, 1, 1])[0]()

    def expression(self, kind, scope, less=0):
        return self.expressions.any(kind, scope, self.depth - less)

    def kinds(self, most):
        return [self.expressions.kind() for _ in range(self.random.randint(1, most))]

    def query(self):
        scope, start = Scope(subqueries=self.random.choice([0, 0, 1, 1, 2])), ""
        if self.chance(0.08):
            kinds = self.kinds(3)
            start = f"WITH named AS ({self.rows(kinds, Scope(), 0)}) "
            self.named = kinds
        kinds = self.kinds(3)
        sql = start + self.body(kinds, scope, self.random.choice([0, 1, 1, 2]), is_result=True)
        is_ordered = self.chance(0.25) and "avg(" not in sql
        sql += self.order(kinds, self.chance(0.5)) if is_ordered else ""
        return Statement(sql, sql, is_ordered)

    def target(self):
        graph = self.random.choice(list(GRAPHS))
        columns = tuple((f"edges.{name}", kind) for name, kind in edge_columns(graph))
        return graph, Scope(columns, subqueries=self.random.choice([0, 1]))

    def delete(self):
        graph, scope = self.target()
        sql = f"DELETE FROM {graph}.edges WHERE {self.expression('bool', scope)}"
        return Statement(sql, sql, check=f"SELECT edge_id FROM {graph}.edges")

    def update(self):
        graph, scope = self.target()
        name, kind = self.random.choice([("i", "int"), ("s", "text"), ("b", "bool"), ("f", "double"), ("tm", "time")])
        sql = f"UPDATE {graph}.edges SET {name} = {self.expression(kind, scope)} WHERE {self.expression('bool', scope)}"
        return Statement(sql, sql, check=f"SELECT edge_id, {name} FROM {graph}.edges")

    def filter(self):
        condition = self.expression("bool", Scope(tuple(edge_columns("g"))))
        return Statement(
            f"SELECT vertex, out_degree FROM degrees('g', filter => $${condition}$$) WHERE out_degree > 0",
            f"SELECT src, count(*) FROM g.edges WHERE {condition} GROUP BY src",
        )

    def order(self, kinds, has_limit):
        """By every column, so that only equal rows tie."""
        places = self.random.sample(range(1, len(kinds) + 1), len(kinds))
        order = " ORDER BY " + ", ".join(f"{place}{self.random.choice(DIRECTIONS)}" for place in places)
        limit = self.random.choice([" LIMIT 1", " LIMIT 2", " LIMIT 4", " LIMIT 0", " LIMIT 2 OFFSET 1", " OFFSET 2"])
        return order + (limit if has_limit else "")

    def rows(self, kinds, scope, size):
        return self.body(kinds, scope, size) + (self.order(kinds, True) if self.chance(0.15) else "")

    def body(self, kinds, scope, size, is_result=False):
        if not self.chance(0.12):
            return self.select(kinds, scope, size, is_result=is_result)
        left, right = self.select(kinds, scope, size - 1), self.rows(kinds, scope, size - 1)
        return f"{left} {self.random.choice(SET_OPERATIONS)} ({right})"

    def select(self, kinds, around, size, is_result=False, shape=None):
        """`around.outer` has the columns of the queries around it."""
        tables, columns = self.tables(around, size)
        scope = replace(around, own=columns)
        conditions = [self.link(columns, scope.outer)] if scope.outer and self.chance(0.85) else []
        conditions += [self.expression("bool", scope)] if self.chance(0.35 if conditions else 0.55) else []
        rest = " WHERE " + " AND ".join(conditions) if conditions else ""
        shape = shape or self.random.choices(["plain", "total", "groups", "window"], [12, 2, 4, 2])[0]
        if shape == "plain":
            items = [self.expression(kind, scope, less=0 if is_result else 1) for kind in kinds]
        elif shape == "window":
            items = [
                self.window(kind, scope) if self.chance(0.7) else self.expression(kind, scope, 1) for kind in kinds
            ]
        else:
            items, grouping = self.grouped(kinds, scope, shape == "groups")
            rest += grouping
            if is_result and self.chance(0.1) and kinds[0] == "double":
                items[0] = self.expressions.fill(self.random.choice(AVERAGES), "double", scope, 1)
        listed = ", ".join(f"{item} AS c{nth}" for nth, item in enumerate(items))
        return f"SELECT {'DISTINCT ' if self.chance(0.12) else ''}{listed} FROM {tables}{rest}"

    def link(self, these, those):
        """A condition between two sets of columns."""
        kind = self.expressions.kind()
        if not all(any(found == kind for _, found in side) for side in (these, those)):
            kind = self.random.choice(these)[1]
        other = self.random.choice(NEIGHBOURS.get(kind, [kind])) if self.chance(0.1) else kind
        sides = [self.expressions.any(k, Scope(side), self.chance(0.2)) for k, side in [(kind, these), (other, those)]]
        self.random.shuffle(sides)
        operator = "=" if self.chance(0.5) else self.random.choice(["IS NOT DISTINCT FROM", *COMPARISONS])
        link = f"({sides[0]} {operator} {sides[1]})"
        return (
            f"({link} {self.random.choice(['AND', 'AND', 'OR'])} {self.link(these, those)})"
            if self.chance(0.2)
            else link
        )

    def tables(self, around, size):
        text, columns = self.table(around, size)
        for _ in range(self.random.choice([0, 1, 1, 2]) if size > 0 else 0):
            join = self.random.choices([self.random.choice(JOINS), "CROSS JOIN", "LATERAL", "SEMI"], [14, 2, 2, 1])[0]
            if join == "LATERAL":
                other, added = self.derived(Scope(outer=columns + around.outer), 0)
                text += self.random.choice([f" CROSS JOIN LATERAL {other}", f" LEFT JOIN LATERAL {other} ON true"])
            else:
                other, added = self.table(around, size - 1)
                on = self.link(columns, added)
                if self.chance(0.3):
                    on += " AND " + self.expression("bool", Scope(columns + added, subqueries=self.chance(0.1)), 1)
                if join == "SEMI":
                    join, added = self.random.choice(["«LEFT ¦»SEMI JOIN", "«LEFT ¦»ANTI JOIN"]), ()
                text += f" CROSS JOIN {other}" if join == "CROSS JOIN" else f" {join} {other} ON {on}"
            columns += added
        return text, columns

    def table(self, around, size):
        alias, graph = f"t{next(self.numbers)}", self.random.choice(["g", "g", "h", "h", "k"])
        form = self.random.choices(
            ["edges", "vertices", "derived", "values", "named"], [12, 1, 3, 1, 8 * bool(self.named)]
        )
        if form == ["derived"] and size >= 0:
            return self.derived(
                Scope(outer=around.outer if self.chance(0.3) else (), subqueries=self.chance(0.1)), size - 1
            )
        if form == ["edges"] and size > 0 and self.chance(0.08):
            return self.joined_by_name(alias)
        if form == ["named"]:
            return f"named AS {alias}", tuple((f"{alias}.c{nth}", kind) for nth, kind in enumerate(self.named))
        if form == ["values"]:
            kinds = self.kinds(2)
            rows = ", ".join(f"({', '.join(self.expressions.literal(kind) for kind in kinds)})" for _ in range(3))
            names = ", ".join(f"c{nth}" for nth in range(len(kinds)))
            return f"(VALUES {rows}) AS {alias}({names})", tuple((f"{alias}.c{n}", k) for n, k in enumerate(kinds))
        if form == ["vertices"]:
            return f"{graph}.vertices AS {alias}", ((f"{alias}.id", GRAPHS[graph]),)
        columns = tuple((f"{alias}.{name}", kind) for name, kind in edge_columns(graph))
        if self.chance(0.1):
            key = self.random.choice(VALUES[GRAPHS[graph]][:4])
            return f"(SELECT * FROM {graph}.edges WHERE src = {key}) AS {alias}", columns
        return f"{graph}.edges AS {alias}", columns

    def joined_by_name(self, alias):
        """Its column is named without a table, or through `*`."""
        key, kind = self.random.choice([("i", "int"), ("src", "int"), ("s", "text"), ("d", "decimal")])
        names = self.random.sample(["p", "q", "r"], self.random.randint(2, 3))
        sides = [f"(SELECT {key}, j AS {name}_j FROM {self.random.choice('gh')}.edges) AS {name}" for name in names]
        tables = sides[0]
        for side in sides[1:]:
            join = self.random.choice(JOINS if len(sides) == 2 else JOINS[-2:])
            tables += f" NATURAL {join} {side}" if self.chance(0.3) else f" {join} {side} USING ({key})"
        listed = self.random.choice(["*", ", ".join([key, *(f"{name}_j" for name in names)])])
        columns = ((f"{alias}.{key}", kind), *((f"{alias}.{name}_j", "int") for name in names))
        return f"(SELECT {listed} FROM {tables}) AS {alias}", columns

    def derived(self, around, size):
        alias, kinds = f"t{next(self.numbers)}", ["int", *self.kinds(2)]
        return f"({self.rows(kinds, around, size)}) AS {alias}", tuple(
            (f"{alias}.c{n}", k) for n, k in enumerate(kinds)
        )

    def total(self, kind, scope, over=""):
        forms = TOTALS.get(kind, []) * 2 + ([] if kind == "list" else ["min({same})", "max({same})"])
        if not forms:
            return self.expressions.literal(kind)
        form, scope = self.random.choice(forms), Scope(scope.own, subqueries=scope.subqueries and self.chance(0.2))
        rest = (" FILTER (WHERE {bool})" if self.chance(0.15) else "") + over
        form = form.replace(" {rest}", rest) if "{rest}" in form else form + rest
        return self.expressions.fill(form, kind, scope, self.depth)

    def grouped(self, kinds, scope, has_keys):
        keys = self.random.sample(scope.own, min(len(scope.own), self.random.randint(1, 2))) if has_keys else []
        if keys and self.chance(0.2):
            name, kind = keys[0]
            keys[0] = (f"coalesce({name}, {self.expressions.literal(kind)})", kind)
        listed = ", ".join(name for name, _ in keys)
        forms = [listed] * 12 + [f"ROLLUP ({listed})", f"CUBE ({listed})", f"GROUPING SETS (({listed}), ())"]
        grouping = f" GROUP BY {self.random.choice(forms)}" if keys else ""
        # A query without keys is an aggregate only if it has one.
        first = self.total("int", scope)
        totals = [(first, "int"), *((self.total(kind, scope), kind) for kind in kinds)]
        groups = Scope((*keys, *totals), scope.outer)
        items = [self.expressions.any(kind, groups, self.chance(0.3)) for kind in kinds]
        if self.chance(0.25) or not (
            keys or any(total in item for item in items for total, _ in totals if "(" in total)
        ):
            tests = Scope(tuple(key for key in keys if "(" not in key[0]), subqueries=scope.subqueries)
            more = f" OR {self.expression('bool', tests)}" if self.chance(0.4) else ""
            grouping += f" HAVING {first} {self.random.choice(COMPARISONS)} {self.expressions.literal('int')}{more}"
        return items, grouping

    def window(self, kind, scope):
        """Rows that tie are told apart only where that can make no difference."""

        def key(kind=None):
            name = self.random.choice(
                [name for name, found in scope.own if kind in (None, found) and found != "list"] or [""]
            )
            return name

        partition = f"PARTITION BY {name} " if (name := key()) and self.chance(0.5) else ""
        order = f"ORDER BY {name}{self.random.choice(DIRECTIONS)}" if (name := key()) and self.chance(0.8) else ""
        start, end = sorted(self.random.choices(range(len(BOUNDS)), k=2))
        bounds = f"BETWEEN {BOUNDS[min(start, len(BOUNDS) - 2)]} AND {BOUNDS[max(end, 1)]}"
        ids = [name for name, _ in scope.own if name.endswith(".edge_id")]
        if len(ids) == 1 and len({name.split(".")[0] for name, _ in scope.own}) == 1 and self.chance(0.5):
            order = f"{order}, {ids[0]}" if order else f"ORDER BY {ids[0]}"
            if kind == "int" and self.chance(0.3):
                return f"{self.random.choice(['row_number()', 'ntile(3)'])} OVER ({partition}{order})"
            over = f" OVER ({partition}{order} ROWS {bounds})"
            picks = ["lag({same})", "lead({same}, 2)", "lag({same}, 1, {=same})"]
            picks = [f"{pick} OVER ({partition}{order})" for pick in picks]
            picks += [pick + over for pick in ["first_value({same})", "last_value({same})", "nth_value({same}, 2)"]]
            if self.chance(0.5):
                return self.expressions.fill(self.random.choice(picks), kind, Scope(scope.own), 1)
            return self.total(kind, scope, over)
        if kind == "int" and order and self.chance(0.3):
            return f"{self.random.choice(['rank()', 'dense_rank()'])} OVER ({partition}{order})"
        if (name := key("int")) and self.chance(0.4):
            order = (
                f"ORDER BY {name}{self.random.choice(DIRECTIONS)} {self.random.choice(['RANGE', 'GROUPS'])} {bounds}"
            )
        return self.total(kind, scope, f" OVER ({partition}{order})")

    def subquery(self, kind, scope):
        around = Scope(outer=(scope.own + scope.outer) * self.chance(0.75), subqueries=scope.subqueries - 1)
        size = int(self.chance(0.2))
        if kind == "bool" and self.chance(0.85):
            compared = self.expressions.kind()
            rows = self.rows([compared], around, size)
            tests = ["IN", "IN", "NOT IN", "NOT IN", "= ANY", "<> ALL", "> ALL", "<= ANY", "= ALL", "<> ANY"]
            if self.chance(0.35) or compared == "list":
                return f"({self.random.choice(['EXISTS', 'NOT EXISTS'])} ({rows}))"
            return f"({self.expressions.any(compared, scope, self.chance(0.3))} {self.random.choice(tests)} ({rows}))"
        if self.chance(0.6):
            return f"({self.select([kind], around, size, shape='total')})"
        limit = self.order([kind], False) + " LIMIT 1" if self.chance(0.8) else ""
        return f"({self.body([kind], around, size)}{limit})"
