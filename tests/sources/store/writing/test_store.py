"""What goes into a store comes out of it, and what goes wrong changes nothing."""

import gzip
import io
import random
import weakref
from contextlib import closing
from pathlib import Path

import numpy as np
import psycopg
import pyarrow as pa
import pyoxigraph
import pytest

import sparql_obda
from sparql_obda import Error
from sparql_obda.backends.targets import open_database
from sparql_obda.formats.reading import assembly
from sparql_obda.formats.results.formats import write
from sparql_obda.sources.store.writing import changes
from tests.support.kb import lines, load, rows, update

XSD = "http://www.w3.org/2001/XMLSchema#"
AWKWARD = [
    "it's",
    "\\",
    "\\.",
    '"',
    "100%",
    "%s %(x)s ? $1 :a",
    "'); DROP TABLE terms; --",
    "",
    " ",
    "\n",
    "\r\n",
    "\\N",
]
AWKWARD += ["NULL", "\ufeffx", "é", "e\u0301", "😀", "{a,b}", "\t", "\x01\x02", "x" * 20_000]


def dumped(kb):
    with kb._engine.dump() as quads:
        return list(pyoxigraph.parse(b"".join(write(quads, "nquads")), pyoxigraph.RdfFormat.N_QUADS))


def canonical(quads):
    dataset = pyoxigraph.Dataset(quads)
    dataset.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def drawn_quads(seed, count):
    rng = random.Random(seed)
    node = pyoxigraph.NamedNode
    resources = [node(f"http://example.org/{name}") for name in ("a", "A", "it's", "%25", "é", "g")]
    subjects = [*resources, pyoxigraph.BlankNode(), pyoxigraph.BlankNode()]
    predicates = [*resources[:3], node("http://www.w3.org/1999/02/22-rdf-syntax-ns#type")]
    literals = [pyoxigraph.Literal(text, language=language) for text in AWKWARD for language in (None, "en-gb")]
    literals += [
        pyoxigraph.Literal(text, datatype=node(XSD + name))
        for text in ("01", "1", "+1.0", "1e400", "NaN", " 1", "9" * 60, "2020-02-30", "0000-01-01T24:00:00Z", "")
        for name in ("integer", "byte", "decimal", "double", "boolean", "date", "dateTime", "anyURI")
    ]
    graphs = [None, None, resources[-1], resources[0], subjects[-1]]
    draw = rng.choice
    return [
        pyoxigraph.Quad(draw(subjects), draw(predicates), draw(subjects + literals), draw(graphs)) for _ in range(count)
    ]


@pytest.mark.parametrize("large", [5, 5000])
def test_dump_gives_back_what_was_loaded(kb, large, monkeypatch):
    monkeypatch.setattr(changes, "LARGE_PROPERTY", large)
    quads = drawn_quads(large, 900)
    added = kb.load(io.BytesIO(pyoxigraph.serialize(quads, format=pyoxigraph.RdfFormat.N_QUADS)))
    stored = dumped(kb)
    assert added == len(stored) == len(set(quads))
    assert canonical(stored) == canonical(quads)


@pytest.mark.parametrize("many", [False, True])
def test_awkward_text_is_found_again(kb, many):
    """Long lists of constants take another way into the SQL than short ones."""
    literals = [str(pyoxigraph.Literal(text)) for text in AWKWARD]
    load(kb, " ".join(f":s{n} :p {literal} ." for n, literal in enumerate(literals)))
    padding = " ".join(f"'other {n}'" for n in range(300 * many))
    query = f"SELECT ?s ?o {{ VALUES ?o {{ {' '.join(literals)} {padding} }} ?s :p ?o }}"
    assert sorted(rows(kb, query)) == sorted((f":s{n}", f'"{text}"') for n, text in enumerate(AWKWARD))
    for n, literal in enumerate(() if many else literals):
        assert lines(kb, f"SELECT ?s {{ ?s :p {literal} }}") == [f":s{n}"]
        assert lines(kb, f"SELECT ?s {{ ?s :p ?o FILTER(CONCAT(?o, '') = {literal}) }}") == [f":s{n}"]


def test_nul_is_kept_or_refused_by_name(kb):
    load(kb, ':a :p "x" .')
    if kb._engine.store.database.dialect.holds_nul:
        load(kb, ':b :p "x\\u0000y" .')
        assert rows(kb, 'SELECT ?s ?o { ?s :p ?o, "x\\u0000y" }') == [(":b", '"x\0y"')]
        return
    for change in (lambda: load(kb, ':b :p "x\\u0000y" .'), lambda: update(kb, 'INSERT DATA { :b :p "x\\u0000y" }')):
        with pytest.raises(Error, match="NUL"):
            change()
    many = " ".join(f'"x\\u0000{n}"' for n in range(300))
    with pytest.raises(Error, match="NUL"):
        update(kb, f"INSERT {{ :b :p ?o }} WHERE {{ VALUES ?o {{ {many} }} }}")
    assert lines(kb, "SELECT * { ?s :p ?o }") == [':a "x"']
    assert lines(kb, 'SELECT ?s { ?s :p "x\\u0000y" }') == []


def test_a_second_load_adds_and_a_repeated_triple_is_stored_once(kb, monkeypatch):
    monkeypatch.setattr(changes, "LARGE_PROPERTY", 3)
    assert load(kb, ":a :p :b, :b ; a :C . :a :p :b .") == 2
    assert load(kb, ":a :p :b, :c, :d ; a :C . :g { :a :p :b }") == 3
    assert load(kb, ":a :p :b, :c, :d ; a :C . :g { :a :p :b }") == 0
    assert lines(kb, "SELECT ?o { :a ?p ?o }") == [":C", ":b", ":c", ":d"]
    assert lines(kb, "SELECT ?g ?o { GRAPH ?g { :a ?p ?o } }") == [":g :b"]


def test_a_term_in_many_batches_has_one_id(kb, monkeypatch, tmp_path):
    monkeypatch.setattr(assembly, "BATCH_QUADS", 1)
    for n in range(5):
        (tmp_path / f"{n}.nt").write_text(f'<x:shared> <x:p> "{n}" .\n<x:{n}> <x:p> "shared" .\n')
    kb.load(tmp_path)
    assert rows(kb, "SELECT (COUNT(DISTINCT ?s) AS ?a) (COUNT(DISTINCT ?o) AS ?b) { ?s <x:p> ?o }") == [("6", "6")]


def test_blank_nodes_of_different_files_stay_apart(kb, tmp_path):
    for name in ("a.nt", "b.nt"):
        (tmp_path / name).write_text("_:x <x:p> <x:o> .\n_:x <x:q> <x:o> .\n")
    kb.load(tmp_path / "a.nt", tmp_path / "b.nt")
    kb.load(tmp_path / "a.nt")
    assert rows(kb, "SELECT (COUNT(*) AS ?n) { ?s <x:p> ?o ; <x:q> ?o }") == [("3",)]


def test_a_load_that_fails_changes_nothing(kb, tmp_path):
    load(kb, ":a a :A .")
    before = dumped(kb)
    (tmp_path / "good.ttl").write_text("<x:A> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <x:B> .")
    (tmp_path / "bad.nt.gz").write_bytes(gzip.compress(b"<x:a> <x:p> <x:b> .\n<x:a> <x:p> oops .\n"))
    with pytest.raises(Error, match=r"bad\.nt\.gz.*line 2.*column 13"):
        kb.load(tmp_path / "good.ttl", tmp_path / "bad.nt.gz")
    assert dumped(kb) == before
    assert load(kb, ":b a :A .") == 1


def test_a_first_load_that_fails_leaves_no_store(target, tmp_path):
    with sparql_obda.connect(target) as kb:
        with pytest.raises(Error, match="line 1"):
            kb.load(io.BytesIO(b"<x:a> <x:p> ."), format="turtle")
        assert list(tmp_path.iterdir()) == []
        with pytest.raises(Error, match="there is no store"):
            kb.query("ASK {}")
        load(kb, ":a :p :b .")
        assert kb.query("ASK { ?s ?p ?o }")


def test_the_union_default_graph_counts_a_triple_once(new_kb):
    kb = new_kb(union_default_graph=True)
    load(kb, ":p rdfs:domain :C . :a :p :b . :g { :a :p :b, :c . :d a :C } :h { :a :p :c }")
    assert lines(kb, "SELECT * { ?s :p ?o }", reasoning="none") == [":a :b", ":a :c"]
    assert lines(kb, "SELECT * { ?s a :C }") == [":a", ":d"]
    assert lines(kb, "SELECT * FROM :h { ?s :p ?o }") == [":a :c"]


def test_a_newer_format_is_refused(target):
    with sparql_obda.connect(target) as kb:
        load(kb, ":a :p :b .")
        store = kb._engine.store
        with store.database.writing() as session:
            session.execute(f"UPDATE {store._layout['meta'].sql} SET value = value + 1 WHERE name = 'format'")
    with sparql_obda.connect(target) as kb:
        for action in (lambda: kb.query("ASK {}"), lambda: load(kb, ":a :p :c .")):
            with pytest.raises(Error, match=r"format 2, which is newer.*upgrade"):
                action()


def test_each_connection_sees_the_others_changes(target):
    with sparql_obda.connect(target) as one, sparql_obda.connect(target) as other:
        load(one, ":a a :A .")
        assert lines(other, "SELECT * { ?x a :B }") == []
        update(one, "INSERT DATA { :A rdfs:subClassOf :B }")
        assert lines(other, "SELECT * { ?x a :B }") == [":a"]
        update(other, "INSERT DATA { :b a :A }; DELETE DATA { :a a :A }")
        assert lines(one, "SELECT * { ?x a :B }") == [":b"]


def drop(target):
    if target.startswith("postgresql://"):
        with psycopg.connect(target) as connection:
            connection.execute("DROP SCHEMA sparql_obda CASCADE")
    else:
        Path(target).unlink()


def test_a_store_that_is_dropped_is_gone_and_can_be_made_anew(target):
    with sparql_obda.connect(target) as one, sparql_obda.connect(target) as other:
        load(one, ":A rdfs:subClassOf :B . :a a :A .")
        assert lines(other, "SELECT * { ?x a :B }") == [":a"]
        drop(target)
        with pytest.raises(Error, match="there is no store"):
            other.query("ASK {}")
        load(one, ":b a :B . :c a :A .")
        assert lines(other, "SELECT * { ?x a :B }") == [":b"]
        drop(target)
        update(one, "INSERT DATA { :d a :B }")
    with sparql_obda.connect(target) as kb:
        assert lines(kb, "SELECT * { ?x a :B }") == [":d"]


def test_a_store_file_that_another_takes_the_place_of_is_not_read_any_more(tmp_path):
    for name in "ab":
        with sparql_obda.connect(tmp_path / name) as kb:
            load(kb, f":{name} a :A .")
    with sparql_obda.connect(tmp_path / "a") as kb:
        assert lines(kb, "SELECT * { ?x a :A }") == [":a"]
        (tmp_path / "b").replace(tmp_path / "a")
        assert lines(kb, "SELECT * { ?x a :A }") == [":b"]


def test_a_schema_name_is_only_a_name(postgres):
    url = postgres.new_database()
    with sparql_obda.connect(url, schema='My "odd" %s; schema') as odd, sparql_obda.connect(url) as usual:
        load(odd, ":a :p :b .")
        assert lines(odd, "SELECT ?o { ?s ?p ?o }") == [":b"]
        with pytest.raises(Error, match="there is no store"):
            usual.query("ASK {}")


def test_duckdb_lets_go_of_appended_rows_before_the_transaction_ends():
    with closing(open_database(":memory:")) as database, database.writing() as session:
        session.execute("CREATE TABLE t (n BIGINT)")
        numbers = np.arange(1000)
        held = weakref.ref(numbers)
        session.append("t", pa.table({"n": numbers}))
        del numbers
        assert session.rows("SELECT count(*) FROM t") == [(1000,)]
        assert held() is None


def test_a_byte_order_mark_at_the_start_of_an_answer_is_kept(kb):
    load(kb, ':a :p "\\uFEFFabc" . :b :q "\\uFEFF" .')
    assert lines(kb, "SELECT ?o { :a :p ?o }") == ['"\ufeffabc"']
    assert lines(kb, "SELECT ?o { :b :q ?o }") == ['"\ufeff"']
