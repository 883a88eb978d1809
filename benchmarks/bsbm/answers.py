"""Comparing two systems' answers to one query, as far as SPARQL determines them."""

import json
import math
import re
from collections import Counter
from datetime import datetime
from decimal import Decimal

import pyoxigraph

from benchmarks.bsbm.shop import XSD

_MODIFIERS = re.compile(
    r"(?:ORDER BY(?P<order>.*?))?(?:OFFSET\s+(?P<offset>\d+)\s*)?(?:LIMIT\s+(?P<limit>\d+)\s*)?$", re.I | re.S
)
_NUMBERS = {f"{XSD}{name}" for name in ("integer", "int", "long", "decimal", "float", "double")}
_FLOAT_TOLERANCE = 1e-4
"""Averages of xsd:float depend on the order of the additions, and Virtuoso prints six digits."""


def rows(text, body):
    """Each row is a dict from a variable to a term's value. A graph's rows have the variables s, p and o."""
    if body.lstrip().startswith(b"{"):
        if "boolean" in (answer := json.loads(body)):
            return [{}] * answer["boolean"]
        bindings = answer["results"]["bindings"]
        return [{name: _json_value(term) for name, term in row.items()} for row in bindings]
    triples = {quad.triple for quad in pyoxigraph.parse(body, pyoxigraph.RdfFormat.N_TRIPLES)}
    if triples and re.search(r"\bDESCRIBE\b", text):
        # Some systems add the triples that point to the resource, and so come from many subjects.
        [(resource, _)] = Counter(triple.subject for triple in triples).most_common(1)
        triples = {triple for triple in triples if triple.object != resource}
    return [dict(zip("spo", map(_graph_value, triple), strict=True)) for triple in triples]


def difference(text, ours, theirs):
    """How two lists of rows differ, or None if both can be right.

    Under ORDER BY the keys must come in the same order. Rows that tie with the first after an OFFSET, or with the last
    before a LIMIT, may be any of those that tie.
    """
    if len(ours) != len(theirs):
        return f"{len(theirs)} rows against {len(ours)}"
    modifiers = _MODIFIERS.search(text.rpartition("}")[2])
    variables = re.findall(r"\?(\w+)", modifiers["order"] or "")

    def key(row):
        return {name: row[name] for name in variables if name in row}

    for number, (one, other) in enumerate(zip(ours, theirs, strict=True), 1):
        if not _same(key(one), key(other)):
            return f"row {number} is ordered by {key(other)} against {key(one)}"
    cut = [key(row) for row in ours[:1] if modifiers["offset"]]
    cut += [key(row) for row in ours[-1:] if len(ours) == int(modifiers["limit"] or -1)]
    certain = [pair for pair in zip(ours, theirs, strict=True) if key(pair[0]) not in cut]
    for one, other in zip(*(sorted(side, key=_sort_key) for side in zip(*certain, strict=True)), strict=True):
        if not _same(one, other):
            return f"{other} against {one}"
    return None


def has_inner_limit(text):
    """Whether a sub-query has a LIMIT. If that cuts through ties, the answer does not show it."""
    return bool(re.search(r"\bLIMIT\b", text.rpartition("}")[0], re.IGNORECASE))


def _same(one, other):
    return one.keys() == other.keys() and all(_same_value(value, other[name]) for name, value in one.items())


def _same_value(one, other):
    if {type(one), type(other)} in ({float}, {float, Decimal}):
        return math.isclose(one, other, rel_tol=_FLOAT_TOLERANCE)
    return one == other


def _sort_key(row):
    """Numbers come last, so that their rounding seldom decides the order."""
    numbers = {name: value for name, value in row.items() if isinstance(value, float | Decimal)}
    return sorted((name, value) for name, value in row.items() if name not in numbers), sorted(numbers.items())


def _json_value(term):
    if term["type"] == "uri":
        return f"<{term['value']}>"
    return _literal_value(term["value"], term.get("datatype"), term.get("xml:lang"))


def _graph_value(term):
    if isinstance(term, pyoxigraph.Literal):
        return _literal_value(term.value, term.datatype.value, term.language)
    return str(term)


def _literal_value(lexical, datatype, language):
    """The peers store numbers and times by value, and so may not give them as they were written."""
    if language:
        return f'"{lexical}"@{language.lower()}'
    if datatype in _NUMBERS:
        return float(lexical) if datatype in (f"{XSD}float", f"{XSD}double") else Decimal(lexical)
    if datatype == f"{XSD}dateTime":
        lexical = datetime.fromisoformat(lexical).isoformat()
    return f'"{lexical}"' if datatype in (None, f"{XSD}string") else f'"{lexical}"^^<{datatype}>'
