"""A bad request is told where it is wrong, and why."""

import random
import re

import pytest

from sparql_obda.errors import Error, QueryError
from sparql_obda.sparql.syntax import parse_query, parse_update
from tests.support.w3c_manifests import query_entries, update_entries

# `►` marks the place that the message has to name.
QUERIES = {
    "►": "expected SELECT, ASK, CONSTRUCT or DESCRIBE, found the end of the text",
    "SELECT ►{}": "expected a variable, (expression AS ?variable) or *, found '{'",
    "SELECT ?a►, ?b {}": "expected WHERE or '{', found ','",
    "ASK { ?s ?p ►}": "expected an object, found '}'",
    "ASK { ?s ►A ?c }": "expected a predicate, found 'A'",
    "ASK { ?s ?p ?o ►?s ?p ?o }": "expected '.', ';', ',' or '}', found '?s'",
    "ASK {} ►}": "expected the end of the query, found '}'",
    "SELECT ?s (COUNT(*) AS ?n) {} ►GROPU BY ?s": "expected the end of the query, found 'GROPU'",
    "ASK {} LIMIT ►-1": "expected a whole number",
    "ASK { ?s ►foaf:name ?o }": "unknown prefix 'foaf:'",
    "ASK { ?s ►<name> ?o }": "<name> is a relative IRI, and there is no base",
    "ASK { ?s ►<http://x/a b> ?o }": "an IRI ends with '>' and has no space",
    r"ASK { ?s ►<http://x/\u003E> ?o }": "an IRI cannot hold U+003E",
    "PREFIX : <x:> ►INSERT DATA {}": "INSERT starts an update",
    "ASK { FILTER ►strlength(?x) }": "unknown function strlength",
    "SELECT (►median (?x) AS ?m) {}": "unknown function median",
    "ASK {} ORDER BY ?x ►random()": "unknown function random",
    "ASK { FILTER(►STRLEN(?x, 1)) }": "STRLEN takes 1 argument, found 2",
    "ASK { FILTER(►REGEX(?x)) }": "REGEX takes 2 or 3 arguments, found 1",
    "ASK { FILTER(BOUND(►1)) }": "expected a variable",
    "ASK { FILTER(1 < 2 ►< 3) }": "expected an operator or ')', found '<'",
    "ASK { ?s ?p ►'a\nb' }": "this string is not closed",
    'ASK { ?s ?p ►"""a"" }': "this string is not closed",
    r"ASK { ?s ?p 'a►\d' }": r"\d is not an escape",
    "ASK { ?s ?p '''a►\\\nb''' }": "is not an escape",
    r"ASK { ?s ?p 'C:►\users' }": "expected 4 hexadecimal digits",
    r"ASK { ?s ?p '►\uD83D\uDE00' }": "surrogate",
    r"ASK { ?s ?p '►\U00110000' }": "past the last Unicode character",
    "ASK { ?s ?p '►\udc80' }": "U+DC80 is a lone surrogate",
    r"ASK { ?\u0073 ?\U00000070 ►}": "expected an object",
    "ASK { ?s►\xa0?p ?o }": "U+00A0 NO-BREAK SPACE",
    "ASK ►\xa0{}": "U+00A0 NO-BREAK SPACE",
    "ASK { ?s ?p ►“a” }": "U+201C LEFT DOUBLE QUOTATION MARK",
    "ASK { ?►·s ?p ?o }": "U+00B7",
    "ASK { ?s ?p ?o OPTIONAL { ?s ?q ?x } BIND(1 AS ►?x) }": "BIND cannot assign ?x",
    "ASK { BIND(1 AS ?x) BIND(2 AS ►?x) }": "BIND cannot assign ?x",
    "SELECT ►(1 AS ?s) { ?s ?p ?o }": "SELECT cannot assign ?s",
    "SELECT ?x ►(1 AS ?x) {}": "SELECT cannot assign ?x",
    "SELECT ?o { ?s ?p ?o } GROUP BY ►(?s AS ?o)": "GROUP BY cannot assign ?o",
    "SELECT ►?s (COUNT(*) AS ?n) { ?s ?p ?o }": "?s must be in GROUP BY",
    "SELECT ►?s { ?s ?p ?o } ORDER BY COUNT(*)": "?s must be in GROUP BY",
    "SELECT ►* {} HAVING(COUNT(*))": "SELECT * cannot be used with GROUP BY or aggregates",
    "ASK { FILTER(►SUM(?x)) }": "the aggregate SUM may only be in SELECT, HAVING or ORDER BY",
    "ASK {} GROUP BY ►SUM(?x)": "the aggregate SUM",
    "SELECT (SUM(►MAX(?x)) AS ?n) {}": "the aggregate MAX",
    "SELECT (EXISTS { FILTER(►MAX(?x)) } AS ?n) {}": "the aggregate MAX",
    "SELECT (SUM(►*) AS ?n) {}": "expected an expression",
    "ASK { _:a ?p ?o BIND(1 AS ?x) ►_:a ?p ?o }": "_:a is already used in another basic graph pattern",
    "ASK { _:a ?p ?o FILTER EXISTS { ►_:a ?p ?o } }": "_:a is already used",
    "ASK { VALUES (?x ►?x) {} }": "VALUES lists ?x twice",
    "ASK { VALUES (?x ?y) { ►(1) } }": "one value for each variable",
    "ASK { VALUES ?x { ►_:a } }": "expected an IRI, a literal, UNDEF or '}'",
    "CONSTRUCT { ?s <x:p>►* ?o } {}": "expected an object",
}

UPDATES = {
    "PREFIX : <x:> ►SELECT * {}": "SELECT starts a query",
    "INSERT DATA { <x:s> ►?p 1 }": "INSERT DATA cannot have variables, found ?p",
    "INSERT DATA { ►'s' <x:p> 1 }": "a literal cannot be a subject in INSERT DATA",
    "DELETE DATA { <x:s> <x:p> ►(1) }": "DELETE DATA cannot have blank nodes",
    "DELETE { ?s ?p ►[] } WHERE {}": "DELETE cannot have blank nodes",
    "INSERT DATA { _:a <x:p> 1 }; INSERT DATA { ►_:a <x:p> 2 }": "already used in another operation",
    "INSERT { ?s ?p ?o } ►DELETE { ?s ?p ?o } WHERE {}": "expected USING or WHERE, found 'DELETE'",
    "WITH <x:g> DELETE ►WHERE { ?s ?p ?o }": "expected '{'",
    "CLEAR ALL ►CLEAR ALL": "expected ';'",
}


def check(parse, text, cause):
    with pytest.raises(QueryError) as caught:
        parse(text.replace("►", ""))
    message = str(caught.value)
    assert f"line 1, column {text.index('►') + 1}: " in message
    assert cause in message
    assert message.isprintable()


@pytest.mark.parametrize("text", QUERIES, ids=ascii)
def test_query(text):
    check(parse_query, text, QUERIES[text])


@pytest.mark.parametrize("text", UPDATES, ids=ascii)
def test_update(text):
    check(parse_update, text, UPDATES[text])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_lines_are_counted_whatever_ends_them(mark, end):
    with pytest.raises(QueryError, match="line 4, column 6:"):
        parse_query(mark + end.join(["ASK { # é", "?s ?p '''", "''' .", "?é a }"]))


def test_a_base_has_to_be_absolute():
    with pytest.raises(QueryError, match="the base <here/> is not an absolute IRI"):
        parse_query("ASK {}", "here/")


def test_a_message_does_not_repeat_a_long_token():
    with pytest.raises(QueryError) as caught:
        parse_query(f"ASK '{'x' * 100_000}'")
    assert len(str(caught.value)) < 200


@pytest.mark.parametrize("seed", range(4))
def test_mutated_requests_parse_or_raise_our_error(seed):
    draw = random.Random(seed)
    requests = [(parse_query, entry.query.text) for entry in query_entries()]
    requests += [(parse_update, entry.request.text) for entry in update_entries()]
    split = [(parse, re.findall(r"\w+|\s+|.", text)) for parse, text in requests]
    spare = sorted({piece for _, pieces in split for piece in pieces if piece.isupper() or not piece.isalnum()})
    spare += ["\\", r"\u", r"\u0022", r"\U", "'''", "\0", "\ud800", "\ufeff", "\u0301", "٣", "²", "1e", "_:"]
    parsed = refused = 0
    for _ in range(4000):
        parse, pieces = draw.choice(split)
        pieces = list(pieces)
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(pieces) + 1)
            pieces[at : at + draw.choice([0, 1, 1, 5])] = draw.choices(spare, k=draw.randint(0, 2))
        try:
            parse("".join(pieces), "http://example.org/")
            parsed += 1
        except Error as error:
            assert re.search(r"line \d+, column \d+", str(error))
            assert str(error).isprintable()
            refused += 1
    assert min(parsed, refused) > 200
