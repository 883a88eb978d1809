"""The parameters of a plan, which are bound when it runs: constants' ids, the time, fresh labels, scratch tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import ClassVar

from sparql_obda.plan.forms.forms import first_id
from sparql_obda.plan.nodes import Values
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import Term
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
    now: datetime
    """The time is in UTC."""
    label: str
    """This random text is unique to the request."""
    dictionary: Sql = ""
    ids: dict[Term, int] = field(default_factory=dict)
    missing: set[Term] = field(default_factory=set)
    tables: dict[str, Sql] = field(default_factory=dict)

    def identify(self, terms: Collection[Term], known: Mapping[Term, int]) -> None:
        """Give each term its id in the dictionary, or else one that no stored term has."""
        self.ids.update(known)
        for term in terms if len(known) < len(terms) else ():
            if term not in known:
                # The dictionary counts up from the bottom of each type's range, and we count down from its top.
                self.ids[term] = first_id(encode_term(term)[0] + 1) - 1 - len(self.missing)
                self.missing.add(term)


class Parameter(Expression):
    __slots__ = ()
    traits = PARAMETERS
    per_request: ClassVar[bool] = False
    """Whether its value may differ between two requests on the same version of the data."""

    def terms(self) -> Collection[Term]:
        """Return the constants whose ids it needs."""
        return ()

    def bind(self, arguments: Arguments) -> Sql:
        raise NotImplementedError

    def describe(self) -> str:
        return f"${type(self).__name__}"


@dataclass(frozen=True, slots=True)
class TermId(Parameter):
    term: Term

    def terms(self) -> Collection[Term]:
        return (self.term,)

    def bind(self, arguments: Arguments) -> Sql:
        return Argument(arguments.ids[self.term])

    def describe(self) -> str:
        return f"$id({self.term})"


@dataclass(frozen=True, slots=True)
class AmongIds(Parameter):
    """The operator and right side of a test that an id belongs to one of some terms, such as `IN (3, 7)`."""

    members: tuple[Term, ...]

    def terms(self) -> Collection[Term]:
        return self.members

    def bind(self, arguments: Arguments) -> Sql:
        return among({arguments.ids[term] for term in self.members}, arguments.dialect)

    def describe(self) -> str:
        return f"IN $ids({', '.join(map(str, self.members))})"


@dataclass(frozen=True, slots=True)
class IdRows(Parameter):
    values: Values

    def terms(self) -> Collection[Term]:
        return self.values.terms

    def bind(self, arguments: Arguments) -> Sql:
        ids = arguments.ids
        rows = [[c if c is None or isinstance(c, int | str) else ids[c] for c in row] for row in self.values.rows]
        return inline_table(rows, self.values.types, arguments.dialect)


@dataclass(frozen=True, slots=True)
class Dictionary(Parameter):
    """The table of terms, with a row added for each of the constants that it lacks."""

    constants: frozenset[Term]

    def terms(self) -> Collection[Term]:
        return self.constants

    def bind(self, arguments: Arguments) -> Sql:
        rows = sorted((arguments.ids[term], *encode_term(term)) for term in self.constants & arguments.missing)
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
        return dialect.text(text) if self.slot is Slot.LEX else exact_constant(dialect, constant_instant(text))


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


NOW = Value(frozenset({TermType.DATE_TIME}), False, {slot: Now(slot) for slot in (Slot.LEX, Slot.INSTANT)})
