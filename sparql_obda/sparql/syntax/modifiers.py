"""Grouping, projection and the solution modifiers, translated as in sections 18.2.4 and 18.2.5 of the specification."""

from __future__ import annotations

from dataclasses import dataclass, field

from sparql_obda.rdf.parameters import Count, observed
from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql import algebra
from sparql_obda.sparql.scope import in_scope, operands
from sparql_obda.sparql.syntax.expressions import CONSTRAINT_STARTS, Aggregates, connect
from sparql_obda.sparql.syntax.patterns import PatternParser, join

_KEY_STARTS = frozenset({*CONSTRAINT_STARTS, "variable"})
_ORDER_STARTS = frozenset({*_KEY_STARTS, "ASC", "DESC"})
_NOT_FUNCTIONS = frozenset({"HAVING", "VALUES", "FILTER", "BIND", "ASC", "DESC"})
# No result has more rows than SQL's BIGINT can count.
_MOST_ROWS = 2**63 - 1


@dataclass(frozen=True, slots=True)
class Column:
    """`?variable` or `(expression AS ?variable)`, and where it is written."""

    variable: Variable
    expression: algebra.Expression | None
    position: int


@dataclass(slots=True)
class Clauses:
    """One level of a query as written, apart from its pattern. `star` is the position of a `*` that selects all."""

    duplicates: type[algebra.Distinct | algebra.Reduced] | None = None
    star: int | None = None
    columns: list[Column] = field(default_factory=list)
    aggregates: Aggregates = field(default_factory=dict)
    keys: list[Column] = field(default_factory=list)
    having: list[algebra.Expression] = field(default_factory=list)
    order: list[algebra.OrderKey] = field(default_factory=list)
    offset: Count = 0
    limit: Count | None = None
    values: algebra.Values | None = None

    @property
    def grouped(self) -> bool:
        return bool(self.keys or self.aggregates)

    def slice(self, pattern: algebra.Pattern) -> algebra.Pattern:
        sliced = self.limit is not None or observed(self.offset, bool)
        return algebra.Slice(pattern, self.offset, self.limit) if sliced else pattern


class ModifierParser(PatternParser):
    def select_clause(self) -> Clauses:
        self.expect("SELECT")
        clauses = Clauses(
            algebra.Distinct if self.accept("DISTINCT") else algebra.Reduced if self.accept("REDUCED") else None
        )
        if self.kind == "*":
            clauses.star = self.start
            self.advance()
            return clauses
        outer, self.aggregates = self.aggregates, clauses.aggregates
        while self.kind in ("variable", "("):
            start, expression = self.start, None
            if self.accept("("):
                expression = self.expression()
                self.expect("AS", "an operator or AS")
            clauses.columns.append(Column(self.variable(), expression, start))
            if expression is not None:
                self.expect(")")
        self.aggregates = outer
        if not clauses.columns or self.kind in CONSTRAINT_STARTS:
            raise self.unexpected(f"a variable, (expression AS ?variable) or {'WHERE' if clauses.columns else '*'}")
        return clauses

    def modifiers(self, clauses: Clauses) -> None:
        """Parse everything after the pattern, from GROUP BY to VALUES."""
        outer, self.aggregates = self.aggregates, None
        if self.accept("GROUP"):
            self.expect("BY")
            while not clauses.keys or self._continues(_KEY_STARTS):
                clauses.keys.append(self._group_key())
        self.aggregates = clauses.aggregates
        if self.accept("HAVING"):
            while not clauses.having or self._continues(CONSTRAINT_STARTS):
                clauses.having.append(self.constraint())
        if self.accept("ORDER"):
            self.expect("BY")
            while not clauses.order or self._continues(_ORDER_STARTS):
                clauses.order.append(self._order_key())
        self.aggregates = outer
        if self.accept("LIMIT"):
            clauses.limit = self._row_count()
            clauses.offset = self._row_count() if self.accept("OFFSET") else 0
        elif self.accept("OFFSET"):
            clauses.offset = self._row_count()
            clauses.limit = self._row_count() if self.accept("LIMIT") else None
        if self.accept("VALUES"):
            clauses.values = self.values()

    def solutions(self, pattern: algebra.Pattern, clauses: Clauses) -> algebra.Pattern:
        """Return the algebra for the ordered solutions, before projection."""
        if clauses.grouped:
            pattern = self._aggregation(pattern, clauses)
        if clauses.having:
            pattern = algebra.Filter(pattern, connect("&&", clauses.having))
        if clauses.values is not None:
            pattern = join([pattern, clauses.values])
        pattern = self._assign(pattern, clauses.columns, "SELECT")
        return algebra.OrderBy(pattern, tuple(clauses.order)) if clauses.order else pattern

    def selection(self, pattern: algebra.Pattern, clauses: Clauses) -> tuple[algebra.Pattern, tuple[Variable, ...]]:
        if clauses.grouped:
            self._check_grouped_columns(clauses)
        pattern = self.solutions(pattern, clauses)
        if clauses.star is None:
            variables = tuple(dict.fromkeys(column.variable for column in clauses.columns))
        else:
            variables = self.in_written_order(in_scope(pattern))
        pattern = algebra.Project(pattern, variables)
        return clauses.slice(clauses.duplicates(pattern) if clauses.duplicates else pattern), variables

    def _continues(self, starts: frozenset[str]) -> bool:
        if self.kind in starts:
            return True
        if self.kind not in _NOT_FUNCTIONS:
            self.refuse_unknown_function()
        return False

    def _group_key(self) -> Column:
        start, variable = self.start, None
        if self.accept("("):
            expression = self.expression()
            variable = self.variable() if self.accept("AS") else None
            self.expect(")", "an operator, AS or ')'" if variable is None else None)
        else:
            self._expect_key()
            expression = self.variable() if self.kind == "variable" else self.constraint()
        if isinstance(expression, Variable) and variable in (None, expression):
            return Column(expression, None, start)
        return Column(variable or self.fresh_variable(), expression, start)

    def _order_key(self) -> algebra.OrderKey:
        if self.kind in ("ASC", "DESC"):
            descending = self.advance().upper() == "DESC"
            return algebra.OrderKey(self.bracketed(), descending)
        self._expect_key()
        return algebra.OrderKey(self.variable() if self.kind == "variable" else self.constraint())

    def _expect_key(self) -> None:
        if not self._continues(_KEY_STARTS):
            raise self.unexpected("a variable, '(' or a function call")

    def _row_count(self) -> Count:
        if self.kind != "integer" or not self.token.isdigit():
            raise self.unexpected("a whole number with no sign")
        written = self.advance()
        count = min(int(written.lstrip("0")[:20] or "0"), _MOST_ROWS)
        return count if self.lifter is None else self.lifter.count(count, written, self.passed_end)

    def _assign(self, pattern: algebra.Pattern, columns: list[Column], clause: str) -> algebra.Pattern:
        if all(column.expression is None for column in columns):
            return pattern
        taken = set(in_scope(pattern))
        for column in columns:
            if column.expression is not None:
                if column.variable in taken:
                    message = f"{clause} cannot assign {column.variable}, which is already in scope"
                    raise self.error(message, column.position)
                pattern = algebra.Extend(pattern, column.variable, column.expression)
            taken.add(column.variable)
        return pattern

    def _aggregation(self, pattern: algebra.Pattern, clauses: Clauses) -> algebra.Pattern:
        keys = tuple(dict.fromkeys(key.variable for key in clauses.keys))
        # Section 18.2.4.1: in HAVING and ORDER BY, a variable that is neither a key nor aggregated is sampled.
        ungrouped = set(in_scope(pattern)).difference(keys, (column.variable for column in clauses.columns))
        expressions = *clauses.having, *(key.expression for key in clauses.order)
        used = dict.fromkeys(variable for expression in expressions for variable in operands(expression))
        samples = {variable: self.fresh_variable() for variable in used if variable in ungrouped}
        sampled = ((sample, algebra.Aggregate("SAMPLE", variable)) for variable, sample in samples.items())
        pattern = algebra.Group(
            self._assign(pattern, clauses.keys, "GROUP BY"), keys, (*clauses.aggregates.values(), *sampled)
        )
        for variable, sample in samples.items():
            pattern = algebra.Extend(pattern, variable, sample)
        return pattern

    def _check_grouped_columns(self, clauses: Clauses) -> None:
        if clauses.star is not None:
            raise self.error("SELECT * cannot be used with GROUP BY or aggregates", clauses.star)
        available = {key.variable for key in clauses.keys}.union(clauses.values.variables if clauses.values else ())
        for column in clauses.columns:
            for variable in operands(column.expression or column.variable):
                if not variable.anonymous and variable not in available:
                    raise self.error(f"{variable} must be in GROUP BY or inside an aggregate", column.position)
            available.add(column.variable)
