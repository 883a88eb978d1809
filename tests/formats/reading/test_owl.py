"""Each case of owl_cases.txt is a line of axioms in functional syntax, then their triples in Turtle."""

from pathlib import Path

import pytest

from sparql_obda.errors import InputError
from sparql_obda.formats.reading import streams
from sparql_obda.formats.reading.files import ReadLog
from tests.formats.reading.support import canonical, read, turtle

CASES = [case.split("\n", 1) for case in Path(__file__).with_name("owl_cases.txt").read_text().split("\n\n")]


def functional(axioms):
    return f"Prefix(:=<http://e/>) Ontology(\n{axioms}\n)".encode()


def owlxml(axioms):
    root = '<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://e/">'
    return f'{root}<Prefix name="e" IRI="http://e/"/>\n{axioms}</Ontology>'.encode()


@pytest.mark.parametrize(("axioms", "expected"), CASES, ids=[axioms for axioms, _ in CASES])
def test_functional_syntax(axioms, expected):
    assert canonical(read(functional(axioms))) == turtle(f"_:o a owl:Ontology . {expected}")


@pytest.mark.parametrize(
    ("elements", "axioms"),
    [
        ("<Import> http://e/other </Import>", "Import(:other)"),
        ('<Declaration><Class abbreviatedIRI="e:A"/></Declaration>', "Declaration(Class(:A))"),
        (
            '<SubClassOf><Class IRI="A"/><ObjectMinCardinality cardinality="2"><ObjectInverseOf>'
            '<ObjectProperty IRI="p"/></ObjectInverseOf><Class abbreviatedIRI="owl:Thing"/>'
            "</ObjectMinCardinality></SubClassOf>",
            "SubClassOf(:A ObjectMinCardinality(2 ObjectInverseOf(:p) owl:Thing))",
        ),
        (
            '<DataPropertyRange><DataProperty IRI="p"/><DatatypeRestriction><Datatype IRI="D"/>'
            '<FacetRestriction facet="f"><Literal datatypeIRI="http://e/D">01</Literal></FacetRestriction>'
            "</DatatypeRestriction></DataPropertyRange>",
            'DataPropertyRange(:p DatatypeRestriction(:D :f "01"^^:D))',
        ),
        ('<HasKey><Class IRI="A"/><ObjectProperty IRI="p"/><DataProperty IRI="q"/></HasKey>', "HasKey(:A (:p) (:q))"),
        (
            '<AnnotationAssertion><Annotation><AnnotationProperty IRI="q"/><IRI>B</IRI></Annotation>'
            '<AnnotationProperty IRI="p"/><AbbreviatedIRI>e:A</AbbreviatedIRI>'
            "<Literal> a&amp;<![CDATA[<b>]]></Literal></AnnotationAssertion>",
            'AnnotationAssertion(Annotation(:q :B) :p :A " a&<b>")',
        ),
        (
            '<DataPropertyAssertion><DataProperty IRI="p"/><AnonymousIndividual nodeID="_:x"/>'
            '<Literal datatypeIRI="http://www.w3.org/1999/02/22-rdf-syntax-ns#PlainLiteral"/></DataPropertyAssertion>',
            'DataPropertyAssertion(:p _:x "")',
        ),
        (
            '<DLSafeRule><Body/><Head><BuiltInAtom IRI="f"><Variable IRI="x"/></BuiltInAtom></Head></DLSafeRule>',
            "DLSafeRule(Body() Head(BuiltInAtom(:f Variable(:x))))",
        ),
    ],
)
def test_owlxml_gives_the_triples_of_functional_syntax(elements, axioms):
    assert canonical(read(owlxml(elements))) == canonical(read(functional(axioms)))


@pytest.mark.parametrize(
    "document",
    [
        b"Prefix(e:=<http://e/>) Ontology(e:o <http://e/1>)",
        b'<Ontology xmlns="http://www.w3.org/2002/07/owl#" ontologyIRI="http://e/o" versionIRI="http://e/1">'
        b'<Prefix name="e" IRI="http://e/"/></Ontology>',
    ],
)
def test_the_header_and_the_prefixes(document):
    log = ReadLog()
    assert canonical(read(document, log=log)) == turtle(":o a owl:Ontology; owl:versionIRI :1 .")
    assert log.prefixes == {"e": "http://e/"}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (functional("SubClassOf(:A)"), r"14: wrong arguments: expected SubClassOf\(class class\)"),
        (functional('SubClassOf(:A "B")'), "18: wrong arguments"),
        (functional("Subclass(:A :B)"), "15: Subclass is not a construct of OWL 2"),
        (functional("SubClassOf(x:A :B)"), "12: the prefix x: has not been declared"),
        (functional("ObjectComplementOf(:A)"), "22: ObjectComplementOf is not an axiom"),
        (functional("SubClassOf(:A B)"), r"15: unexpected 'B\)'"),
        (functional('SubClassOf(:A "B)'), "15: this string is never closed"),
        (owlxml('<SubClassOf><Class IRI="A"/><DataProperty IRI="p"/></SubClassOf>'), "52: wrong arguments"),
        (owlxml("<Declaration><Class/></Declaration>"), r"22: wrong arguments: expected Class\(IRI\)"),
        (owlxml('<x:Axiom xmlns:x="e:"/>'), "1: OWL/XML has no element <Axiom>"),
        (owlxml('<ObjectMinCardinality cardinality="two"/>'), r"\d+: the cardinality 'two' is not a number"),
    ],
)
def test_an_error_names_its_place(document, message):
    with pytest.raises(InputError, match=f"line 2, column {message}"):
        read(document)


@pytest.mark.parametrize(
    ("base", "reference", "expected"),
    [
        ("http://e/o", "/A", "http://e/o/A"),
        ("http://e/o", "#A", "http://e/o#A"),
        ("http://e/o", "http://f/A", "http://f/A"),
        ("http://e/o#", "A", "http://e/o#A"),
        ("http://e/o#", "#A", "http://e/o#A"),
        ("http://e/other", "/A", "http://e/A"),
    ],
)
def test_relative_iris_mean_what_protege_wrote(base, reference, expected):
    root = f'<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="{base}" ontologyIRI="http://e/o">'
    quads = read(f'{root}<Declaration><Class IRI="{reference}"/></Declaration></Ontology>'.encode())
    assert quads[1][0].value == expected


def test_tokens_across_blocks(monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 997)
    axioms = "".join(f'DataPropertyAssertion(:p :a{n} "é\n{n}"^^xsd:token)\n' for n in range(5000))
    assert [quad[2].lexical for quad in read(functional(axioms))[1:]] == [f"é\n{n}" for n in range(5000)]
    with pytest.raises(InputError, match="line 10002, column 1: unexpected"):
        read(functional(axioms + "?"))


def test_deep_nesting():
    assert len(read(functional(f"SubClassOf(:A {'ObjectComplementOf(' * 10_000}:B{')' * 10_000})"))) == 20_002
