"""Whether a result is the expected one: as a multiset, up to a renaming of blank nodes."""

import itertools
import operator
import struct
from collections import Counter
from dataclasses import fields, is_dataclass
from decimal import Decimal

from sparql_obda.rdf.datatypes import literal_type
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.terms import BlankNode, Literal, Variable
from sparql_obda.sparql.algebra import Call, Distinct, Extend, Group, OrderBy, Project, Reduced, Slice
from sparql_obda.sparql.scope import mentioned
from tests.support.w3c_results import Table

_VALUES = {
    TermType.INTEGER: Decimal,
    TermType.DECIMAL: Decimal,
    TermType.FLOAT: lambda lexical: struct.unpack("f", struct.pack("f", float(lexical)))[0],
    TermType.DOUBLE: float,
}


def assert_same_result(actual, expected, query, *, lax_cardinality=False, by_value=()):
    """Numbers are compared by datatype and value in the columns that `query` computes, and in those of `by_value`."""
    assert type(actual) is type(expected), f"expected {expected}, got {actual}"
    if isinstance(expected, bool):
        assert actual == expected, f"expected {expected}, got {actual}"
    elif not isinstance(expected, Table):
        assert_same_rows(actual, expected)
    else:
        assert sorted(actual.variables) == sorted(expected.variables), f"{actual.variables} for {expected.variables}"
        computed = {variable.name for variable in _computed(query.pattern)}.union(by_value)
        actual_rows, expected_rows = (_rows(table, expected.variables, computed) for table in (actual, expected))
        assert_same_rows(actual_rows, expected_rows, lax_cardinality=lax_cardinality)
        if expected.ordered and not lax_cardinality and (keys := _order_variables(query.pattern)):
            ranks = _ranks(expected, keys)
            ranked = (
                [(*row, rank) for row, rank in zip(rows, ranks, strict=True)] for rows in (actual_rows, expected_rows)
            )
            assert_same_rows(*ranked, problem="wrong order (the last column is the rank)")


def assert_same_rows(actual, expected, *, lax_cardinality=False, problem="wrong rows"):
    """For tuples of terms. With lax cardinality a row may come fewer times than expected, but at least once."""
    actual, expected = Counter(actual), Counter(expected)
    assert _isomorphic(actual, expected, operator.le if lax_cardinality else operator.eq), (
        f"{problem}\nmissing:\n{_listing(expected - actual)}\nunexpected:\n{_listing(actual - expected)}"
    )


def _listing(rows):
    return "\n".join(sorted("  " + "  ".join(map(str, row)) for row in rows.elements()))


def _isomorphic(actual, expected, counts_agree):
    if Counter(map(_shape, actual)) != Counter(map(_shape, expected)):
        return False
    if not all(counts_agree(count, expected[row]) for row, count in actual.items() if _shape(row) == row):
        return False

    def extend(rows, renaming):
        if not rows:
            return True
        row, *rest = rows
        for candidate, count in expected.items():
            if _shape(candidate) == _shape(row) and counts_agree(actual[row], count):
                pairs = renaming | {pair for pair in zip(row, candidate, strict=True) if isinstance(pair[0], BlankNode)}
                one_to_one = len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})
                if one_to_one and extend(rest, pairs):
                    return True
        return False

    return extend([row for row in actual if _shape(row) != row], set())


def _shape(row):
    return tuple(BlankNode if isinstance(term, BlankNode) else term for term in row)


def _number(term):
    """The value of a well-formed number other than NaN, which has one spelling; otherwise None."""
    if isinstance(term, Literal) and term.lexical != "NaN":
        value = _VALUES.get(literal_type(term.lexical, term.datatype))
        return value and value(term.lexical)
    return None


def _rows(table, names, computed):
    def cell(name, term):
        number = _number(term) if name in computed else None
        return term if number is None else (number, term.datatype)

    return [tuple(cell(name, row.get(name)) for name in names) for row in table.rows]


def _ranks(table, keys):
    """Rows that tie on the variables of ORDER BY share a rank. A tie cannot be seen if a variable is not selected."""
    if not keys <= set(table.variables):
        return range(len(table.rows))

    def key(row):
        return _shape(row.get(name) if (number := _number(row.get(name))) is None else number for name in keys)

    return [rank for rank, (_, run) in enumerate(itertools.groupby(table.rows, key)) for _ in run]


def _order_variables(pattern):
    while isinstance(pattern, Slice | Distinct | Reduced):
        pattern = pattern.pattern
    if isinstance(pattern, Project) and isinstance(pattern.pattern, OrderBy):
        return {variable.name for key in pattern.pattern.keys for variable in mentioned(key.expression)}
    return set()


def _computed(pattern):
    """The variables that take the result of a call or an aggregate, directly or by a copy."""
    computed = set()
    for node in _bottom_up(pattern):
        match node:
            case Group(_, _, aggregates):
                computed.update(variable for variable, _ in aggregates)
            case Extend(_, variable, Call()):
                computed.add(variable)
            case Extend(_, variable, Variable() as source) if source in computed:
                computed.add(variable)
    return computed


def _bottom_up(node):
    if is_dataclass(node):
        for field in fields(node):
            yield from _bottom_up(getattr(node, field.name))
        yield node
    elif isinstance(node, tuple):
        for member in node:
            yield from _bottom_up(member)
