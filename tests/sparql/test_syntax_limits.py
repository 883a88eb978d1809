"""The limits on size and nesting, and long queries that are under them."""

import inspect

import pytest

from sparql_obda.errors import CancelledError, LimitError, TooLargeError
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.sparql.scope import mentioned
from sparql_obda.sparql.syntax import MAX_BYTES, parse_query, parse_update
from tests.sparql.large_queries import LARGE

# What comes before, what opens a level, what is innermost, what closes a level, what comes after.
NESTINGS = {
    "braces": ("", "{", "?x ?p ?o", "}", ""),
    "OPTIONAL": ("", "OPTIONAL {", "?x ?p ?o", "}", ""),
    "SERVICE": ("", "SERVICE <x:e> {", "?x ?p ?o", "}", ""),
    "subqueries": ("", "SELECT * {", "?x ?p ?o", "}", ""),
    "EXISTS": ("", "FILTER NOT EXISTS {", "?x ?p ?o", "}", ""),
    "parentheses": ("FILTER", "(", "?x", ")", ""),
    "unary operators": ("FILTER", "(1 || 1 && 1 = 1 + 1 * -", "?x", ")", ""),
    "calls": ("FILTER ", "CONCAT(1, ", "?x", ")", ""),
    "IRI calls": ("FILTER ", "<x:f>(", "?x", ")", ""),
    "IN": ("FILTER", "(1 IN ", "?x", ")", ""),
    "brackets": ("?s ?p ", "[ ?p ", "?x", "]", ""),
    "collections": ("?s ?p ", "(", "?x", ")", ""),
    "paths": ("?x ", "^(<x:p>/", "<x:p>", ")", " ?o"),
    "repeated paths": ("?x ", "(<x:p>|", "<x:p>", ")*", " ?o"),
}


def nested(kind, levels):
    """The braces of the query are its first level."""
    before, opening, innermost, closing, after = NESTINGS[kind]
    return f"ASK {{ {before}{opening * (levels - 1)}{innermost}{closing * (levels - 1)}{after} }}".replace(
        "IN ?", "= ?"
    )


def parse_under_many_frames(text):
    def descend(frames):
        return descend(frames - 1) if frames > 0 else parse_query(text)

    return descend(150 - len(inspect.stack(0)))


@pytest.mark.parametrize("kind", NESTINGS)
def test_a_hundred_levels_parse_and_no_more(kind):
    assert "?x" in map(str, mentioned(parse_under_many_frames(nested(kind, 100)).pattern))
    for levels in 101, 100_000:
        with pytest.raises(LimitError, match="nesting limit of 100 levels at line 1"):
            parse_query(nested(kind, levels))


def test_exists_in_the_order_of_subqueries_fits_the_stack():
    text = "ASK {" + "SELECT * {} ORDER BY EXISTS {" * 99 + "?x ?p ?o" + "}" * 100
    assert "?x" in map(str, mentioned(parse_under_many_frames(text).pattern))


def test_the_nesting_limit_is_a_setting():
    assert parse_query(nested("braces", 120), max_depth=120) == parse_query(nested("braces", 1))
    with pytest.raises(LimitError, match="nesting limit of 2 levels"):
        parse_update("INSERT DATA { <x:s> <x:p> [ <x:p> [] ] }", max_depth=2)
    with pytest.raises(LimitError, match="limit of Python's stack"):
        parse_query(nested("braces", 100_000), max_depth=10**6)


@pytest.mark.parametrize("kind", LARGE)
def test_length_is_not_nesting(kind):
    query = parse_query(LARGE[kind](5000))
    if kind == "VALUES rows":
        assert len(query.pattern.pattern.rows) == 5000
    else:
        assert len(mentioned(query.pattern)) >= 5000


@pytest.mark.parametrize(("quote", "unit", "meaning"), [('"', "x", "x"), ("'''", "a line's end\\n", "a line's end\n")])
def test_a_literal_may_fill_the_size_limit(quote, unit, meaning):
    count = (MAX_BYTES - 30) // len(unit)
    text = f"ASK {{ ?s ?p {quote}{unit * count}{quote} }}".ljust(MAX_BYTES)
    assert parse_query(text).pattern.triples[0].object.lexical == meaning * count
    with pytest.raises(TooLargeError, match="size limit of 10 MB"):
        parse_query(text + " ")


@pytest.mark.parametrize("parse", [parse_query, parse_update])
def test_size_is_counted_in_bytes(parse):
    with pytest.raises(TooLargeError, match="size limit of 20 bytes"):
        parse("#" + "é" * 10, max_bytes=20)


def test_a_long_parse_stops_at_the_deadline():
    with Deadline(0).current(), pytest.raises(CancelledError):
        parse_query(LARGE["VALUES rows"](5000))
