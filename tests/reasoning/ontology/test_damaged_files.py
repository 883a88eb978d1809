"""Seeded damage to ontology files. `test_reader.py` does the same to their triples."""

import io
import random
import re

import pytest

import sparql_obda
from sparql_obda.formats.reading.files import read_quads
from sparql_obda.formats.reading.options import ReadLog, ReadOptions

FUNCTIONAL = """Prefix(:=<urn:x:>) Ontology(<urn:o> <urn:v> Annotation(rdfs:label "o"@en)
DisjointUnion(:A :B :C) HasKey(:A () (:d)) SubObjectPropertyOf(ObjectPropertyChain(:p ObjectInverseOf(:q)) :p)
SubClassOf(:B DataSomeValuesFrom(:d DatatypeRestriction(xsd:integer xsd:minInclusive "0"^^xsd:integer)))
ClassAssertion(ObjectMinCardinality(2 :p ObjectOneOf(:a :b)) _:x) NegativeDataPropertyAssertion(:d :a "1"))"""
OWL_XML = """<Ontology xmlns="http://www.w3.org/2002/07/owl#" ontologyIRI="urn:o"><Prefix name="" IRI="urn:x:"/>
<SubClassOf><Class IRI="urn:A"/><ObjectMinCardinality cardinality="2"><ObjectInverseOf><ObjectProperty IRI="urn:p"/>
</ObjectInverseOf><Class abbreviatedIRI=":B"/></ObjectMinCardinality></SubClassOf><DataPropertyAssertion>
<DataProperty IRI="urn:d"/><AnonymousIndividual nodeID="x"/><Literal/></DataPropertyAssertion></Ontology>"""


@pytest.mark.parametrize(
    ("text", "token"), [(FUNCTIONAL, r"([^()\s]+)"), (OWL_XML, r"(<[^<>]+/>)")], ids=["functional", "owl/xml"]
)
def test_a_damaged_file_is_read_or_raises_our_error(text, token):
    rng, parts, refused = random.Random(0), re.split(token, text), 0
    for _ in range(150):
        damaged = list(parts)
        damaged[rng.randrange(1, len(parts), 2)] = " ".join(rng.choices(parts[1::2], k=rng.randrange(3)))
        try:
            list(read_quads([io.BytesIO("".join(damaged).encode())], ReadOptions(imports=False), ReadLog()))
        except sparql_obda.Error:
            refused += 1
    assert 0 < refused < 150
