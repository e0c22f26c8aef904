"""Random expressions of a given kind.

In a form, `{int}` stands for any expression of that kind, `{=int}` for a literal, and `{@}` for one kind chosen for the
whole form. `«a¦b»` is `a` for wendb and `b` for DuckDB, where the dialects differ on purpose.
"""

import re
from dataclasses import dataclass

from .tables import TYPES, VALUES

COMPARISONS = ["=", "=", "<>", "<", "<=", ">", ">=", "IS DISTINCT FROM", "IS NOT DISTINCT FROM"]
COMMON_KINDS = (
    ["int"] * 8 + ["text"] * 3 + ["decimal"] * 3 + ["double"] * 2 + [kind for kind in TYPES if kind != "zoned"]
)
# Kinds that can be compared with each other.
NEIGHBOURS = {
    "int": ["decimal", "double", "extreme", "wide"],
    "decimal": ["int", "double", "extreme", "wide"],
    "double": ["int", "extreme"],
    "extreme": ["int", "double", "wide"],
    "wide": ["int", "decimal", "extreme"],
    "date": ["time", "zoned"],
    "time": ["date", "zoned"],
}
ANY_KIND = [
    "CASE WHEN {bool} THEN {same} END",
    "CASE WHEN {bool} THEN {same} ELSE {same} END",
    "CASE WHEN {bool} THEN {=same} WHEN {bool} THEN {=same} ELSE {=same} END",
    "CASE {@} WHEN {=@} THEN {same} WHEN {@} THEN {same} END",
    "coalesce({same}, {same})",
    "coalesce({same}, {=same})",
    "nullif({same}, {same})",
]
FORMS = {
    "int": [
        "({int} + {int})",
        "({int} - {int})",
        "({int} * {=int})",
        "({int} / nullif({int}, 0))",
        "({int} % nullif({int}, 0))",
        "(- {int})",
        "abs({int})",
        "({int} & {int})",
        "({int} | {int})",
        "«({int} ^ {int})¦xor(\\1, \\2)»",
        "greatest({int}, {int})",
        "least({int}, {int}, {=int})",
        "length({text})",
        "strpos({text}, {text})",
        "CAST({bool} AS INTEGER)",
        "CAST({int} AS INTEGER)",
        "CAST(«¦trunc»({decimal}) AS BIGINT)",
        "CAST(«¦trunc»({double}) AS BIGINT)",
        "TRY_CAST({text} AS BIGINT)",
        "extract(year FROM {date})",
        "extract(day FROM {time})",
        "date_part('hour', {time})",
        "({list})[{=int}]",
        "CAST(array_length({list}) AS BIGINT)",
    ],
    "double": [
        "({double} + {double})",
        "({double} - {int})",
        "({double} * {=double})",
        "({double} / 4.0)",
        "(- {double})",
        "abs({double})",
        "floor({double})",
        "ceil({double})",
        "round({double})",
        "power({double}, 2)",
        "power({double}, 0)",
        "CAST({int} AS DOUBLE)",
        "greatest({double}, {int})",
        "coalesce({double}, {int})",
    ],
    "decimal": [
        "({decimal} + {decimal})",
        "({decimal} - {int})",
        "({decimal} * 2)",
        "({decimal} + 0.05)",
        "({decimal} % 1)",
        "(- {decimal})",
        "abs({decimal})",
        "round({decimal})",
        "round({decimal}, 1)",
        "round({decimal}, -1)",
        "floor({decimal})",
        "ceil({decimal})",
        "trunc({decimal})",
        "CAST({decimal} AS DECIMAL(9,1))",
        "CAST({int} AS DECIMAL(10,2))",
        "CASE WHEN {bool} THEN {int} ELSE {decimal} END",
        "least({decimal}, {decimal})",
    ],
    "text": [
        "({text} || {text})",
        "({text} || {int} % 5)",
        "({text} || {int} + 1 || {text})",
        "concat({text}, {text})",
        "concat_ws('-', {text}, {text})",
        "upper({text})",
        "lower({text})",
        "trim({text})",
        "substr({text}, 1, 1)",
        "substr({text}, 2)",
        "left({text}, {=int})",
        "right({text}, {=int})",
        "replace({text}, 'a', {text})",
        "reverse({text})",
        "CAST({int} AS TEXT)",
        "CAST({date} AS TEXT)",
        "greatest({text}, {text})",
    ],
    "bool": [
        *["({bool} AND {bool})", "({bool} OR {bool})", "(NOT {bool})"] * 4,
        *["({@} {op} {@})", "({@} {op} {=@})", "({=@} {op} {@})", "({@} {op} {near})"] * 4,
        "({@} IS {not} NULL)",
        "({@} IS {not} NULL)",
        "({bool} IS {not} TRUE)",
        "({bool} IS {not} FALSE)",
        "({@} {not} BETWEEN {=@} AND {@})",
        "({int} {not} BETWEEN {decimal} AND {double})",
        "({@} {not} IN ({=@}))",
        "({@} {not} IN ({=@}, {=@}, {=@}, {=@}))",
        "({@} {not} IN ({=@}, {@}))",
        "({fixed} {not} IN ({=@}, {=@}) {and} {fixed} {not} IN ({=@}, {=@}))",
        "({fixed} {op} {=@} {and} {fixed} {op} {=@} {and} {=@} {op} {fixed})",
        "({@} {op} {@} {and} {not} {bool} {and} {bool})",
        "«(({int}, {text}) = ({int}, {text}))¦(\\1 = \\3 AND \\2 = \\4)»",
        "«(({int}, {int}) < ({int}, {int}))¦(\\1 < \\3 OR (\\1 = \\3 AND \\2 < \\4))»",
        "({time} - {time} {op} INTERVAL '1 day')",
        "({time} - {time} {not} BETWEEN INTERVAL '-12 hours' AND INTERVAL '2 months')",
        "({zoned} {op} {zoned})",
        "({text} {not} LIKE {=text})",
        "({text} {not} LIKE '%')",
        "({text} {not} LIKE '_b%')",
        "({text} {not} ILIKE 'b%')",
        "({text} LIKE {text})",
        "starts_with({text}, {text})",
        "«regexp_like¦regexp_matches»({text}, '^a|.*')",
        "«regexp_like¦regexp_matches»({text}, '^(a|b)$')",
        "«array_has¦list_contains»({list}, {int})",
        "«({int} = ANY(coalesce({list}, NULL)))¦(CASE WHEN \\2 IS NOT NULL THEN \\1 IN (SELECT unnest(\\2)) END)»",
    ],
    "date": ["CAST({time} AS DATE)", "({date} + CAST({=int} AS INTEGER))", "least({date}, {date})"],
    "time": [
        "CAST({date} AS TIMESTAMP)",
        "({time} + INTERVAL '1 month')",
        "({time} - INTERVAL '12 hours')",
        "CAST(date_trunc('day', {time}) AS TIMESTAMP)",
        "greatest({time}, {time})",
    ],
    "clock": ["CAST({time} AS TIME)"],
    "bytes": ["coalesce({bytes}, {bytes})"],
    "zoned": ["({zoned} + INTERVAL '1 day')"],
    "list": ["[CAST({int} AS BIGINT), 1]"],
    "extreme": ["(- {extreme})", "abs({extreme})", "coalesce({extreme}, {decimal})", "greatest({extreme}, {extreme})"],
    "wide": [
        "(- {wide})",
        # DuckDB gives up decimal places where two such types meet.
        "«¦CAST»(round({wide}, 2)«¦ AS DECIMAL(38,18)»)",
        "«¦CAST»(round({wide})«¦ AS DECIMAL(38,18)»)",
        "({wide} + {decimal})",
        "least({wide}, {decimal})",
    ],
}


@dataclass(frozen=True)
class Scope:
    """The columns that an expression may name, each with its kind."""

    own: tuple = ()
    outer: tuple = ()
    # How many more subqueries may be nested here.
    subqueries: int = 0


class Expressions:
    def __init__(self, random, subquery):
        self.random = random
        self.subquery = subquery

    def kind(self):
        return self.random.choice(COMMON_KINDS)

    def literal(self, kind):
        if self.random.random() < 0.08:
            return f"CAST(NULL AS {TYPES[kind]})"
        value = self.random.choice(VALUES[kind])
        # The dialects give a bare fraction different types.
        if kind in ("double", "decimal"):
            return f"CAST({value} AS {TYPES[kind]})"
        return f"({value})" if value.startswith("-") else value

    def column(self, kind, scope):
        is_outer = scope.outer and self.random.random() < 0.15
        names = [name for name, found in (scope.outer if is_outer else scope.own) if found == kind]
        return self.random.choice(names) if names else self.literal(kind)

    def any(self, kind, scope, depth):
        if depth > 0 and scope.subqueries and self.random.random() < (0.25 if kind == "bool" else 0.08):
            return self.subquery(kind, scope)
        if depth <= 0 or self.random.random() < (0.05 if kind == "bool" else 0.35):
            return self.column(kind, scope) if self.random.random() < 0.9 else self.literal(kind)
        return self.fill(
            self.random.choice(ANY_KIND if self.random.random() < 0.15 else FORMS[kind]), kind, scope, depth
        )

    def fill(self, form, kind, scope, depth):
        chosen, parts = self.kind(), []
        kinds = {"same": kind, "@": chosen, "near": self.random.choice(NEIGHBOURS.get(chosen, [chosen]))}
        fixed = self.column(chosen, scope)
        words = {"op": COMPARISONS, "not": ["", "NOT"], "and": ["AND", "OR"], "fixed": [fixed]}

        def part(match):
            earlier, is_literal, name = match[1], match[2], kinds.get(match[3], match[3])
            if earlier:
                return parts[int(earlier) - 1]
            if name in words:
                return self.random.choice(words[name])
            parts.append(self.literal(name) if is_literal else self.any(name, scope, depth - 1))
            return parts[-1]

        return re.sub(r"\\(\d)|\{(=?)([a-z@]+)\}", part, form)


def dialect(sql, is_ours):
    """One side of each choice between dialects, from the innermost outwards."""
    while "«" in sql:
        sql = re.sub(r"«([^«»¦]*)¦([^«»¦]*)»", lambda choice: choice[1 if is_ours else 2], sql)
    return sql
