"""How a variable is represented in SQL. Each form says, at compile time, which types of term it can hold."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, replace

from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.rdf.datatypes import term_type
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import RowsParameter
from sparql_obda.rdf.terms import Term
from sparql_obda.sql.expression import Sql, fill, separated
from sparql_obda.sql.values import slots, values
from sparql_obda.sql.values.slots import Value

TYPE_SHIFT = 40
"""An id is its term's type, shifted by this many bits, plus a serial number. So a type is a range of ids."""

Constants = frozenset[Term | RowsParameter]
"""Constants of a query. The parameter for a VALUES block stands for all the terms in its rows."""


def first_id(type_: int) -> int:
    return type_ << TYPE_SHIFT


@dataclass(frozen=True, slots=True)
class Id:
    """A dictionary id. Two are equal exactly when their terms are the same."""

    sql: Sql
    types: frozenset[TermType]
    nullable: bool = False
    constants: Constants = frozenset()
    """The id may be that of one of these constants of the query. Decoding supplies any that the dictionary lacks."""
    value: Value | None = None
    """This is the decoded term, once the dictionary has been joined in."""
    only_constants: bool = False
    """Whether it is known to be one of `constants`, none of which is a parameter."""


@dataclass(frozen=True, slots=True)
class Constant:
    term: Term

    @property
    def types(self) -> frozenset[TermType]:
        return frozenset({term_type(self.term)})

    @property
    def nullable(self) -> bool:
        return False


Form = Id | Constant | TemplateTerm | Value


def columns_of(form: Form) -> tuple[Sql, ...]:
    """Return the columns that a subquery has to select to pass a variable on."""
    match form:
        case Id():
            return (form.sql,) if form.value is None else (form.sql, *values.columns_of(form.value))
        case Constant():
            return ()
        case TemplateTerm():
            return form.columns
    return values.columns_of(form)


def with_columns(form: Form, columns: Sequence[Sql]) -> Form:
    match form:
        case Id():
            value = None if form.value is None else values.with_columns(form.value, columns[1:])
            return Id(columns[0], form.types, form.nullable, form.constants, value)
        case Constant():
            return form
        case TemplateTerm():
            return TemplateTerm(form.shapes, tuple(columns), form.nullable, form.numbers)
    return values.with_columns(form, columns)


def constants_in_both(left: Constants, right: Constants) -> Constants:
    """Return at least the constants that both have. A VALUES block's parameter may hold any of the other's terms."""
    if left and right and any(isinstance(constant, RowsParameter) for side in (left, right) for constant in side):
        return min(left, right, key=len)
    return left & right


def constants_in(forms: Iterable[Id]) -> Constants:
    """Return the query's constants whose ids any of these forms may hold."""
    sets = list({id(form.constants): form.constants for form in forms if form.constants}.values())
    return sets[0] if len(sets) == 1 else frozenset().union(*sets)


def undecoded(form: Form) -> Form:
    """Drop the decoded value of an id, which can be fetched from the dictionary again."""
    return replace(form, value=None) if isinstance(form, Id) and form.value is not None else form


def is_bound(form: Form) -> Sql:
    if not form.nullable:
        return "TRUE"
    assert not isinstance(form, Constant)
    return slots.is_bound(form) if isinstance(form, Value) else fill("({} IS NOT NULL)", columns_of(form)[0])


def non_nullable(form: Form) -> Form:
    """Mark a form as not nullable, for rows that have been filtered by `is_bound`."""
    return form if isinstance(form, Constant) else replace(form, nullable=False)


def has_type(form: Form, types: Set[TermType]) -> Sql:
    """Test a term's type, giving null if it is unbound. A `TemplateTerm` passes if its shape allows the type."""
    if isinstance(form, Value):
        return slots.has_type(form, types)
    if isinstance(form, Constant):
        return "TRUE" if form.types <= types else "FALSE"
    if form.types <= types or form.types.isdisjoint(types):
        answer = "TRUE" if form.types <= types else "FALSE"
        return fill("CASE WHEN {} IS NOT NULL THEN {} END", columns_of(form)[0], answer) if form.nullable else answer
    if isinstance(form, TemplateTerm):
        return fill("({})", separated(" OR ", [test for test, shape, _ in form.cases() if shape.types & types]))
    ranges = (
        fill("{} BETWEEN {} AND {}", form.sql, first_id(low), first_id(high + 1) - 1) for low, high in _runs(types)
    )
    return fill("({})", separated(" OR ", ranges))


def _runs(numbers: Iterable[int]) -> list[tuple[int, int]]:
    runs: list[tuple[int, int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][1] == number - 1:
            runs[-1] = runs[-1][0], number
        else:
            runs.append((number, number))
    return runs
