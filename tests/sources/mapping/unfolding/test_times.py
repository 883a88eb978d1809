"""Operators on times and durations over a user's columns."""

from tests.support.kb import rows

SCRIPT = """
CREATE TABLE shift (id int PRIMARY KEY, t0 timestamp, t1 timestamp, day date, bell time, built int, rest text);
INSERT INTO shift VALUES (1, '2023-01-02 09:00', '2023-01-02 12:00', '2024-01-31', '07:10', 1902, 'PT90M'),
(2, '2023-01-02 09:00', '2023-01-02 18:30', 'infinity', '08:40:00.5', 1977, 'PT100S')"""
TARGET = """:s{id} :in {t0} ; :out {t1} ; :day {day} ; :bell {bell} ; :built {built}^^xsd:gYear ; \
:rest {rest}^^xsd:duration ; :factor {factor}^^xsd:decimal"""
CASES = {
    "SELECT ?x { ?x :in ?a ; :out ?b FILTER(?b - ?a >= 'PT8H'^^xsd:dayTimeDuration) }": [":s2"],
    "SELECT (STR(?d + 'P1M'^^xsd:yearMonthDuration) AS ?e) { ?x :day ?d } ORDER BY ?x": ['"2024-02-29"', None],
    "SELECT ?x { ?x :bell ?t FILTER(?t > '08:40:00'^^xsd:time) }": [":s2"],
    "SELECT ?x { ?x :built ?y FILTER(?y < '1950'^^xsd:gYear) }": [":s1"],
    "SELECT ?x { ?x :rest ?d FILTER(?d = 'PT1H30M'^^xsd:duration) }": [":s1"],
    "SELECT ?x { ?x :rest ?d } ORDER BY DESC(?d)": [":s1", ":s2"],
    "SELECT (STR(SUM(?b - ?a - ?d)) AS ?s) { ?x :in ?a ; :out ?b ; :rest ?d }": ['"PT10H58M20S"'],
    "SELECT (STR(SUM(?f)) AS ?s) { ?x :factor ?f }": ['"0.666666666666666666"'],
}


def test_operators(new_site):
    source = "SELECT *, CAST('0.3333333333333333333333' AS DECIMAL(30, 22)) AS factor FROM shift"
    kb = new_site(SCRIPT).virtual([(TARGET, source)])
    assert {query: [cell for (cell,) in rows(kb, query)] for query in CASES} == CASES
