"""A value seen as a moment or a duration, whichever type it has. A view that does not apply is null.

A *moment* is a dateTime, a date, a time or a part of a date such as a gYear. Most moments and all durations have the
type OTHER and no stored value, so the views check and parse their lexical forms, but only for the datatypes that
`Value.unparsed` allows. The *kind* of such a term is its primitive datatype.
"""

from __future__ import annotations

import re
from collections.abc import Set
from functools import partial

from sparql_obda.rdf.datatypes import TEMPORAL_SPACES
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import XSD
from sparql_obda.sql.constants import derived
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, commas, fill
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, any_of, case, coalesce, matches, null, when
from sparql_obda.sql.types import TEXT
from sparql_obda.sql.values import durations, exact, instants
from sparql_obda.sql.values.slots import TIME_TYPES, Slot, Value, has_type
from sparql_obda.sql.values.views import instant_of, lex_of, tag_of, text_of

DATE_TIME, DATE, TIME = XSD + "dateTime", XSD + "date", XSD + "time"
G_YEAR, G_YEAR_MONTH = XSD + "gYear", XSD + "gYearMonth"
G_MONTH_DAY, G_MONTH, G_DAY = XSD + "gMonthDay", XSD + "gMonth", XSD + "gDay"
DURATION, YEAR_MONTH, DAY_TIME = XSD + "duration", XSD + "yearMonthDuration", XSD + "dayTimeDuration"

_DERIVED = {XSD + "dateTimeStamp": DATE_TIME, YEAR_MONTH: DURATION, DAY_TIME: DURATION}
KIND_OF = {datatype: _DERIVED.get(datatype, datatype) for datatype in TEMPORAL_SPACES}
KINDS = frozenset(KIND_OF.values())
DURATIONS = frozenset({DURATION})
MOMENTS = KINDS - DURATIONS
STORED = {DATE_TIME: TermType.DATE_TIME, DATE: TermType.DATE}
"""These kinds have a type of their own, unless the year has ten digits or more."""
POSSIBLE_TYPES = TIME_TYPES | {TermType.OTHER}

# Each rewrites a lexical form as that of its first instant, with the parts that it lacks from XPath's reference date.
_COMPLETIONS = {
    TIME: ("^(?:24|(..))", r"1972-12-31T\1"),
    G_YEAR: ("^(-?[0-9]+)", r"\1-01-01"),
    G_YEAR_MONTH: ("^(-?[0-9]+-..)", r"\1-01"),
    G_MONTH_DAY: ("^--", "1972-"),
    G_MONTH: ("^--(..)", r"1972-\1-01"),
    G_DAY: ("^---", "1972-12-"),
}


def unparsed_datatypes(value: Value, wanted: Set[str] = KINDS) -> list[str]:
    """List the datatypes, of the wanted kinds, that a well-typed term of the type OTHER may have."""
    if TermType.OTHER not in value.types:
        return []
    if isinstance(term := value.term, Literal):
        return [term.datatype] if KIND_OF.get(term.datatype) in wanted and observed(term, is_well_typed) else []
    return [datatype for datatype, kind in KIND_OF.items() if kind in wanted and datatype in value.unparsed]


def is_well_typed(term: Literal) -> bool:
    return term.datatype in TEMPORAL_SPACES and re.fullmatch(TEMPORAL_SPACES[term.datatype], term.lexical) is not None


def kinds_of(value: Value, wanted: Set[str] = KINDS) -> set[str]:
    stored = {kind for kind, type_ in STORED.items() if kind in wanted and type_ in value.types}
    return stored | {KIND_OF[datatype] for datatype in unparsed_datatypes(value, wanted)}


def is_always(value: Value, wanted: Set[str]) -> bool:
    """Whether the value is of one of these kinds wherever it is bound."""
    if TermType.OTHER in value.types and not value.well_typed and not (value.term and unparsed_datatypes(value)):
        return False
    return value.types <= POSSIBLE_TYPES and kinds_of(value) <= wanted


def has_datatype(value: Value, datatypes: Set[str], dialect: Dialect) -> Sql:
    """Test the datatype of a term that is known to be a moment or a duration."""
    possible = {*unparsed_datatypes(value), *(d for d, kind in KIND_OF.items() if STORED.get(kind) in value.types)}
    if possible <= datatypes or possible.isdisjoint(datatypes):
        return TRUE if possible & datatypes else FALSE
    return fill("({} IN ({}))", tag_of(value, dialect), commas(map(dialect.text, sorted(possible & datatypes))))


def has_kind(value: Value, wanted: Set[str], dialect: Dialect) -> Sql:
    """Test the kind of a term that is known to be a moment or a duration."""
    return has_datatype(value, {datatype for datatype, kind in KIND_OF.items() if kind in wanted}, dialect)


def is_unparsed(value: Value, wanted: Set[str], dialect: Dialect) -> Sql:
    """Test for a well-typed term of the type OTHER and of one of these kinds. The test may be null where it fails."""
    if not (datatypes := unparsed_datatypes(value, wanted)):
        return FALSE
    is_other = has_type(value, {TermType.OTHER})
    if value.well_typed or value.term is not None:
        return all_of(is_other, has_kind(value, wanted, dialect))
    tag, lex = tag_of(value, dialect), lex_of(value, dialect)
    tests = ((fill("{} = {}", tag, dialect.text(d)), matches(dialect, lex, TEMPORAL_SPACES[d])) for d in datatypes)
    return all_of(is_other, case(*tests))


def is_temporal(value: Value, wanted: Set[str], dialect: Dialect) -> Sql:
    """Test for a well-typed term of one of these kinds. The test may hold where the value is unbound."""
    if is_always(value, wanted):
        return TRUE
    return any_of(has_type(value, _stored_types(wanted)), is_unparsed(value, wanted, dialect))


def completed(kind: str, lex: Sql, dialect: Dialect) -> Sql:
    """Rewrite the lexical form of a moment as that of a date or a dateTime."""
    if kind not in _COMPLETIONS:
        return lex
    text = dialect.substitute(lex, *_COMPLETIONS[kind])
    return fill("replace({}, 'T:', 'T00:')", text) if kind == TIME else text


def moment_text(value: Value, wanted: Set[str], dialect: Dialect) -> Sql:
    """Give a moment of one of these kinds as the lexical form of a date or a dateTime, which `instants` reads."""
    kinds = sorted({KIND_OF[datatype] for datatype in unparsed_datatypes(value, wanted)})
    if not kinds:
        return text_of(value, _stored_types(wanted), dialect)
    _require_support(dialect)
    lex = lex_of(value, dialect)
    rewritten = [
        (has_kind(value, {kind}, dialect), completed(kind, lex, dialect)) for kind in kinds if kind not in STORED
    ]
    return when(is_temporal(value, wanted, dialect), case(*rewritten, otherwise=lex))


def seconds_of(value: Value, wanted: Set[str], dialect: Dialect) -> Sql:
    """Give a duration's seconds, or a moment's since 1970. A moment with no time zone is taken to be in UTC."""
    _require_support(dialect)
    kinds, nothing = kinds_of(value, wanted), null(dialect.scaled_type)
    if not kinds:
        return nothing
    if Slot.SECONDS in value.slots:
        return when(has_kind(value, kinds, dialect), value.slots[Slot.SECONDS])
    if isinstance(value.term, Literal):
        return exact.exact_of_term(dialect, value.term, _CONSTANT_SECONDS[KIND_OF[value.term.datatype]], True)
    options, moments = [], kinds & MOMENTS
    if Slot.INSTANT in value.slots and (types := value.types & _stored_types(kinds)):
        options.append(
            when(has_type(value, types) if value.types & TIME_TYPES - types else TRUE, instant_of(value, dialect))
        )
        moments = moments if unparsed_datatypes(value, moments) else set()
    if moments:
        options.append(instants.instant(dialect, moment_text(value, moments, dialect)))
    if DURATION in kinds:
        options.append(durations.seconds(dialect, _duration_text(value, dialect)))
    return coalesce(nothing, *options)


def months_of(value: Value, dialect: Dialect) -> Sql:
    """Give a duration's months, or `NO_MONTHS` if it can have none. Only `seconds_of` says if it is a duration."""
    if set(unparsed_datatypes(value, DURATIONS)) <= {DAY_TIME}:
        return durations.NO_MONTHS
    if isinstance(value.term, Literal):
        has_months = observed(value.term, _has_months)
        return fill("CAST({} AS BIGINT)", derived(dialect, value.term, _months)) if has_months else durations.NO_MONTHS
    if Slot.SECONDS in value.slots:
        return value.slots.get(Slot.MONTHS, durations.NO_MONTHS)
    return durations.months(dialect, _duration_text(value, dialect))


def constant_seconds(kind: str, lexical: str) -> int | None:
    if kind == DURATION:
        return durations.constant_duration(lexical)[1]
    if kind in _COMPLETIONS:
        lexical = re.sub(*_COMPLETIONS[kind], lexical).replace("T:", "T00:")
    return instants.constant_instant(lexical)


_CONSTANT_SECONDS = {kind: partial(constant_seconds, kind) for kind in KINDS}


def _months(term: Literal) -> int:
    return durations.constant_duration(term.lexical)[0]


def _has_months(term: Literal) -> bool:
    return _months(term) != 0


def _duration_text(value: Value, dialect: Dialect) -> Sql:
    return when(is_temporal(value, DURATIONS, dialect), lex_of(value, dialect), TEXT)


def _stored_types(kinds: Set[str]) -> set[TermType]:
    return {STORED[kind] for kind in kinds if kind in STORED}


def _require_support(dialect: Dialect) -> None:
    dialect.check_function("that reads a time or a duration")
