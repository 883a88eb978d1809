"""Data ranges as sets of datatypes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import NamedTuple

from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.dataranges import are_disjoint, contains, is_built_in_datatype
from sparql_obda.reasoning.ontology.expressions import And, Compound, Expression, Faceted, Form, Statement, Value
from sparql_obda.reasoning.ontology.triples import RDFS_LITERAL
from sparql_obda.runtime.deadline import checkpoint


class Bound(NamedTuple):
    """Datatypes that each contain a data range, none of them redundant. If `exact`, it is their intersection."""

    datatypes: tuple[str, ...]
    exact: bool

    @property
    def empty(self) -> bool:
        known = filter(is_built_in_datatype, self.datatypes)
        return any(are_disjoint(first, second) for first, second in combinations(known, 2))


_UNKNOWN = Bound((RDFS_LITERAL,), False)


class DataRanges:
    """The constraints that an ontology's datatype definitions and range axioms put on literals."""

    def __init__(self, statements: Iterable[Statement], is_data: Callable[[Expression | Value], bool]) -> None:
        self.is_data = is_data
        self._definitions: dict[str, list[Expression]] = {}
        self._ranges: dict[str, list[Expression]] = {}
        self._parents: dict[str, list[str]] = {}
        self._bounds: dict[Expression, Bound] = {}
        for form, operands in statements:
            if form is Form.DATATYPE_DEFINITION and isinstance(operands[0], str):
                self._definitions.setdefault(operands[0], []).append(operands[1])
            elif form is Form.RANGE and not operands[0].inverse and is_data(operands[1]):
                self._ranges.setdefault(operands[0].property, []).append(operands[1])
            elif form is Form.SUB_PROPERTY and operands[0].inverse == operands[1].inverse:
                self._parents.setdefault(operands[0].property, []).append(operands[1].property)

    def bound(self, range: Expression) -> Bound:
        if range not in self._bounds:
            self._bounds[range] = self._bound(range)
        return self._bounds[range]

    def always_within(self, role: Role, range: Expression) -> bool:
        """Return whether the range axioms put every value of the role in this data range."""
        wanted = self.bound(range)
        known = {RDFS_LITERAL}
        properties, seen = [role.property], {role.property}
        for property in properties:
            checkpoint()
            for declared in self._ranges.get(property, ()):
                if declared == range:
                    return True
                known.update(self.bound(declared).datatypes)
            parents = set(self._parents.get(property, ())) - seen
            seen |= parents
            properties.extend(parents)
        return wanted.exact and all(any(contains(outer, inner) for inner in known) for outer in wanted.datatypes)

    def _bound(self, range: Expression) -> Bound:
        found: set[str] = set()
        exact = True
        parts, seen = [range], {range}
        for part in parts:
            checkpoint()
            inner: Iterable[Expression] = ()
            match part:
                case str() if part in self._definitions and not is_built_in_datatype(part):
                    inner = self._definitions[part]
                case str():
                    found.add(part)
                case And(operands):
                    inner = operands
                case Faceted(datatype):
                    inner, exact = (datatype,), False
                case Compound():
                    exact = False
            parts.extend(other for other in inner if other not in seen)
            seen.update(inner)
        built_in = set(filter(is_built_in_datatype, found))
        redundant = {outer for outer in built_in for other in found if outer != other and contains(outer, other)}
        return Bound(tuple(sorted(found - redundant)), exact) if found else _UNKNOWN
