"""Casts to moments and durations, and their canonical forms."""

from __future__ import annotations

from sparql_obda.rdf.datatypes import LEXICAL_SPACES, TEMPORAL_SPACES
from sparql_obda.rdf.encoding import TermType
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, call, fill
from sparql_obda.sql.functions.strings import SIMPLE
from sparql_obda.sql.functions.temporal.results import Share, duration_value
from sparql_obda.sql.primitives import TRUE, bind, case, coalesce, is_not_null, matches, when
from sparql_obda.sql.values import durations, instants
from sparql_obda.sql.values.durations import NO_MONTHS
from sparql_obda.sql.values.slots import UNBOUND, Slot, Value, unparsed, written
from sparql_obda.sql.values.temporal import (
    DATE,
    DATE_TIME,
    DAY_TIME,
    DURATIONS,
    G_DAY,
    G_MONTH,
    G_MONTH_DAY,
    G_YEAR,
    G_YEAR_MONTH,
    MOMENTS,
    STORED,
    TIME,
    YEAR_MONTH,
    completed,
    has_datatype,
    is_unparsed,
    kinds_of,
    moment_text,
    months_of,
    seconds_of,
    unparsed_datatypes,
)
from sparql_obda.sql.values.views import lex_of, text_of, type_constant

_DATE_AND_TIME = "^(-?[0-9]+)-(..)-(..)(?:T[0-9:.]+)?"
_DATED = frozenset(STORED)
# For each kind, the others that can be cast to it, and how it is cut out of a date or a dateTime.
_MOMENTS = {
    DATE_TIME: (_DATED, "^(-?[0-9]+-..-..)([Z+-]|$)", r"\1T00:00:00\2"),
    DATE: (_DATED, "T[0-9:.]+", ""),
    TIME: (frozenset({DATE_TIME}), "^[^T]*T", ""),
    G_YEAR: (_DATED | {G_YEAR_MONTH}, _DATE_AND_TIME, r"\1"),
    G_YEAR_MONTH: (_DATED, _DATE_AND_TIME, r"\1-\2"),
    G_MONTH_DAY: (_DATED, _DATE_AND_TIME, r"--\2-\3"),
    G_MONTH: (_DATED | {G_YEAR_MONTH, G_MONTH_DAY}, _DATE_AND_TIME, r"--\2"),
    G_DAY: (_DATED | {G_MONTH_DAY}, _DATE_AND_TIME, r"---\3"),
}


def read(dialect: Dialect, value: Value, space: str) -> Sql:
    """Trim the white space around a string, and give null unless the rest is in the lexical space."""
    trimmed = call("trim", text_of(value, SIMPLE, dialect), "' \t\n\r'")
    return bind(dialect, trimmed, lambda text: when(matches(dialect, text, space), text))


def to_moment(kind: str, dialect: Dialect, share: Share, value: Value) -> Value:
    others, pattern, replacement = _MOMENTS[kind]
    sources, is_text = kinds_of(value, others | {kind}), TermType.STRING in value.types
    if not sources and not is_text:
        return UNBOUND
    texts = [moment_text(value, sources, dialect)]
    if is_text:
        space = TEMPORAL_SPACES[kind] + (f"|{LEXICAL_SPACES[TermType.DATE_TIME]}" if kind == DATE_TIME else "")
        texts.append(completed(kind, read(dialect, value, space), dialect))
    lex = instants.canonical_text(dialect, coalesce(*texts))
    if kind not in STORED or sources - {kind}:
        lex = dialect.substitute(lex, pattern, replacement)
    if kind in STORED and not is_text and not unparsed_datatypes(value, sources):
        return written(STORED[kind], lex)
    lex = share(lex)
    slots = {Slot.LEX: lex, Slot.TAG: when(is_not_null(lex), dialect.text(kind))}
    if kind in STORED:
        is_long = instants.has_long_year(lex)
        slots[Slot.TYPE] = case(
            (is_long, type_constant(TermType.OTHER)), (is_not_null(lex), type_constant(STORED[kind]))
        )
    types = frozenset({TermType.OTHER, STORED.get(kind, TermType.OTHER)})
    return Value(types, True, slots, unparsed=unparsed(kind), well_typed=True)


def to_duration(datatype: str, dialect: Dialect, share: Share, value: Value) -> Value:
    """Cast to a datatype of durations, dropping the part that it lacks."""
    months, seconds = [], []
    if TermType.STRING in value.types:
        lex = share(read(dialect, value, TEMPORAL_SPACES[datatype]))
        months.append(durations.months(dialect, lex))
        seconds.append(durations.seconds(dialect, lex))
    if kinds_of(value, DURATIONS):
        months.append(months_of(value, dialect))
        seconds.append(seconds_of(value, DURATIONS, dialect))
    if not seconds:
        return UNBOUND
    own = fill("({} * 0)", coalesce(*seconds)) if datatype == YEAR_MONTH else coalesce(*seconds)
    return duration_value(
        dialect, share, {datatype: TRUE}, NO_MONTHS if datatype == DAY_TIME else coalesce(*months), own
    )


def canonical_texts(dialect: Dialect, value: Value) -> list[tuple[Sql, Sql]]:
    """List the conditions for moments and durations of the type OTHER, each with the canonical form."""
    branches = []
    if unparsed_datatypes(value, MOMENTS):
        dialect.check_function("that writes a time")
        lex = lex_of(value, dialect)
        dated = (
            instants.canonical_text(dialect, moment_text(value, _DATED, dialect)) if kinds_of(value, _DATED) else None
        )
        other = instants.trimmed(dialect, dialect.substitute(lex, "^24:00:00", "00:00:00"))
        branches.append((is_unparsed(value, MOMENTS, dialect), other if dated is None else coalesce(dated, other)))
    if kinds_of(value, DURATIONS):
        zero = case((has_datatype(value, {YEAR_MONTH}, dialect), "'P0M'"), otherwise="'PT0S'")

        def text(months: Sql) -> Sql:
            seconds = seconds_of(value, DURATIONS, dialect)
            return bind(dialect, seconds, lambda own: durations.canonical_text(dialect, months, own, zero))

        branches.append((is_unparsed(value, DURATIONS, dialect), bind(dialect, months_of(value, dialect), text)))
    return branches
