"""The translation of section 18.2 of the specification."""

import pytest

from sparql_obda.sparql.syntax import parse_query
from tests.sparql.notation import EX, PREFIX, show

A, B, C = "Bgp(?a :p 1)", "Bgp(?b :p 2)", "Bgp(?c :p 3)"

GROUPS = {
    "": "Bgp()",
    "{ { ?a :p 1 } {} }": A,
    "?a :p 1 { ?b :p 2 } ?c :p 3": f"Join({A}, {B}, {C})",
    "?a :p 1, 2 ;; a ?c ; .": "Bgp(?a :p 1, ?a :p 2, ?a rdf:type ?c)",
    "FILTER(?x) _:n :p 1 FILTER(?y) . _:n :p 2": "Filter(Bgp(_:n :p 1, _:n :p 2), (&& ?x ?y))",
    "_:n :p 1 FILTER EXISTS { ?b :p 2 } _:n :p 2": f"Filter(Bgp(_:n :p 1, _:n :p 2), Exists({B}))",
    "FILTER(?x) ?a :p 1 OPTIONAL { ?b :p 2 }": f"Filter(LeftJoin({A}, {B}), ?x)",
    "?a :p 1 OPTIONAL { ?b :p 2 FILTER(?a) }": f"LeftJoin({A}, {B}, ?a)",
    "?a :p 1 OPTIONAL { { ?b :p 2 FILTER(?a) } }": f"LeftJoin({A}, Filter({B}, ?a))",
    "OPTIONAL { ?a :p 1 } ?b :p 2": f"Join(LeftJoin(Bgp(), {A}), {B})",
    "?a :p 1 MINUS { ?b :p 2 } BIND(1 AS ?b) ?c :p 3": f"Join(Extend(Minus({A}, {B}), ?b, 1), {C})",
    "?a :p 1 { BIND(1 AS ?a) }": f"Join({A}, Extend(Bgp(), ?a, 1))",
    "{ ?a :p 1 } UNION { ?b :p 2 } UNION {}": f"Union({A}, {B}, Bgp())",
    "GRAPH ?g {} GRAPH :g { ?a :p 1 }": f"Join(Graph(?g, Bgp()), Graph(:g, {A}))",
    "VALUES ?a { 1 UNDEF }": "Values([?a], [[1], [None]])",
    "VALUES () { () } VALUES (?a ?b) {}": "Join(Values([], [[]]), Values([?a, ?b], []))",
    "{ SELECT ?a { ?a :p 1 } LIMIT 0 }": f"Slice(Project({A}, [?a]), 0, 0)",
    "[ :p [] ] :q _:0, _:_0": "Bgp(_:0 :p _:1, _:0 :q _:_0, _:0 :q _:__0)",
    "(1 ()) .": "Bgp(_:0 rdf:first 1, _:0 rdf:rest _:1, _:1 rdf:first rdf:nil, _:1 rdf:rest rdf:nil)",
    "?a ^(:p/^:q) ?b": "Bgp(?b :p _:0, ?a :q _:0)",
    "?a :p/:q 1, 2": "Bgp(?a :p _:0, _:0 :q 1, ?a :p _:1, _:1 :q 2)",
    "?a :p/:q ?b FILTER EXISTS { ?a :p/:q ?b }": "Filter(Bgp(?a :p _:0, _:0 :q ?b), Exists(Bgp(?a :p _:1, _:1 :q ?b)))",
    "?a a/:q* ?b . ?b :p 2": (
        "Join(Bgp(?a rdf:type _:0, ?b :p 2), PathPattern(_:0, RepeatedPath(:q, True, True), ?b))"
    ),
    "?a ^:p+ ?b": "PathPattern(?b, RepeatedPath(:p, False, True), ?a)",
    "?a :p? ?b": "PathPattern(?a, RepeatedPath(:p, True, False), ?b)",
    "?a :p?b": "Bgp(?a :p ?b)",
    "?a :p|^:q/:r ?b": "PathPattern(?a, AlternativePath(:p, SequencePath(InversePath(:q), :r)), ?b)",
    "?a !^:p ?b": "PathPattern(?b, NegatedPath(:p), ?a)",
    "?a !() ?b": "PathPattern(?a, NegatedPath(), ?b)",
    "?a !(:p|^:q|a) ?b": (
        "PathPattern(?a, AlternativePath(NegatedPath(:p, rdf:type), InversePath(NegatedPath(:q))), ?b)"
    ),
}

EXPRESSIONS = {
    "?a || ?b && !?c || ?d": "(|| ?a (&& ?b (! ?c)) ?d)",
    "1 - 2 - 3 * 4 / 5 <= 6": "(<= (- (- 1 2) (/ (* 3 4) 5)) 6)",
    "?a -1*2 +3": "(+ (- ?a (* 1 2)) 3)",
    "-1 * - 1 + +?a": "(+ (* -1 (NEG 1)) (POS ?a))",
    "?a<?b && ?b>1": "(&& (< ?a ?b) (> ?b 1))",
    "?a IN () && ?a not in (1, 2)": "(&& (IN ?a) (! (IN ?a 1 2)))",
    "NOT EXISTS { ?a :p 1 }": f"(! Exists({A}))",
    "isUri(uri(?a)) = bound($a)": "(= (ISIRI (IRI ?a)) (BOUND ?a))",
    ":f(:g(), :h)": f"({EX}f ({EX}g) :h)",
}

QUERIES = {
    "SELECT DISTINCT ?a ?a { ?a :p 1 } ORDER BY DESC(?a) str(?b) OFFSET 2 LIMIT 3": (
        f"SelectQuery(Slice(Distinct(Project(OrderBy({A}, [OrderKey(?a, True), OrderKey((STR ?b))]), [?a])), "
        "2, 3), [?a])"
    ),
    "SELECT REDUCED (1 AS ?x) (?x AS ?y) FROM :g FROM NAMED :h FROM :g {}": (
        "SelectQuery(Reduced(Project(Extend(Extend(Bgp(), ?x, 1), ?y, ?x), [?x, ?y])), [?x, ?y], Dataset([:g], [:h]))"
    ),
    "SELECT (?v AS ?x) { ?a :p 1 } VALUES ?v { 1 }": (
        f"SelectQuery(Project(Extend(Join({A}, Values([?v], [[1]])), ?x, ?v), [?x]), [?x])"
    ),
    "SELECT ?a (COUNT(*) AS ?n) { ?a :p 1 } GROUP BY (?a) HAVING(COUNT(*) > 1) ORDER BY ?n": (
        f"SelectQuery(Project(OrderBy(Extend(Filter(Group({A}, [?a], [[_:0, Aggregate('COUNT', None)]]), (> _:0 1)), "
        "?n, _:0), [OrderKey(?n)]), [?a, ?n]), [?a, ?n])"
    ),
    "ASK { ?a :p 1 } GROUP BY STR(?a) (1 AS ?k)": (
        f"AskQuery(Group(Extend(Extend({A}, _:0, (STR ?a)), ?k, 1), [_:0, ?k], []))"
    ),
    "ASK { ?a :p 1 } HAVING(GROUP_CONCAT(DISTINCT ?a; SEPARATOR='|') = ?a)": (
        f"AskQuery(Filter(Extend(Group({A}, [], [[_:0, Aggregate('GROUP_CONCAT', ?a, True, '|')], "
        "[_:1, Aggregate('SAMPLE', ?a)]]), ?a, _:1), (= _:0 ?a)))"
    ),
    "SELECT (MAX(?a) AS ?a) { ?a :p 1 } ORDER BY ?a": (
        f"SelectQuery(Project(OrderBy(Extend(Group({A}, [], [[_:0, Aggregate('MAX', ?a)]]), ?a, _:0), [OrderKey(?a)]), "
        "[?a]), [?a])"
    ),
    f"ASK {{}} LIMIT {'9' * 5000}": f"AskQuery(Slice(Bgp(), 0, {2**63 - 1}))",
    "CONSTRUCT { _:n :p [] } { _:n :p 1 } LIMIT 1": "ConstructQuery(Slice(Bgp(_:n :p 1), 0, 1), [new:n :p new:0])",
    "CONSTRUCT WHERE { ?a :p [] }": "ConstructQuery(Bgp(?a :p _:0), [?a :p new:0])",
    "DESCRIBE :a ?b": "DescribeQuery(Bgp(), [:a, ?b])",
    "DESCRIBE * { ?a :p [] }": "DescribeQuery(Bgp(?a :p _:0), [?a])",
}


@pytest.mark.parametrize("text", GROUPS)
def test_group(text):
    assert show(parse_query(f"{PREFIX} ASK {{ {text} }}").pattern) == GROUPS[text]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_expression(text):
    assert show(parse_query(f"{PREFIX} ASK {{ FILTER({text}) }}").pattern.condition) == EXPRESSIONS[text]


@pytest.mark.parametrize("text", QUERIES, ids=lambda text: text[:80])
def test_query(text):
    assert show(parse_query(PREFIX + text)) == QUERIES[text]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("{ ?a :p* ?b . ?c ^:p [ :q ?d ] }", "a b c d"),
        ("{ ?a :p 1 FILTER(?b) FILTER EXISTS { ?c :p 1 } MINUS { ?d :p 1 } }", "a"),
        ("{ GRAPH ?g { SELECT ?b ?a { ?a ?b ?c } } BIND(?x AS ?d) } VALUES ?v {}", "g b a d v"),
        ("{ [] :p/:q [] }", ""),
    ],
)
def test_star_selects_what_is_in_scope_in_written_order(text, names):
    assert [variable.name for variable in parse_query(f"{PREFIX} SELECT * {text}").variables] == names.split()


def test_iri_has_the_base_as_its_second_argument():
    assert show(parse_query("ASK { FILTER URI(?a) }", EX).pattern.condition) == "(IRI ?a :)"


def test_a_service_keeps_its_text_and_the_declarations_that_it_needs():
    prologue = f"BASE <{EX}>\nPREFIX a: <a#>\nPREFIX b: <b#>\nPREFIX c: <c#>\n"
    inner = "{ ?s b:p '}' # }\n }"
    outer = f"{{ <s> a:p 1 SERVICE SILENT ?e {inner} }}"
    service = parse_query(f"{prologue} ASK {{ SERVICE c:endpoint {outer}  }}").pattern
    nested = service.pattern.parts[1]
    assert (service.text, service.silent) == (outer, False)
    assert set(service.prologue.splitlines()) == {f"BASE <{EX}>", f"PREFIX a: <{EX}a#>", f"PREFIX b: <{EX}b#>"}
    assert (nested.text, nested.silent, nested.prologue) == (inner, True, f"PREFIX b: <{EX}b#>\n")
