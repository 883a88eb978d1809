"""The combined approach: the examples of Lutz, Seylan, Toman and Wolter, and the life of a completion."""

import pytest

import sparql_obda
from sparql_obda.errors import LimitError, QueryError, StoreError
from sparql_obda.reasoning.optimiser.patterns import PatternPlanner
from sparql_obda.sources.store.completion import filtering as combined_filter
from sparql_obda.sources.store.completion import matching as combined
from sparql_obda.sources.store.layout.meta import CompletionState
from tests.support import lubm
from tests.support.commands import finished, run
from tests.support.kb import bag, lines, load, update
from tests.support.random_cases import PROLOGUE


def some(role, filler="owl:Thing"):
    role = f"[ owl:inverseOf {role[1:]} ]" if role.startswith("^") else role
    return f"[ a owl:Restriction ; owl:onProperty {role} ; owl:someValuesFrom {filler} ]"


STUDENTS = f":Student rdfs:subClassOf :Person, {some(':takesCourse')} ."
FACULTY = f"""
    :Faculty rdfs:subClassOf {some(":degreeFrom")} . :degreeFrom rdfs:range :Univ .
    :Univ rdfs:subClassOf {some("^:deptOf")} . :deptOf rdfs:domain :Dept .
    :Dept rdfs:subClassOf {some("^:teachesAt")} . :teachesAt rdfs:domain :Faculty .
    :a a :Faculty ."""
EMPLOYEES = f"""
    :Employee rdfs:subClassOf {some(":worksFor")} . :worksFor rdfs:range :Employer .
    :Employer rdfs:subClassOf {some(":paysSalaryOf")} . :paysSalaryOf rdfs:range :Employee .
    [ owl:inverseOf :worksFor ] rdfs:subPropertyOf :isAffiliatedWith .
    :paysSalaryOf rdfs:subPropertyOf :isAffiliatedWith .
    :a a :Employee ."""
TAKERS = "SELECT ?x { ?x :takesCourse [] }"


def completed(kb, text):
    load(kb, text)
    return kb._engine.complete()


def matched(kb, query):
    """The summary must not get the credit for what the filter does."""
    return lines(kb, query, strategy="combined", prune=False)


def unfiltered(new_kb, text, query, monkeypatch):
    kb = new_kb()
    completed(kb, text)
    with monkeypatch.context() as patch:
        patch.setattr(combined, "filter_for", lambda *_: None)
        return matched(kb, query)


def state(kb):
    with kb._engine.store.reading() as snapshot:
        return snapshot.completion.state


def test_example_1_finds_answers_through_a_witness(kb):
    completed(kb, STUDENTS + ":a a :Student . :b a :Person .")
    assert matched(kb, "SELECT ?x { ?x a :Person ; :takesCourse ?y }") == [":a"]
    assert matched(kb, "SELECT ?x ?y { ?x a :Person ; :takesCourse ?y }") == []


def test_examples_3_4_and_7_have_a_spurious_cycle(kb, new_kb, monkeypatch):
    cycle = "{ ?x a :Faculty ; :degreeFrom ?y ; :teachesAt ?z . ?y a :Univ . ?z :deptOf ?y ; a :Dept }"
    report = completed(kb, FACULTY)
    assert (report.witnesses, report.edges) == (3, 4)
    assert unfiltered(new_kb, FACULTY, f"ASK {cycle}", monkeypatch) == [""]
    assert matched(kb, f"ASK {cycle}") == matched(kb, f"SELECT ?x {cycle}") == []
    assert matched(kb, "ASK { ?x :degreeFrom ?y . ?z :deptOf ?y . ?other :teachesAt ?z ; :degreeFrom [] }") == [""]


def test_examples_5_and_8_have_two_copies_of_a_loop(kb, new_kb, monkeypatch):
    assert completed(kb, EMPLOYEES).witnesses == 4
    assert matched(kb, "SELECT ?x { ?x :worksFor ?y . ?y :paysSalaryOf ?z . ?u :isAffiliatedWith ?z }") == [":a"]
    square = "ASK { ?x :worksFor ?y . ?y :paysSalaryOf ?z . ?z :worksFor ?u . ?u :paysSalaryOf ?x }"
    assert unfiltered(new_kb, EMPLOYEES, square, monkeypatch) == [""]
    assert matched(kb, square) == []


def test_example_6_has_spurious_forks(kb, new_kb, monkeypatch):
    text = STUDENTS + ":a1 a :Student . :a2 a :Student ."
    query = "SELECT ?x ?y { ?x a :Student ; :takesCourse ?z . ?y a :Student ; :takesCourse ?z }"
    assert completed(kb, text).witnesses == 1
    assert unfiltered(new_kb, text, query, monkeypatch) == [":a1 :a1", ":a1 :a2", ":a2 :a1", ":a2 :a2"]
    assert matched(kb, query) == [":a1 :a1", ":a2 :a2"]


def test_a_generator_that_is_a_loop_by_itself_has_three_copies(kb):
    text = f":A rdfs:subClassOf {some(':p', ':B')} . :B rdfs:subClassOf {some(':q', ':C')} ."
    text += f":C rdfs:subClassOf {some(':q', ':C')} . :q rdfs:subPropertyOf :r . :r a owl:SymmetricProperty . :a a :A ."
    assert completed(kb, text).witnesses == 4
    assert matched(kb, "ASK { ?x :r ?y . ?y :r ?z . ?z :r ?x }") == []
    assert matched(kb, "ASK { ?x :r ?y . ?y :r ?z . ?z :r ?u . ?u :r ?x }") == [""]


def test_a_named_successor_spares_a_witness_only_if_it_fits(kb):
    ontology = f":A rdfs:subClassOf {some(':p', ':B')} . :C rdfs:subClassOf :B ."
    assert completed(kb, ontology + ":a a :A ; :p :c . :c a :C .").witnesses == 0
    assert completed(kb, ':b a :A ; :p :d, "text" .').witnesses == 1
    assert matched(kb, "SELECT ?x { ?x :p [ a :B ] }") == [":a", ":b"]


def test_rules_count_in_each_graph_and_in_their_union(new_kb):
    kb = new_kb(union_default_graph=True)
    text = f":in a owl:TransitiveProperty ; rdfs:subPropertyOf :near . :in rdfs:range {some(':has')} ."
    completed(kb, text + ":g { :a :in :b . :b :in :c } :h { :c :in :d . :a :in :b }")
    pattern = ":a :near ?y . ?y :has []"
    assert matched(kb, f"SELECT ?y {{ {pattern} }}") == [":b", ":c", ":d"]
    assert matched(kb, f"SELECT ?g ?y {{ GRAPH ?g {{ {pattern} }} }}") == [":g :b", ":g :c", ":h :b"]


def test_only_the_part_with_a_variable_property_is_rewritten(kb):
    completed(kb, STUDENTS + ":a a :Student .")
    query = "SELECT ?x ?p { ?x a :Person ; ?p [] . ?c rdfs:subClassOf :Person }"
    assert bag(kb, query, strategy="combined") == bag(kb, query, strategy="root")
    assert (":a", ":takesCourse") in bag(kb, query, strategy="combined")
    assert "completed_members" in kb.explain(PROLOGUE + query, strategy="combined").sql


def test_the_completion_is_no_part_of_the_data(kb):
    def seen():
        with kb._engine.dump(entailed=True) as quads:
            dumped = sum(batch.num_rows for batch in quads.batches)
        return dumped, kb._engine.ready().triples, lines(kb, "SELECT * { ?s ?p ?o }")

    load(kb, FACULTY)
    before = seen()
    assert kb.complete() > 0
    assert seen() == before


@pytest.mark.parametrize("change", ["INSERT DATA { :b a :Student }", "INSERT DATA { :B rdfs:subClassOf :Student }"])
def test_a_missing_or_stale_completion_is_refused(kb, change):
    load(kb, STUDENTS + ":a a :Student . :b a :B .")
    with pytest.raises(QueryError, match="has none: run `complete`"):
        matched(kb, TAKERS)
    kb.complete()
    update(kb, "INSERT DATA { :a a :Student }")
    assert (state(kb), matched(kb, TAKERS)) == (CompletionState.FRESH, [":a"])
    update(kb, change)
    with pytest.raises(QueryError, match=r"stale.*run `complete`"):
        matched(kb, TAKERS)
    assert (state(kb), lines(kb, TAKERS)) == (CompletionState.STALE, [":a", ":b"])
    kb.complete()
    assert matched(kb, TAKERS) == [":a", ":b"]
    assert (kb.complete(drop=True), state(kb)) == (0, CompletionState.MISSING)
    with pytest.raises(QueryError, match="has none"):
        matched(kb, TAKERS)


def test_a_change_through_another_connection_makes_it_stale(target):
    with sparql_obda.connect(target) as first, sparql_obda.connect(target) as second:
        with pytest.raises(StoreError, match="there is no store"):
            first.complete()
        completed(first, STUDENTS + ":a a :Student .")
        assert matched(second, TAKERS) == [":a"]
        update(first, "DELETE DATA { :a a :Student }")
        with pytest.raises(QueryError, match="stale"):
            matched(second, TAKERS)


def test_a_change_by_another_process_makes_it_stale(postgres):
    url = postgres.new_database()
    with sparql_obda.connect(url) as kb:
        completed(kb, STUDENTS + ":a a :Student .")
        assert matched(kb, TAKERS) == [":a"]
        run("update", url, PROLOGUE + "INSERT DATA { :Pupil rdfs:subClassOf :Student . :b a :Pupil }")
        with pytest.raises(QueryError, match="stale"):
            matched(kb, TAKERS)
        run("complete", url)
        assert matched(kb, TAKERS) == [":a", ":b"]


@pytest.mark.parametrize("drop", [False, True])
def test_a_reader_neither_blocks_it_nor_loses_its_rows(kb, drop):
    completed(kb, STUDENTS + ":a a :Student .")
    sql = kb.explain(PROLOGUE + TAKERS, strategy="combined").sql
    with kb._engine.store.reading() as snapshot:
        before = snapshot.session.rows(sql)
        update(kb, "INSERT DATA { :b a :Student }")
        kb.complete(drop=drop)
        assert snapshot.session.rows(sql) == before != []


def test_the_summary_proves_a_query_empty(kb):
    completed(kb, STUDENTS + ":a a :Student . :b a :Robot .")
    query = PROLOGUE + "SELECT ?x { ?x a :Robot ; :takesCourse [] }"
    proved = [kb.explain(query, strategy="combined", prune=on).to_json()["proved_empty"] for on in (True, False)]
    assert proved == [True, False]


def test_auto_takes_the_completion_only_where_it_costs_far_less(kb, monkeypatch):
    def reads_completion(query):
        return "completed_" in kb.explain(PROLOGUE + query, prune=False).sql

    ontology = STUDENTS + ":takesCourse rdfs:domain :Person . :knows rdfs:domain :Person ; rdfs:range :Person ."
    load(kb, ontology + ":a a :Student ; :knows :b . :c :takesCourse :d .")
    people = "SELECT ?x { ?x a :Person }"
    assert not reads_completion(people)
    kb.complete()
    assert not reads_completion(people)
    # With a table each, these properties make the rewriting many scans.
    monkeypatch.setattr("sparql_obda.sources.store.writing.changes.LARGE_PROPERTY", 1)
    load(kb, " ".join(f":p{n} rdfs:domain :Person . :a :p{n} :d ." for n in range(12)))
    kb.complete()
    assert reads_completion(people)
    assert lines(kb, people, prune=False) == [":a", ":b", ":c"]
    # The rewriting drops the class atoms, which the property implies.
    assert not reads_completion("SELECT * { ?x :knows ?y ; a :Person . ?y a :Person }")
    update(kb, "INSERT DATA { :e a :Student }")
    assert not reads_completion(people)


def test_auto_takes_the_completion_where_the_rewriting_is_too_large(kb, monkeypatch):
    def too_large(*_):
        raise LimitError("too large")

    completed(kb, STUDENTS + ":a a :Student .")
    monkeypatch.setattr(PatternPlanner, "_rewritten", too_large)
    assert lines(kb, TAKERS) == [":a"]


def test_too_large_a_filter_is_refused(kb, monkeypatch):
    monkeypatch.setattr(combined_filter, "MAX_FILTER_STEPS", 10)
    completed(kb, FACULTY)
    cycle = "ASK { ?x :degreeFrom ?y ; :teachesAt ?z . ?z :deptOf ?y }"
    with pytest.raises(LimitError, match="more than 10 steps, the limit of strategy combined"):
        matched(kb, cycle)
    assert lines(kb, cycle) == []


def test_the_verb(tmp_path):
    def run(*arguments):
        return finished("complete", store, *arguments)

    store = tmp_path / "store.duckdb"
    assert (run().returncode, store.exists()) == (1, False)
    with sparql_obda.connect(store) as kb:
        load(kb, FACULTY)
    assert "4 edges, 3 witnesses" in run().stderr
    assert run("--drop").returncode == 0
    with sparql_obda.connect(store) as kb:
        assert state(kb) is CompletionState.MISSING


def test_lubm(kb):
    kb.load(*lubm.files(1))
    kb.complete()
    for name in lubm.expected():
        result = kb.query(lubm.query(name), strategy="combined", prune=False)
        assert lubm.digest(result.serialize("tsv")) == lubm.wanted(name, 1), name
