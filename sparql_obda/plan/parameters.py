"""The parameters of a plan, which are bound when it runs: constants' ids, the time, fresh labels, scratch tables."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar

from sparql_obda.plan.forms.forms import Constants, first_id
from sparql_obda.plan.nodes import Values
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import QueryParameter, RowsParameter, Trace, sample_of
from sparql_obda.rdf.terms import Term
from sparql_obda.sql.constants import Derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import PARAMETERS, Argument, Expression, Sql, commas, fill
from sparql_obda.sql.inline import among, inline_table
from sparql_obda.sql.types import TEXT
from sparql_obda.sql.values.exact import exact_constant
from sparql_obda.sql.values.instants import constant_instant
from sparql_obda.sql.values.slots import Slot, Value
from sparql_obda.sql.values.values import dictionary_columns

TERM_COLUMNS: Mapping[str, Sql] = {"id": "BIGINT", "type": "SMALLINT", "lex": TEXT, "tag": TEXT}


@dataclass(slots=True)
class Arguments:
    """The values from which one execution binds the parameters."""

    dialect: Dialect
    dictionary: Sql = ""
    trace: Trace | None = None
    values: Sequence[Any] = ()
    """The values of the trace's parameters. Any other parameter stands for its sample."""
    ids: dict[Term, int] = field(default_factory=dict)
    missing: dict[int, Term] = field(default_factory=dict)
    """The terms that the dictionary lacks, by the ids that they are given."""
    now: datetime = datetime.min
    """The time is in UTC."""
    label: str = ""
    """This random text is unique to the request."""
    tables: dict[str, Sql] = field(default_factory=dict)

    def value(self, constant: Any) -> Any:
        if not isinstance(constant, QueryParameter):
            return constant
        return self.values[constant.number] if constant.trace is self.trace else constant.sample

    def terms(self, constants: Iterable[Term | RowsParameter]) -> Collection[Term]:
        """Return the distinct terms that the constants stand for."""
        terms: dict[Term, None] = {}
        for constant in constants:
            if type(constant) is RowsParameter:
                terms.update(dict.fromkeys(cell for row in self.value(constant) for cell in row if cell is not None))
            else:
                terms[self.value(constant)] = None
        return terms

    def id(self, term: Term) -> int:
        return self.ids[self.value(term)]

    def identify(self, terms: Collection[Term], known: Mapping[Term, int]) -> None:
        """Give each term its id in the dictionary, or else one that no stored term has."""
        self.ids.update(known)
        # They are sorted so that pages, whose ties are broken by id, are the same in each process.
        for term in sorted(terms, key=str) if len(known) < len(terms) else ():
            if term not in known:
                # The dictionary counts up from the bottom of each type's range, and we count down from its top.
                id_ = self.ids[term] = first_id(encode_term(term)[0] + 1) - 1 - len(self.missing)
                self.missing[id_] = term

    def among(self, ids: Collection[int], terms: Iterable[object]) -> Sql:
        """Write the test for the ids of some terms. If those are parameters, its text is the same for any values."""
        if len(ids) <= self.dialect.longest_in_list and any(isinstance(term, QueryParameter) for term in terms):
            return fill("IN ({})", commas(map(Argument, ids)))
        return among(set(ids), self.dialect)


class Parameter(Expression):
    __slots__ = ()
    traits = PARAMETERS
    per_request: ClassVar[bool] = False
    """Whether its value may differ between two requests on the same version of the data."""

    def terms(self) -> Collection[Term | RowsParameter]:
        """Return the constants whose ids it needs."""
        return ()

    def bind(self, arguments: Arguments) -> Sql:
        raise NotImplementedError

    def describe(self) -> str:
        return f"${type(self).__name__}"


@dataclass(frozen=True, slots=True)
class TermId(Parameter):
    term: Term

    def terms(self) -> Collection[Term | RowsParameter]:
        return (self.term,)

    def bind(self, arguments: Arguments) -> Sql:
        return Argument(arguments.id(self.term))

    def describe(self) -> str:
        return f"$id({sample_of(self.term)})"


@dataclass(frozen=True, slots=True)
class AmongIds(Parameter):
    """The operator and right side of a test that an id belongs to one of some terms, such as `IN (3, 7)`."""

    members: tuple[Term, ...]

    def terms(self) -> Collection[Term | RowsParameter]:
        return self.members

    def bind(self, arguments: Arguments) -> Sql:
        return arguments.among(list(map(arguments.id, self.members)), self.members)

    def describe(self) -> str:
        return f"IN $ids({', '.join(str(sample_of(term)) for term in self.members)})"


@dataclass(frozen=True, slots=True)
class IdRows(Parameter):
    values: Values

    def terms(self) -> Collection[Term | RowsParameter]:
        return self.values.terms

    def bind(self, arguments: Arguments) -> Sql:
        values, id_ = self.values, arguments.id
        cells = values.rows if values.varying is None else values.varying[1](arguments.value(values.varying[0]))
        rows = [[c if c is None or isinstance(c, int | str) else id_(c) for c in row] for row in cells]
        if values.varying is not None and arguments.dialect.keeps_plans:
            return arguments.dialect.large_table(rows, values.types)
        return inline_table(rows, values.types, arguments.dialect)


@dataclass(frozen=True, slots=True)
class Dictionary(Parameter):
    """The table of terms, with a row added for each of the constants that it lacks."""

    constants: Constants

    def terms(self) -> Collection[Term | RowsParameter]:
        return self.constants

    def bind(self, arguments: Arguments) -> Sql:
        ids = (arguments.ids[term] for term in (arguments.terms(self.constants) if arguments.missing else ()))
        rows = sorted((id_, *encode_term(arguments.missing[id_])) for id_ in ids if id_ in arguments.missing)
        if not rows:
            return arguments.dictionary
        dialect = arguments.dialect
        values = commas(
            fill("{} AS {}", sql, name) for name, _, sql in dictionary_columns(dialect, frozenset(r[1] for r in rows))
        )
        added = fill("SELECT id, type, lex, tag, {} FROM ({}) AS c", values, inline_table(rows, TERM_COLUMNS, dialect))
        return fill("(SELECT * FROM {} UNION ALL {})", arguments.dictionary, added)


@dataclass(frozen=True, slots=True)
class Now(Parameter):
    per_request = True
    slot: Slot

    def bind(self, arguments: Arguments) -> Sql:
        text = arguments.now.replace(tzinfo=None).isoformat(timespec="microseconds").rstrip("0").rstrip(".") + "Z"
        dialect = arguments.dialect
        return dialect.text(text) if self.slot is Slot.LEX else exact_constant(dialect, constant_instant(text), True)


@dataclass(frozen=True, slots=True)
class FreshLabel(Parameter):
    """A prefix for the labels of new blank nodes, unique to the request."""

    per_request = True
    name: str

    def bind(self, arguments: Arguments) -> Sql:
        return f"'{self.name}_{arguments.label}_'"


@dataclass(frozen=True, slots=True)
class StagedTable(Parameter):
    per_request = True
    name: str

    def bind(self, arguments: Arguments) -> Sql:
        return arguments.tables[self.name]


def bound(parameter: Expression, arguments: Arguments) -> Sql:
    if isinstance(parameter, Derived):
        return Argument(parameter.function(arguments.value(parameter.parameter), *parameter.arguments))
    assert isinstance(parameter, Parameter)
    return parameter.bind(arguments)


def varies(parameter: Expression) -> bool:
    """Return whether its value may differ between two queries of one shape, on the same version of the data."""
    if not isinstance(parameter, Parameter) or parameter.per_request:
        return True
    if isinstance(parameter, IdRows) and parameter.values.varying is not None:
        return True
    return any(isinstance(term, QueryParameter) for term in parameter.terms())


NOW = Value(frozenset({TermType.DATE_TIME}), False, {slot: Now(slot) for slot in (Slot.LEX, Slot.INSTANT)})
