"""IN: a disjunction of equalities, in which constants of one kind become a set that the database can hash."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import NUMERIC_TYPES, TermType
from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sparql.algebra import Call, Expression
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.functions.comparison import equal
from sparql_obda.sql.functions.strings import in_lower_case
from sparql_obda.sql.functions.temporal.comparison import WIDEST_OFFSET
from sparql_obda.sql.primitives import FALSE, TRUE, all_of, any_of, as_text, case
from sparql_obda.sql.types import DOUBLE
from sparql_obda.sql.values import durations, exact, instants, numerals, temporal
from sparql_obda.sql.values.floating import nearest_single
from sparql_obda.sql.values.slots import EXACT_TYPES, TIME_TYPES, Value, has_type
from sparql_obda.sql.values.views import constant_double, double_of, float_of, instant_of, lex_of, sort_key_of, tag_of

_DAY = 86_400 * exact.SCALE
_SHORTEST_SET = 4


def with_sets(connective: Call) -> list[Expression]:
    """Return the operands, with `?x = 1 || ?x = 2` as `?x IN (1, 2)`, and `?x != 1 && ?x != 2` as its negation."""
    operator = "=" if connective.function == "||" else "!="
    constants: defaultdict[Variable, list[Expression]] = defaultdict(list)
    operands: list[Expression] = []
    for operand in connective.arguments:
        match operand:
            case Call(function, (Variable() as variable, Iri() | Literal() as constant)) if function == operator:
                constants[variable].append(constant)
            case _:
                operands.append(operand)
    for variable, members in constants.items():
        if len(members) < _SHORTEST_SET:
            operands += [Call(operator, (variable, member)) for member in members]
        else:
            test = Call("IN", (variable, *members))
            operands.append(test if operator == "=" else Call("!", (test,)))
    return operands


def is_member(dialect: Dialect, value: Value, members: Sequence[Value]) -> Sql:
    kinds: defaultdict[tuple[TermType, str], list[Value]] = defaultdict(list)
    tests = []
    for member in members:
        checkpoint()
        member = in_lower_case(dialect, member) if value.is_language else member
        if (kind := None if dialect.nested_loops or len(members) < _SHORTEST_SET else _kind(member)) is None:
            tests.append(equal(dialect, value, member))
        else:
            kinds[kind].append(member)
    for (type_, tag), alike in kinds.items():
        checkpoint()
        first = equal(dialect, value, alike[0])
        if len(alike) == 1:
            tests.append(first)
        elif type_ is TermType.DATE:
            tests.append(_among_dates(dialect, value, alike, first))
        else:
            # Without a match, every member gives what the first gives: false, or an error.
            tests.append(case((_matches_one(dialect, value, type_, tag, alike), TRUE), otherwise=first))
    return any_of(*tests)


def _kind(member: Value) -> tuple[TermType, str] | None:
    if member.term is None:
        return None
    type_, lex, tag = encode_term(member.term)
    if type_ is TermType.BOOLEAN or (type_ in TIME_TYPES and instants.constant_instant(lex) is None):
        return None
    if type_ is TermType.OTHER and tag in temporal.KIND_OF and (tag == temporal.DATE or not temporal.kinds_of(member)):
        return None
    if type_ is TermType.DATE and (lex.endswith("Z") or ":" in lex):
        return None
    return type_, "" if type_ in NUMERIC_TYPES else tag


def _lexicals(members: Sequence[Value]) -> list[str]:
    return [encode_term(member.term)[1] for member in members if member.term is not None]


def _matches_one(dialect: Dialect, value: Value, type_: TermType, tag: str, members: Sequence[Value]) -> Sql:
    if type_ in NUMERIC_TYPES:
        return _among_numbers(dialect, value, type_, members)
    kind = temporal.KIND_OF.get(tag)
    if kind is not None and (type_ is TermType.OTHER or temporal.unparsed_datatypes(value, {kind})):
        return _among_unparsed(dialect, value, kind, members)
    if type_ not in value.types:
        return FALSE
    if type_ is TermType.DATE_TIME:
        return all_of(has_type(value, {type_}), _among_instants(dialect, instant_of(value, dialect), members))
    same_tag = fill("({} = {})", tag_of(value, dialect), dialect.text(tag)) if tag else TRUE
    return all_of(has_type(value, {type_}), same_tag, _among(dialect, lex_of(value, dialect), _lexicals(members)))


def _among_numbers(dialect: Dialect, value: Value, type_: TermType, members: Sequence[Value]) -> Sql:
    doubles = [d for member in members if (d := constant_double(member)) is not None and not math.isnan(d)]
    branches = []
    if type_ in EXACT_TYPES:
        keys = map(numerals.constant_sort_key, _lexicals(members))
        branches.append((has_type(value, EXACT_TYPES), _among(dialect, sort_key_of(value, dialect), keys)))
    if type_ is not TermType.DOUBLE:
        singles = (repr(nearest_single(double)) for double in doubles)
        promoted = {TermType.FLOAT} | (EXACT_TYPES if type_ is TermType.FLOAT else set())
        branches.append((has_type(value, promoted), _among(dialect, float_of(value, dialect), singles, DOUBLE)))
    rest = NUMERIC_TYPES if type_ is TermType.DOUBLE else {TermType.DOUBLE}
    return case(
        *branches, (has_type(value, rest), _among(dialect, double_of(value, dialect), map(repr, doubles), DOUBLE))
    )


def _among_dates(dialect: Dialect, value: Value, members: Sequence[Value], first: Sql) -> Sql:
    """Test membership among dates with no time zone. A zoned date is incomparable with those within 14 hours."""
    if TermType.DATE not in value.types:
        return first
    instant = instant_of(value, dialect)
    late = fill("({} + {})", instant, WIDEST_OFFSET)
    early = fill("({} - {} + {})", instant, WIDEST_OFFSET, _DAY - 1)
    near = [_among_instants(dialect, fill("({0} - ({0} % {1} + {1}) % {1})", t, _DAY), members) for t in (late, early)]
    zoned = instants.is_zoned(lex_of(value, dialect))
    among = case((zoned, fill("NULLIF({}, TRUE)", any_of(*near))), otherwise=_among_instants(dialect, instant, members))
    return case((has_type(value, {TermType.DATE}), among), otherwise=first)


def _among_unparsed(dialect: Dialect, value: Value, kind: str, members: Sequence[Value]) -> Sql:
    """Test membership among moments or durations of one kind, by their seconds and a duration's months."""
    lexicals, seconds = _lexicals(members), temporal.seconds_of(value, {kind}, dialect)
    if kind != temporal.DURATION:
        return _among(dialect, seconds, (str(temporal.constant_seconds(kind, x)) for x in lexicals), dialect.exact_type)
    key = fill("({} || ' ' || {})", as_text(temporal.months_of(value, dialect)), as_text(seconds))
    return _among(dialect, key, ("{} {}".format(*durations.constant_duration(lex)) for lex in lexicals))


def _among_instants(dialect: Dialect, instant: Sql, members: Sequence[Value]) -> Sql:
    numbers = (str(instants.constant_instant(lex)) for lex in _lexicals(members))
    return _among(dialect, instant, numbers, dialect.exact_type)


def _among(dialect: Dialect, sql: Sql, texts: Iterable[str], sql_type: Sql | None = None) -> Sql:
    distinct = list(dict.fromkeys(texts))
    return dialect.is_among(sql, distinct, sql_type) if distinct else FALSE
