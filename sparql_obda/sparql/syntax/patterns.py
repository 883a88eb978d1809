"""Group graph patterns, translated as in section 18.2.2 of the specification."""

from __future__ import annotations

import sys
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain

from sparql_obda.errors import Error
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.sparql import algebra
from sparql_obda.sparql.scope import in_scope
from sparql_obda.sparql.syntax.expressions import ExpressionParser, connect
from sparql_obda.sparql.syntax.shapes import Lifter
from sparql_obda.sparql.syntax.text import QueryText
from sparql_obda.sparql.syntax.triples import Block


def join(parts: list[algebra.Pattern]) -> algebra.Pattern:
    """Join the parts, dropping empty patterns, which are the unit of a join (section 18.2.2.8)."""
    parts = [part for part in parts if not isinstance(part, algebra.Bgp) or part.triples]
    if len(parts) > 1:
        return algebra.Join(tuple(parts))
    return parts[0] if parts else algebra.Bgp()


class _Sequence:
    """The elements of a group so far. Each is searched for variables at most once, however many BINDs follow."""

    def __init__(self) -> None:
        self._parts: list[algebra.Pattern] = []
        self._unsearched: list[algebra.Pattern] = []
        self._scope: set[Variable] = set()

    def pattern(self) -> algebra.Pattern:
        return join(self._parts)

    def binds(self, variable: Variable) -> bool:
        while self._unsearched:
            self._scope.update(in_scope(self._unsearched.pop()))
        return variable in self._scope

    def add(self, pattern: algebra.Pattern) -> None:
        self._parts.append(pattern)
        self._unsearched.append(pattern)

    def add_block(self, block: Block) -> None:
        self.add(algebra.Bgp(tuple(block.triples)))
        for path in block.paths:
            self.add(path)

    def left_join(self, pattern: algebra.Pattern, condition: algebra.Expression | None) -> None:
        self._parts = [algebra.LeftJoin(self.pattern(), pattern, condition)]
        self._unsearched.append(pattern)

    def subtract(self, pattern: algebra.Pattern) -> None:
        self._parts = [algebra.Minus(self.pattern(), pattern)]

    def extend(self, variable: Variable, expression: algebra.Expression) -> None:
        self._parts = [algebra.Extend(self.pattern(), variable, expression)]
        self._scope.add(variable)


class PatternParser(ExpressionParser):
    def __init__(self, source: QueryText, base: str | None, max_depth: int, lifter: Lifter | None = None) -> None:
        super().__init__(source, base, max_depth, lifter)
        self.pattern_labels: dict[str, Block] = {}

    @abstractmethod
    def subquery(self) -> algebra.Pattern: ...

    def group(self) -> algebra.Pattern:
        pattern, condition = self._group_and_condition()
        return pattern if condition is None else algebra.Filter(pattern, condition)

    def values(self) -> algebra.Values:
        """Parse a VALUES block, starting after the keyword. If it is one token of the shape, it is one parameter."""
        lifter, start = self.lifter, self.passed_end - len("VALUES")
        if lifter is None or (position := lifter.position_at(start)) is None:
            return self._values()
        self.lifter = None
        block = self._values()
        self.lifter = lifter
        if self.passed_end - start != len(lifter.shape.tokens[position]):
            lifter.trace.avoided.update(filter(None, chain(*block.rows)))
            return block
        read = partial(type(self)._rows_of, self._max_depth - self._depth, *self.declarations(), block.variables)
        return algebra.Values(block.variables, lifter.rows(tuple(block.rows), position, read))

    @classmethod
    def _rows_of(
        cls, max_depth: int, base: str | None, prefixes: dict[str, str], variables: tuple[Variable, ...], text: str
    ) -> Sequence[tuple[Term | None, ...]] | None:
        """Parse another block for the same place. An error is left for the parser of the whole query to report."""
        with suppress(Error):
            parser = cls(QueryText(text, sys.maxsize), base, max_depth)
            parser.declarations()[1].update(prefixes)
            parser.expect("VALUES")
            block = parser._values()
            return block.rows if block.variables == variables and parser.kind == "end" else None
        return None

    def _values(self) -> algebra.Values:
        if self.kind == "variable":
            variable = self.variable()
            self.expect("{")
            return algebra.Values((variable,), tuple((value,) for value in self._values_until("}")))
        self.expect("(", "a variable or '('")
        variables: dict[Variable, None] = {}
        while self.kind == "variable":
            start, variable = self.start, self.variable()
            if variable in variables:
                raise self.error(f"VALUES lists {variable} twice", start)
            variables[variable] = None
        self.expect(")", "a variable or ')'")
        self.expect("{")
        rows = []
        while not self.accept("}"):
            start = self.start
            self.expect("(", "'(' or '}'")
            rows.append(row := self._values_until(")"))
            if len(row) != len(variables):
                raise self.error(f"expected one value for each variable: {len(variables)}, found {len(row)}", start)
        return algebra.Values(tuple(variables), tuple(rows))

    def _values_until(self, closer: str) -> tuple[Term | None, ...]:
        expected = f"an IRI, a literal, UNDEF or '{closer}'"
        values = []
        while not self.accept(closer):
            values.append(None if self.accept("UNDEF") else self.constant(expected))
        return tuple(values)

    def _group_and_condition(self) -> tuple[algebra.Pattern, algebra.Expression | None]:
        """Parse a group and return its filters separately: OPTIONAL takes those over, but not a nested group's."""
        self.expect("{")
        if self.kind == "SELECT":
            subquery = self.subquery()
            self.expect("}")
            return subquery, None
        aggregates, self.aggregates = self.aggregates, None
        sequence, block = _Sequence(), Block(self.pattern_labels)
        filters = []
        self.triples(block)
        while not self.accept("}"):
            if self.accept("FILTER"):
                filters.append(self.constraint())
            else:
                sequence.add_block(block)
                block = Block(self.pattern_labels)
                self._element(sequence)
            self.accept(".")
            self.triples(block)
        sequence.add_block(block)
        self.aggregates = aggregates
        return sequence.pattern(), connect("&&", filters) if filters else None

    def _element(self, sequence: _Sequence) -> None:
        if self.kind == "{":
            branches = [self.group()]
            while self.accept("UNION"):
                branches.append(self.group())
            sequence.add(branches[0] if len(branches) == 1 else algebra.Union(tuple(branches)))
        elif self.accept("OPTIONAL"):
            sequence.left_join(*self._group_and_condition())
        elif self.accept("MINUS"):
            sequence.subtract(self.group())
        elif self.accept("GRAPH"):
            sequence.add(algebra.Graph(self.variable_or_iri(), self.group()))
        elif self.accept("SERVICE"):
            sequence.add(self._service())
        elif self.accept("VALUES"):
            sequence.add(self.values())
        elif self.accept("BIND"):
            self._bind(sequence)
        elif self.kind == "SELECT":
            raise self.error("a subquery needs braces of its own: expected '{' before SELECT")
        else:
            raise self.unexpected("a triple pattern, FILTER, OPTIONAL, MINUS, GRAPH, SERVICE, BIND, VALUES, '{' or '}'")

    def _bind(self, sequence: _Sequence) -> None:
        self.expect("(")
        expression = self.expression()
        self.expect("AS", "an operator or AS")
        start, variable = self.start, self.variable()
        if sequence.binds(variable):
            raise self.error(f"BIND cannot assign {variable}, which is already in scope", start)
        self.expect(")")
        sequence.extend(variable, expression)

    def _service(self) -> algebra.Service:
        silent = self.accept("SILENT")
        endpoint = self.variable_or_iri()
        start = self.start
        pattern = self.group()
        return algebra.Service(
            endpoint, pattern, silent, self.prologue_since(start), self.source.text[start : self.passed_end]
        )
