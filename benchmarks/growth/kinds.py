"""Kinds of query that could take longer than their job. Each has a smaller size, data of any size, and its queries."""

from collections.abc import Callable, Iterable
from typing import NamedTuple


class Kind(NamedTuple):
    size: int
    data: Callable[[int], Iterable[str]]
    queries: dict


def hub(n):
    yield ":moors rdfs:range :Dock . :Dock rdfs:subClassOf :Place . :moors rdfs:subPropertyOf :near ."
    yield from (f":boat{k} :moors :dock ; a :Kind{k % 7} ." for k in range(n))


def tree(n):
    yield from (f":C{k} rdfs:subClassOf :C{k // 2} ; rdfs:label 'class {k}' ." for k in range(2, n))
    yield from (f":x{k} a :C{n // 2 + k % 50} ." for k in range(n))


def deep(n):
    yield from (f":C{k} rdfs:subClassOf :C{k - 1} ." for k in range(1, n))
    yield ":x a :C1 ; :p :y ."


def values(n):
    yield ":stray :v 'n/a' ; :w 0.5 ."
    for k in range(n):
        day = f'"{1000 + k // 28}-01-{1 + k % 28:02}T00:00:00Z"^^xsd:dateTime' if k < 28 * 9000 else "0"
        yield f":a{k} :v {k} ; :name 'n{k}' ; :at {day} ; :link 'http://example.org/b{k}' ."
        yield f":b{k} :w {k} ; :text '{k}' ; :title 'n{k + 1}' ; :on {day} ; :price {k % 1000}.25 ."


def chains(n):
    yield from (f":n{k} :next :n{k + 1} ." for k in range(n) if k % 20)


def counted(where):
    return f"SELECT (COUNT(*) AS ?n) {{ {where} }}"


KINDS = {
    "duplicates": Kind(
        10_000,
        hub,
        {
            "classes of a much-linked object": "SELECT ?t (COUNT(*) AS ?n) { ?s :moors ?o . ?o a ?t } GROUP BY ?t",
            "one class of it": counted("?s :moors ?o . ?o a :Place"),
            "its facts": counted("?s :near ?o . ?o ?p ?t"),
            "exploration": "SELECT DISTINCT ?t ?p ?u { ?s a ?t ; ?p ?o . ?o a ?u }",
            "counts by property": "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p",
            "counts by class": "SELECT ?c (COUNT(*) AS ?n) { ?s a ?c } GROUP BY ?c",
        },
    ),
    "schema": Kind(
        3000,
        tree,
        {
            "ancestors": "SELECT * { :C2000 rdfs:subClassOf* ?c }",
            "descendants": "SELECT * { ?c rdfs:subClassOf+ :C2 }",
            "ancestors by label": "SELECT ?d { ?c rdfs:label 'class 2000' ; rdfs:subClassOf ?d }",
            "optional ancestors": "SELECT ?d { ?c rdfs:label 'class 2000' OPTIONAL { ?c rdfs:subClassOf+ ?d } }",
            "members by a path": counted("?x a/rdfs:subClassOf* :C3"),
            "members by a triple": counted("?x a ?c . ?c rdfs:subClassOf :C3"),
            "classes by a path": "SELECT DISTINCT ?c { :x1 a/rdfs:subClassOf* ?c }",
        },
    ),
    "depth": Kind(300, deep, {"a resource's facts": "SELECT * { :x ?p ?o }"}),
    "values": Kind(
        5000,
        values,
        {
            "equal, with a stray string": counted("?a :v ?x . ?b :w ?y FILTER(?x = ?y)"),
            "a sum": counted("?a :v ?x . ?b :w ?y FILTER(?x + 1 = ?y)"),
            "a cast": counted("?a :v ?x . ?b :text ?y FILTER(?x = xsd:integer(?y))"),
            "either of two": counted("?a :v ?x ; :name ?s . ?b :w ?y ; :title ?t FILTER(?x = ?y || ?s = ?t)"),
            "instants": counted("?a :at ?x . ?b :on ?y FILTER(?x = ?y)"),
            "texts": counted("?a :name ?s . ?b :title ?t FILTER(LCASE(STR(?s)) = LCASE(?t))"),
            "a bound value": counted("?a :v ?x . ?b :w ?y BIND(?x * 2 AS ?z) FILTER(?z = ?y)"),
            "a made IRI": counted("?a :link ?y BIND(IRI(?y) AS ?x) ?x :w ?z"),
            "BIND inside OPTIONAL": counted("?a :v ?x OPTIONAL { ?b :w ?y BIND(?y + 1 AS ?x) }"),
            "FILTER inside OPTIONAL": counted("?a :v ?x OPTIONAL { ?b :w ?y FILTER(?x + 1 = ?y) }"),
            "FILTER inside EXISTS": counted("?a :v ?x FILTER NOT EXISTS { ?b :w ?y FILTER(?x + 1 = ?y) }"),
            "bound on both sides": counted("{ ?a :v ?x BIND(?x + 1 AS ?k) } { ?b :w ?y BIND(?y - 1 AS ?k) }"),
            "by month": "SELECT ?y ?m (COUNT(*) AS ?n) { ?a :at ?t } GROUP BY (YEAR(?t) AS ?y) (MONTH(?t) AS ?m)",
            "a sum of products": "SELECT (SUM(?p * ?y) AS ?sum) { ?b :price ?p ; :w ?y }",
        },
    ),
    "paths": Kind(
        5000,
        chains,
        {
            "nested repetition": counted("?x (:next+)+ ?y"),
            "nested alternatives": counted("?x (:next*|:other+)+ ?y"),
        },
    ),
}
