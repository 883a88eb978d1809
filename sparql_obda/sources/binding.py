"""Binding a statement in two steps: once for each version of the data, and then for each request's constants."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

from sparql_obda.plan.parameters import Arguments, bound, varies
from sparql_obda.plan.printer import Statement
from sparql_obda.rdf.parameters import QueryParameter, Trace
from sparql_obda.rdf.terms import Term
from sparql_obda.sql.expression import PARAMETERS, Expression, Sql, replaced

Ids = Callable[[Collection[Term]], Mapping[Term, int]]


class Prepared:
    """A statement in which all that is the same for each request is bound. Threads share it."""

    def __init__(self, statement: Statement, arguments: Arguments, ids: Ids) -> None:
        self.statement = statement
        self._varying = [term for term in statement.terms if isinstance(term, QueryParameter)]
        fixed = arguments.terms(term for term in statement.terms if not isinstance(term, QueryParameter))
        arguments.identify(fixed, ids(fixed))
        self._arguments = arguments
        self.sql = replaced(statement.sql, PARAMETERS, lambda leaf: leaf if varies(leaf) else bound(leaf, arguments))

    def arguments(self, trace: Trace | None, values: Sequence[Any], ids: Ids) -> Arguments:
        """Look up one request's constants, which are the `values` of the trace's parameters."""
        common = self._arguments
        arguments = Arguments(
            common.dialect, common.dictionary, trace, values, common.ids.copy(), common.missing.copy()
        )
        if new := [term for term in arguments.terms(self._varying) if term not in arguments.ids]:
            arguments.identify(new, ids(new))
        return arguments

    def parameterised(self, arguments: Arguments) -> tuple[str, list[int | str]]:
        """Write the statement with markers for what varies, so that the database can keep its plan for that text."""
        template, leaves = self._template
        dialect, values = arguments.dialect, list[int | str]()

        texts = [dialect.parameterised(bound(leaf, arguments), values) for leaf in leaves]
        return "".join([part if isinstance(part, str) else texts[part] for part in template]), values

    @cached_property
    def _template(self) -> tuple[list[str | int], list[Expression]]:
        """Split the text at the parameters that vary, which are numbered in the order of their first use."""
        dialect, numbers = self._arguments.dialect, dict[tuple[Expression, int], int]()
        parts: list[str | int] = []
        out: list[str] = []

        def leaf(expression: Expression) -> None:
            if expression.traits & PARAMETERS:
                # Among users' columns, the database infers a marker's type from its place, so each has its own.
                key = expression, 0 if dialect.nested_loops else len(numbers)
                parts.extend(("".join(out), numbers.setdefault(key, len(numbers))))
                out.clear()
            else:
                out.append(dialect.render(expression))

        dialect.write(self.sql, out, leaf)
        return [*parts, "".join(out)], [expression for expression, _ in numbers]


def with_arguments(sql: Sql, arguments: Arguments) -> Sql:
    return replaced(sql, PARAMETERS, lambda leaf: bound(leaf, arguments))
