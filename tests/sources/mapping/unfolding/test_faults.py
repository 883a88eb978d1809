"""The kinds of fault that users of other systems report, and the places where raw columns could mislead."""

import pytest

import sparql_obda
from tests.sources.mapping.unfolding.sites import inserts, scans, sql_of
from tests.support.kb import bag, lines

PAIRS = "CREATE TABLE t (a TEXT, b TEXT);"


def test_a_fact_that_follows_twice_counts_once(new_site):
    site = new_site("CREATE TABLE u (id INT PRIMARY KEY); CREATE TABLE v (id TEXT PRIMARY KEY);")
    site.run(inserts("u", [[1], [2]]) + inserts("v", [[1], ["01"]]))
    diamond = ":U rdfs:subClassOf :L, :R . :L rdfs:subClassOf :Top . :R rdfs:subClassOf :Top . :V rdfs:subClassOf :L ."
    kb = site.virtual([(":x{id} a :U", "SELECT * FROM u"), (":x{id} a :V", "SELECT * FROM v")], diamond + ":x2 a :R .")
    assert lines(kb, "SELECT ?x { ?x a :Top }") == [":x01", ":x1", ":x2"]
    assert lines(kb, "SELECT (COUNT(*) AS ?n) { :x1 a ?c }") == ["5"]


def test_rows_with_null_stay_in_a_table_without_a_key(new_site):
    kb = new_site(PAIRS + inserts("t", [("x", None), ("x", None), ("y", "1"), (None, "2")])).virtual(
        [("_:{a} :a {a} ; :b {b}", "SELECT * FROM t")]
    )
    assert lines(kb, "SELECT ?a ?b { ?x :a ?a OPTIONAL { ?x :b ?b } }") == ['"x" -', '"y" "1"']


def test_quoted_names_keep_their_case(new_site):
    site = new_site(
        '''CREATE TABLE "Odd ""T""" ("Id" INT PRIMARY KEY, "t1.x" TEXT); INSERT INTO "Odd ""T""" VALUES (1, 't2.')'''
    )
    source = '''SELECT "Id", "t1.x" FROM "Odd ""T""" WHERE "t1.x" LIKE 't2.%\''''
    kb = site.virtual([(':{"Id"} a :A ; :p {"t1.x"}', source)])
    assert lines(kb, "SELECT * { ?x a :A OPTIONAL { ?x :p ?v } }") == [':1 "t2."']


def test_classes_and_predicates_from_columns_take_part_in_reasoning(new_site):
    kb = new_site(PAIRS + inserts("t", [("x", "Cat"), ("y", "Rock"), ("z", "feeds")])).virtual(
        [(":{a} a :{b}", "SELECT * FROM t WHERE b <> 'feeds'"), (":{a} :{b} :x", "SELECT * FROM t WHERE b = 'feeds'")],
        ":Cat rdfs:subClassOf :Animal . :feeds rdfs:subPropertyOf :knows ; rdfs:domain :Animal .",
    )
    assert lines(kb, "SELECT ?x { ?x a :Animal }") == [":x", ":z"]
    assert lines(kb, "SELECT ?p ?o { :z ?p ?o }") == [":feeds :x", ":knows :x", "rdf:type :Animal"]


def test_a_variable_class_scans_a_table_once_however_deep_the_hierarchy(new_site):
    site = new_site("CREATE TABLE t (id INT PRIMARY KEY); CREATE TABLE u (id INT); INSERT INTO t VALUES (1)")
    mapping = [
        (":t{id} a :C0 ; :p0 {id}", "SELECT * FROM t"),
        *((f":u{{id}} a :U{n}", "SELECT * FROM u") for n in range(30)),
    ]
    chain = "".join(f":C{n} rdfs:subClassOf :C{n + 1} . :p{n} rdfs:subPropertyOf :p{n + 1} ." for n in range(30))
    kb = site.virtual(mapping, f":axioms {{ {chain} }}")
    assert scans(sql_of(kb, "SELECT * { ?x a ?c }")) == ["t", "u"]
    assert scans(sql_of(kb, "SELECT * { ?x ?p ?o }")) == ["t", "t", "u"]
    assert len(lines(kb, "SELECT * { ?x ?p ?o }")) == 62
    assert lines(kb, "SELECT DISTINCT ?x { ?x a/rdfs:subClassOf* :C20 }") == [":t1"]


def test_a_variable_that_a_filter_or_optional_needs_is_not_anonymous(new_site):
    kb = new_site(PAIRS + inserts("t", [("ann", None), ("bob", "c")])).virtual(
        [(":{a} a :Student ; :takes :{b}", "SELECT * FROM t")],
        ":Student rdfs:subClassOf [ owl:onProperty :takes ; owl:someValuesFrom owl:Thing ] .",
    )
    assert lines(kb, "SELECT ?x { ?x :takes ?c }") == [":ann", ":bob"]
    assert lines(kb, "SELECT ?x { ?x :takes ?c FILTER(?c != :d) }") == [":bob"]
    assert lines(kb, "SELECT ?x { ?x :takes ?c OPTIONAL { ?c :name ?n } }") == [":bob"]
    assert lines(kb, "SELECT ?c { ?c rdfs:subClassOf :Student }") == [":Student", "owl:Nothing"]


def test_not_exists_and_paths(new_site):
    site = new_site("CREATE TABLE e (a SMALLINT PRIMARY KEY, b BIGINT);" + inserts("e", [(1, 2), (2, 3), (3, 2**40)]))
    kb = site.virtual([(":{a} :next :{b} ; :n {a}", "SELECT * FROM e")])
    assert lines(kb, "SELECT ?x { ?x :n ?n FILTER NOT EXISTS { ?y :n ?m FILTER(?m > ?n) } }") == [":3"]
    assert lines(kb, "SELECT ?x { ?x :n ?n FILTER NOT EXISTS { ?y :next ?z } }") == []
    assert lines(kb, "SELECT (COUNT(*) AS ?n) { ?x :next+ ?y }") == ["6"]
    staying = "SELECT ?m { ?x :n ?n BIND(?n + 100 AS ?m) FILTER EXISTS { OPTIONAL { ?m :next* ?y } FILTER(?y > 0) } }"
    assert lines(kb, staying) == lines(kb, "SELECT (?n + 100 AS ?m) { ?x :n ?n }") != []
    assert lines(kb, "SELECT ?y { :2 (^:next|:next)+ ?y FILTER NOT EXISTS { ?y :next/:next ?z } }") == [
        f":{2**40}",
        ":3",
    ]


def test_a_time_zone_is_printed_in_full(new_site):
    kb = new_site("CREATE TABLE t (seen TIMESTAMPTZ); INSERT INTO t VALUES ('2020-01-01 10:00:00+02')").virtual(
        [(":x :at {seen}", "SELECT * FROM t")]
    )
    assert lines(kb, "SELECT ?t { :x :at ?t }") == ['"2020-01-01T08:00:00Z"^^xsd:dateTime']


def test_a_dead_import_does_not_stop_the_start(new_site, caplog):
    kb = new_site(PAIRS + inserts("t", [("x", "y")])).virtual(
        [(":{a} a :A", "SELECT * FROM t")], ":o a owl:Ontology ; owl:imports <http://127.0.0.1:9/gone> ."
    )
    assert lines(kb, "SELECT ?x { ?x a :A }") == [":x"]
    assert "http://127.0.0.1:9/gone" in caplog.text


def test_a_large_values_block(new_site):
    kb = new_site("CREATE TABLE t (id INT PRIMARY KEY); INSERT INTO t VALUES (7), (-1)").virtual(
        [(":{id} a :A", "SELECT * FROM t")]
    )
    assert lines(kb, f"SELECT ?x {{ VALUES ?x {{ {' '.join(f':{n}' for n in range(20_000))} }} ?x a :A }}") == [":7"]


def test_different_values_that_make_one_iri_are_one_node(new_site):
    site = new_site(
        "CREATE TABLE t (a TEXT, b TEXT, v INT, PRIMARY KEY (a, b));"
        + inserts("t", [("x", "-y", 1), ("x-", "y", 2), ("x--", "y", 3)])
    )
    for template in (":{a}{b}", ":{a}-{b}"):
        kb = site.virtual([(f"{template} a :A ; :v {{v}}", "SELECT * FROM t")])
        assert lines(kb, "SELECT (COUNT(*) AS ?n) { ?x a :A }") == ["2"]
        assert len(lines(kb, "SELECT ?x { ?x :v 1, 2 }")) == 1


def test_a_join_condition_is_sqls_but_terms_are_joined_by_their_text(new_site):
    script = "CREATE TABLE t (a TEXT COLLATE {} PRIMARY KEY); CREATE TABLE u (b TEXT);"
    blind = "CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);"
    site = new_site("SELECT 1")
    site.run(script.format("NOCASE") if site.is_duckdb else blind + script.format("blind"))
    site.run(inserts("t", [["a"]]) + inserts("u", [["A"]]))
    mapping = site.r2rml("""
        :t rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "http://example.org/{a}" ; rr:class :T ] .
        :u rr:logicalTable [ rr:tableName "u" ] ; rr:subjectMap [ rr:template "http://example.org/{b}" ; rr:class :U ] ;
            rr:predicateObjectMap [ rr:predicate :like ;
                rr:objectMap [ rr:parentTriplesMap :t ; rr:joinCondition [ rr:child "b" ; rr:parent "a" ] ] ] .""")
    kb = site.virtual(mapping)
    assert lines(kb, "SELECT * { ?x :like+ ?y }") == [":A :a"]
    assert lines(kb, "SELECT * { { ?x a :T, :U } UNION { :A a :T } }") == []


def test_named_graphs_come_and_go_with_their_rows(new_site):
    site = new_site(PAIRS + inserts("t", [("x", "http://example.org/g")]))
    mapping = site.r2rml("""[] rr:logicalTable [ rr:tableName "t" ] ;
        rr:subjectMap [ rr:template "http://example.org/{a}" ; rr:class :A ; rr:graphMap [ rr:column "b" ] ] .""")
    kb = site.virtual(mapping, ":A rdfs:subClassOf :B .")
    queries = (
        "SELECT * { GRAPH ?g { ?x a :B } }",
        "ASK { GRAPH :h { } }",
        "SELECT * { ?x a :B }",
        "SELECT * FROM :h { ?x a :B }",
    )
    assert [lines(kb, query) for query in queries] == [[":g :x"], [], [], []]
    site.run(inserts("t", [("y", "http://example.org/h"), ("z", "http://www.w3.org/ns/r2rml#defaultGraph")]))
    assert [lines(kb, query) for query in queries] == [[":g :x", ":h :y"], [""], [":z"], [":y"]]


def test_axioms_from_rows_are_data_beside_the_ontologys(new_site):
    kb = new_site(PAIRS + inserts("t", [("X", "A")])).virtual(
        [(":{a} rdfs:subClassOf :{b}", "SELECT * FROM t")], ":A rdfs:subClassOf :B ."
    )
    assert {(":X",), (":A",)} <= set(bag(kb, "SELECT ?c { ?c rdfs:subClassOf+ :B }"))


def test_describe_follows_blank_nodes(new_site):
    kb = new_site(PAIRS + inserts("t", [("x", "1"), ("y", "2")])).virtual(
        [(":{a} :at _:{b} . _:{b} :n {b}", "SELECT * FROM t")]
    )
    described = kb.query("DESCRIBE <http://example.org/x>").serialize("ntriples").decode()
    assert sorted(line.split()[1] for line in described.splitlines()) == [
        "<http://example.org/at>",
        "<http://example.org/n>",
    ]


def test_a_table_may_be_named_like_a_keyword(new_site):
    names = ("user", "Order")
    site = new_site("".join(f'CREATE TABLE "{name.lower()}" AS SELECT {n} AS id;' for n, name in enumerate(names)))
    subject = 'rr:subjectMap [ rr:template "http://example.org/{id}" ; rr:class :A ]'
    mapping = site.r2rml("".join(f'[] rr:logicalTable [ rr:tableName "{name}" ] ; {subject} .' for name in names))
    for kb in (site.virtual(mapping), site.stored(mapping)):
        assert lines(kb, "SELECT ?x { ?x a :A }") == [":0", ":1"]


def test_invalid_sql_is_reported_in_the_databases_words(new_site):
    site = new_site(PAIRS)
    mapping = [(":{a} a :A", "SELECT a FROM nowhere"), (":{a} a :A", "SELEKT a FROM t")]
    for make in (site.virtual, site.stored):
        with pytest.raises(sparql_obda.Error, match=r"(?s)m1: invalid SQL.*nowhere.*m2: invalid SQL.*syntax error"):
            make(mapping)
