import random
from pathlib import Path

import pytest

from sparql_obda.sources.store.reading.snapshot import Snapshot
from tests.engine.checking.support import lines, report, short
from tests.reasoning.ontology.negative_cases import NegativeCase
from tests.support.chase import TYPE
from tests.support.kb import fresh, load, update
from tests.support.suites import suite


def _cases():
    for block in (Path(__file__).parent / "clashes.txt").read_text().split("\n## ")[1:]:
        title, *body = block.strip().splitlines()
        expected = [line for line in body if line.startswith(("! ", "? ", "> "))]
        yield pytest.param("\n".join(line for line in body if line not in expected), expected, id=title)


@pytest.mark.parametrize(("text", "expected"), list(_cases()))
def test_clash(kb, caplog, monkeypatch, text, expected):
    load(kb, text)
    found = report(kb)
    assert lines(found) == expected
    inconsistent = any(line.startswith("!") for line in expected)
    assert found["consistent"] != inconsistent
    assert [" is inconsistent" in message for message in caplog.messages] == [True] * inconsistent
    # A source need not have a summary.
    monkeypatch.setattr(Snapshot, "_summary", lambda *_: None)
    assert lines(report(kb)) == expected


@pytest.mark.parametrize("seed", range(20))
def test_clashes_are_those_of_the_chase(seed):
    case = NegativeCase.draw(random.Random(seed))
    data = [fact for fact in case.positive.data if not fact[2].startswith('"') or fact[1] in (":u", ":v")]
    with fresh("duckdb") as kb:
        load(kb, case.turtle() + "".join(f"{' '.join(fact)} .\n" for fact in [*data, (":z", TYPE, "owl:Thing")]))
        found = report(kb)
    assert found["consistent"] != case.clashes([*data, (":z", TYPE, "owl:Thing")])
    for example in (example for clash in found["clashes"] for example in clash["examples"]):
        facts = [tuple(TYPE if term == "a" else term for term in map(short, fact)) for fact in example["facts"]]
        assert set(facts) <= set(data)
        assert case.clashes(facts or [(":z", TYPE, "owl:Thing")])


def test_the_petroleum_ontology_is_consistent_though_its_annotations_break_their_ranges():
    with fresh("duckdb") as kb:
        kb.load(suite("npd") / "npd-v2-ql.owl")
        found = report(kb)
    assert found["consistent"] and "annotation range" in {warning["kind"] for warning in found["warnings"]}


def test_the_union_of_the_graphs_is_checked_where_it_is_the_default_graph(new_kb):
    for union in False, True:
        kb = new_kb(union_default_graph=union)
        load(kb, ":A owl:disjointWith :B . :g { :x a :A } :h { :x a :B }")
        assert report(kb)["consistent"] != union


def test_a_later_load_warns_and_a_deletion_mends(kb, caplog):
    load(kb, ":A owl:disjointWith :B . :x a :A ." + "".join(f":n{n} a :A ; :p :x ." for n in range(50)))
    load(kb, ":y a :B .")
    assert not caplog.messages
    load(kb, ":x a :B .")
    (warning,) = caplog.messages
    assert "1 individual is in disjoint classes (DisjointClasses: A, B)" in warning and "\n" not in warning
    update(kb, "DELETE DATA { :x a :A }")
    assert report(kb)["consistent"]


def test_thousands_of_disjoint_classes_take_a_few_statements(monkeypatch):
    classes = [f":C{n}" for n in range(3000)]
    text = f"[] a owl:AllDisjointClasses ; owl:members ({' '.join(classes)}) ."
    text += "".join(f"{name} owl:disjointWith :D . {name}x a {name} ." for name in classes)
    with fresh("duckdb") as kb:
        load(kb, text + "".join(f":y{n} a :C{n}, :C{n + 1} ." for n in range(500)) + ":C7x a :D .")
        with kb._engine.store.reading() as source:
            session = type(source.session)
        statements, batches = [], session.batches
        monkeypatch.setattr(session, "batches", lambda self, *given: statements.append(0) or batches(self, *given))
        clashes = report(kb)["clashes"]
    assert sorted((clash["total"], len(clash["examples"])) for clash in clashes) == [(1, 1), (500, 3)]
    assert 0 < len(statements) < 10


def test_a_long_derivation_is_cut_short():
    with fresh("duckdb") as kb:
        axioms = ":A rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :A ] ; owl:disjointWith :B ."
        load(kb, axioms + ":n0 a :A . :n40 a :B ." + "".join(f":n{n} :p :n{n + 1} ." for n in range(40)))
        assert lines(report(kb))[1:] == ["> :n40 a :A", "> :n40 a :B", "> A SubClassOf p only A"]
