"""Each case of manchester_cases.txt and obo_cases.txt is some text, then `=` and its axioms in functional syntax."""

import gzip
import random
import re
from pathlib import Path

import pytest

import sparql_obda
from sparql_obda.errors import InputError, TooLargeError
from sparql_obda.formats.reading import streams
from sparql_obda.formats.reading.files import ReadLog
from sparql_obda.formats.reading.owl.obo import stanzas
from sparql_obda.rdf.terms import Iri
from sparql_obda.rdf.vocabulary import OBO, OWL, RDF_TYPE, RDFS
from tests.formats.reading.support import canonical, read, turtle, write
from tests.support.endpoint import endpoint_thread
from tests.support.suites import suite

OBO_IN_OWL = "http://www.geneontology.org/formats/oboInOwl#"
ENTITIES = {
    Iri(RDFS + "Datatype"),
    *(Iri(OWL + name) for name in ("Class", "NamedIndividual", "ObjectProperty", "DatatypeProperty")),
    Iri(OWL + "AnnotationProperty"),
}
BOAT = {
    "omn": "Prefix: o: <http://purl.obolibrary.org/obo/>\nOntology: o:boats.owl\nClass: o:Z_2\n  SubClassOf: o:Z_1\n"
    '  Annotations: rdfs:label "bâteau"\n',
    "obo": "format-version: 1.2\nontology: boats\n\n[Term]\nid: Z:2\nis_a: Z:1\nname: bâteau\n",
}
IS_A = (Iri(OBO + "Z_2"), Iri(RDFS + "subClassOf"), Iri(OBO + "Z_1"), None)


def cases(name):
    return [case.split("\n= ") for case in Path(__file__).with_name(name).read_text().split("\n\n")]


MANCHESTER_CASES, OBO_CASES = cases("manchester_cases.txt"), cases("obo_cases.txt")


def manchester(frames):
    return f"Prefix: : <http://e/> Ontology: <{OBO}z.owl>\n{frames}".encode()


def obo(text):
    return f"ontology: z\nidspace: e http://e/\n{text}".encode()


def axioms(quads):
    """Leave out declarations and OBO's ids, which have tests of their own."""
    declares = [isinstance(s, Iri) and p == Iri(RDF_TYPE) and o in ENTITIES for s, p, o, _ in quads]
    return canonical(q for q, skip in zip(quads, declares, strict=True) if not skip and q[1] != Iri(OBO_IN_OWL + "id"))


def functional(text):
    prefixes = f"Prefix(:=<http://e/>) Prefix(obo:=<{OBO}>) Prefix(oio:=<{OBO_IN_OWL}>)"
    return axioms(read(f"{prefixes} Ontology(obo:z.owl {text})".encode()))


@pytest.mark.parametrize(("text", "expected"), MANCHESTER_CASES, ids=range(len(MANCHESTER_CASES)))
def test_manchester_syntax(text, expected):
    assert axioms(read(manchester(text))) == functional(expected)


@pytest.mark.parametrize(("text", "expected"), OBO_CASES, ids=range(len(OBO_CASES)))
def test_obo(text, expected):
    assert axioms(read(obo(text))) == functional(expected)


def test_the_header_and_the_declarations_of_manchester_syntax():
    log = ReadLog()
    frames = "Class: A Datatype: D ObjectProperty: p DataProperty: d AnnotationProperty: n Individual: i"
    text = f"Prefix: : <http://e/> Ontology: <http://e/o> <http://e/1> {frames} ObjectProperty: owl:sameAs"
    assert canonical(read(text.encode(), log=log)) == turtle(
        ":o a owl:Ontology; owl:versionIRI :1 . :A a owl:Class . :D a rdfs:Datatype . :p a owl:ObjectProperty ."
        ":d a owl:DatatypeProperty . :n a owl:AnnotationProperty . :i a owl:NamedIndividual ."
    )
    assert log.prefixes == {"": "http://e/"}


def test_the_header_and_the_declarations_of_obo():
    log = ReadLog()
    text = "data-version: 2\n[Term]\nid: e:A\nrelationship: e:p e:B\n"
    text += "[Typedef]\nid: e:d\nrange: xsd:int\n[Instance]\nid: e:i"
    assert canonical(read(obo(text), log=log)) == turtle(
        f"@prefix oio: <{OBO_IN_OWL}> . <{OBO}z.owl> a owl:Ontology; owl:versionIRI <{OBO}z/2/z.owl> ."
        ':A a owl:Class; oio:id "e:A";'
        "rdfs:subClassOf [ a owl:Restriction; owl:onProperty :p; owl:someValuesFrom :B ] ."
        ':B a owl:Class . :p a owl:ObjectProperty . :d a owl:DatatypeProperty; oio:id "e:d"; rdfs:range xsd:int .'
        ':i a owl:NamedIndividual; oio:id "e:i" . oio:id a owl:AnnotationProperty .'
    )
    assert log.prefixes == {"e": "http://e/"}


def test_what_obo_leaves_undefined_is_weakened_or_skipped_with_a_warning():
    log = ReadLog()
    text = "[Term]\nid: e:A\nintersection_of: e:B\nunion_of: e:C\n[Other]\nid: e:X\n[Other]\nid: e:Y"
    assert axioms(read(obo(text), log=log)) == functional("SubClassOf(:A :B) SubClassOf(:C :A)")
    assert log.warnings == [
        "the input, line 5: a single intersection_of is no definition, and was read as an inclusion",
        "the input, line 6: a single union_of is no definition, and was read as an inclusion",
        "the input, line 7 and 1 more: a stanza of the unknown type [Other] was skipped",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Class: A SubclassOf: B", "10: expected ',', a new frame, or one of Annotations: SubClassOf:"),
        ("Class: A SubClassOf: B C", "24: expected ','"),
        ("Class: A Domain: B", "10: expected .*found 'Domain:'"),
        ("Class: A SubClassOf:", "21: expected a class expression or a data range, found the end of the file"),
        ("Class: A SubClassOf: (B or C", r"29: expected '\)'"),
        ("Class: A SubClassOf: x:B", "22: the prefix x: has not been declared"),
        ("Class: A SubClassOf: p min two", "28: the cardinality 'two' is not a number"),
        ("Class: A SubClassOf: 'has part' some B", "22: a label in single quotes"),
        ("Class: A SubClassOf: inverse p\n\nClass: B", "22: wrong arguments: expected SubClassOf"),
        ('Class: A Annotations: n "x', "25: this string is never closed"),
        ("Datatype: D EquivalentTo: xsd:int[big 1]", "35: expected a facet"),
        ("DataProperty: d Characteristics: Transitive", "34: expected a characteristic"),
        ("DisjointClasses: A", "19: expected ',' and a second member"),
        ("Rule: A(?x) B(?x)", "13: expected '->'"),
    ],
)
def test_an_error_in_manchester_syntax_names_its_place(text, message):
    with pytest.raises(InputError, match=f"line 2, column {message}"):
        read(manchester(text))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("just words", "1: expected `tag: value`"),
        ("[Term", "1: expected `tag: value`"),
        ("[Term]", r"1: this \[Term\] has no id"),
        ("id: e:B", r"5: this \[Term\] has a second id"),
        ("is_a: e:B e:C", "7: is_a takes one id"),
        ("is_a: e:B {source}", "7: is_a takes one id"),
        ("relationship: e:B", "15: relationship takes 2 ids"),
        ("intersection_of:", "17: intersection_of takes 1 to 2 ids"),
        ("relationship: e:p e:B {cardinality=many}", "15: the cardinality 'many' is not a number"),
        ("is_a: e:B {gci_filler=e:C}", "7: gci_relation and gci_filler go together"),
        ("def: no quotes", "6: def must start with a string"),
        ('def: "open []', "6: this string is never closed"),
        ('def: "a "b" c" []', "6: a quote inside a string"),
        ('def: "a" [X:1', "6: expected a list of xrefs"),
        ('synonym: "a" VERY EXACT []', "10: a synonym's scope is one of"),
        ("is_obsolete: yes", "14: is_obsolete takes true or false"),
        ("property_value: e:p", "17: property_value takes a property, and then"),
    ],
)
def test_an_error_in_obo_names_its_place(line, message):
    with pytest.raises(InputError, match=f"line 5, column {message}"):
        read(obo(f"[Term]\nid: e:A\n{line}\n"))


def test_an_error_in_embedded_axioms_names_their_line():
    with pytest.raises(InputError, match="line 3, column 13: in owl-axioms, the file ends before"):
        read(obo("owl-axioms: Ontology(SubClassOf("), format="obo")


@pytest.mark.parametrize(
    ("opening", "closing"),
    [("(A or B and p some ", ")"), ("not ", ""), ("p min 1 ", ""), ("A or B and not (", ")"), ("inverse ", "")],
)
def test_nesting_is_limited(opening, closing):
    def nested(levels):
        return manchester(f"Class: A SubClassOf: {opening * levels} p some B {closing * levels}")

    assert read(nested(49 if opening.startswith("(") else 99))
    with pytest.raises(InputError, match="nests past the limit of 100 levels"):
        read(nested(5000))


def test_the_nesting_of_annotations_is_limited():
    with pytest.raises(InputError, match="nests past the limit of 100 levels"):
        read(manchester("Class: A " + "Annotations: " * 5000))


def test_a_line_of_obo_is_limited(monkeypatch):
    monkeypatch.setattr(stanzas, "_LONGEST_LINE", 2**20)
    with pytest.raises(TooLargeError, match="line past the limit of 1 MiB"):
        read(obo("[Term]\nname: " + "a" * 2**21))


@pytest.mark.parametrize(
    ("document", "entry", "error"),
    [
        (manchester, 'Class: A{0}\r\n  Annotations: rdfs:label "é {0}"\r\n\r\n', "line 6002, column 1"),
        (obo, "[Term]\r\nid: e:A{0}\r\nname: é {0}\r\n", "line 6003, column 1"),
    ],
)
def test_text_across_blocks(monkeypatch, document, entry, error):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 97)
    text = "".join(map(entry.format, range(2000)))
    labels = [quad[2].lexical for quad in read(document(text)) if quad[1] == Iri(RDFS + "label")]
    assert labels == [f"é {n}" for n in range(2000)]
    with pytest.raises(InputError, match=error):
        read(document(text + "?"))


@pytest.mark.parametrize("syntax", BOAT)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", " \r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").rstrip().encode("utf-16"),
        lambda text: gzip.compress(f"\n# Made by hand\n\n{text}".encode()),
    ],
)
def test_the_format_is_detected_however_the_file_was_saved(tmp_path, syntax, save):
    expected = canonical(read(BOAT[syntax].encode(), format=syntax))
    for name in ("data", f"data.{syntax}", "data.owl", "data.txt"):
        assert canonical(read(write(tmp_path, name, save(BOAT[syntax])))) == expected


def test_a_folder_is_searched_by_extension_and_by_content(tmp_path):
    files = {
        "a.obo": "! no stanza yet\nremark: empty\n",
        "b.omn": "ObjectProperty: <http://e/p>\n",
        "c.txt": "[Term]\nid: Z:2\nis_a: Z:1\n",
        "d.yaml": "ontology: boats\ndate: today\n",
        "e.txt": "Ontology: what it is, and why\n",
    }
    paths = [str(write(tmp_path, name, text)) for name, text in files.items()]
    assert IS_A in read(tmp_path, log=(log := ReadLog()))
    assert log.files == paths[:3]


@pytest.mark.parametrize("syntax", BOAT)
@pytest.mark.parametrize(
    ("name", "importer"),
    [
        ("main.obo", "format-version: 1.2\nimport: boats\n"),
        ("main.obo", f"format-version: 1.2\nimport: {OBO}boats.obo\n"),
        ("main.obo", "format-version: 1.2\nimport: the vessels.SYNTAX\n"),
        ("main.omn", f"Ontology: Import: <{OBO}boats.owl>"),
        ("main.ttl", f"[] <{OWL}imports> <{OBO}boats.owl> ."),
    ],
)
def test_imports(tmp_path, syntax, name, importer):
    write(tmp_path, f"the vessels.{syntax}", BOAT[syntax])
    assert IS_A in read(write(tmp_path, name, importer.replace("SYNTAX", syntax)), log=(log := ReadLog()))
    assert log.warnings == []


def test_uploads(tmp_path):
    with sparql_obda.connect(tmp_path / "store.duckdb") as kb:
        kb.update("")
    with endpoint_thread(str(tmp_path / "store.duckdb"), update_token="t") as endpoint:
        for syntax, media_type in (("obo", "text/obo"), ("omn", "text/owl-manchester")):
            headers = {"Content-Type": media_type}
            assert endpoint.request("PUT", "/store?default", BOAT[syntax], headers, token="t").status in (201, 204)
            assert endpoint.query(f"SELECT ?c {{ <{OBO}Z_2> {IS_A[1]} ?c }}", reasoning="none").column("c") == [
                OBO + "Z_1"
            ]


@pytest.mark.parametrize(("document", "texts"), [(manchester, MANCHESTER_CASES), (obo, OBO_CASES)])
def test_a_damaged_file_is_read_or_raises_our_error(document, texts):
    rng, errors = random.Random(0), []
    split = [re.split(r"([\w:]+|\S|\n)", text) for text, _ in texts]
    tokens = [token for parts in split for token in parts[1::2]]
    for _ in range(1000):
        damaged = list(rng.choice(split))
        for _ in range(rng.randint(1, 2)):
            damaged[rng.randrange(1, len(damaged), 2)] = " ".join(rng.choices(tokens, k=rng.randrange(3)))
        try:
            read(document("".join(damaged)), format=document.__name__)
        except InputError as error:
            errors.append(str(error))
    assert 100 < len(errors) < 950
    assert [error for error in errors if not re.match(r"the input, line \d+, column \d+: ", error)] == []


@pytest.mark.parametrize("name", ["go-nucleus", "ro"])
def test_an_obo_file_gives_the_subclasses_of_its_owl_twin(name):
    query = f"SELECT ?a ?b {{ ?a <{RDFS}subClassOf> ?b FILTER (isIRI(?a) && isIRI(?b)) }}"

    def pairs(extension):
        with sparql_obda.connect(":memory:") as kb:
            kb.load(suite("ontologies") / f"{name}.{extension}.gz")
            return [set(map(tuple, kb.query(query, reasoning=reasoning))) for reasoning in ("none", "certain")]

    asserted, entailed = pairs("obo")
    assert [asserted, entailed] == pairs("owl")
    assert len(entailed) > len(asserted) > 40
