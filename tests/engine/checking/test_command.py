import json

import sparql_obda
from tests.support.commands import finished
from tests.support.random_cases import PROLOGUE

FAULTY = """
:o a owl:Ontology ; owl:imports <http://example.org/gone>, <http://example.org/here/1> .
:here a owl:Ontology ; owl:versionIRI <http://example.org/here/1> .
:Cat owl:disjointWith :Dog . :Kitten rdfs:subClassOf :Cat . :CatDog rdfs:subClassOf :Cat, :Dog .
:feeds rdfs:domain :CatDog .
:Pet owl:equivalentClass [ owl:unionOf (:Cat :Dog) ] . :tom owl:sameAs :thomas .
:Stray rdfs:subClassOf [ a owl:Restriction ; owl:someValuesFrom :Cat ] .
:tom a :Kitten, :Dog .
"""


def test_an_inconsistent_store_loads_with_a_warning_and_check_says_all(tmp_path):
    store, file = tmp_path / "pets.duckdb", tmp_path / "pets.ttl"
    file.write_text(PROLOGUE + FAULTY)
    loaded = finished("load", store, file)
    assert loaded.returncode == 0
    assert "warning: the data is inconsistent: 1 individual is in disjoint classes" in loaded.stderr

    text = finished("check", store)
    assert (text.returncode, text.stderr) == (3, "")
    for part in (
        "- :tom\n        fact   :tom a :Dog\n        fact   :tom a :Kitten\n        axiom  Kitten SubClassOf Cat",
        "Unsatisfiable classes (1)\n  :CatDog\n",
        "Unsatisfiable properties (1)\n  :feeds\n",
        "Pet EquivalentTo Cat or Dog\n    a union is not used",
        "owl:sameAs: (tom thomas)\n    no individuals are merged",
        "Malformed axioms (1)\n  Stray: ",
        "Missing imports (1)\n  <http://example.org/o> imports <http://example.org/gone>",
    ):
        assert part in text.stdout

    data = finished("check", store, "--format", "json")
    found = json.loads(data.stdout)
    assert (data.returncode, found["consistent"], found["axioms"]) == (3, False, {"full": 5, "part": 1, "none": 2})

    with sparql_obda.connect(store) as kb:
        assert kb.query(PROLOGUE + "ASK { :tom a :Cat, :Dog, :Pet }")
        kb.update(PROLOGUE + "DELETE DATA { :tom a :Dog }")
    mended = finished("check", store)
    assert (mended.returncode, mended.stdout.splitlines()[-1]) == (0, "Consistent, as far as the axioms are used.")


def test_a_missing_store_is_refused_and_not_created(tmp_path):
    done = finished("check", tmp_path / "none.duckdb")
    assert done.returncode == 1 and "none.duckdb" in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())
