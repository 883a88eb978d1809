import pytest

from sparql_obda.sparql.scope import in_scope, mentioned, operands
from sparql_obda.sparql.syntax import parse_query


def pattern(text):
    return parse_query(f"PREFIX : <x:> ASK {{ {text} }}").pattern


def names(variables):
    return " ".join(variable.name for variable in variables)


@pytest.mark.parametrize(
    ("text", "bound", "everything"),
    [
        ("?b ?a ?b . ?c :p+ _:n", "b a c", "b a c _:n"),
        ("{ ?a :p 1 } UNION { VALUES ?b {} }", "a b", "a b"),
        ("?a :p 1 OPTIONAL { ?b :p 1 FILTER(?c) } MINUS { ?d :p 1 }", "a b", "a b c d"),
        ("BIND(?a AS ?b) FILTER(?c && EXISTS { ?d :p 1 })", "b", "a b c d"),
        ("GRAPH ?g { ?a :p 1 } SERVICE ?e { ?b :p 1 }", "g a b", "g a e b"),
        ("SELECT DISTINCT ?z ?a { ?a :p ?b } ORDER BY ?c LIMIT 1", "z a", "a b c z"),
        ("SELECT (SUM(?c) AS ?n) { ?a :p ?b } GROUP BY ?k", "n", "a b k c _:0 n"),
    ],
)
def test_variables(text, bound, everything):
    assert names(in_scope(pattern(text))) == bound
    assert names(mentioned(pattern(text))) == everything


def test_a_group_binds_its_keys_and_its_anonymous_aggregates():
    group = parse_query("ASK { ?a ?b ?c } GROUP BY ?b HAVING(SUM(?c))").pattern.pattern
    assert names(in_scope(group)) == "b"
    assert names(in_scope(group, anonymous=True)) == "b _:0"


def test_operands_leave_out_the_patterns_of_exists():
    assert names(operands(pattern("FILTER(?a + STR(?b) && EXISTS { ?c :p ?a })").condition)) == "a b"
