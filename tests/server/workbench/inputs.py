"""What the browser tests load beside the university example."""

import io
import json

import sparql_obda
from tests.server.inputs import fill
from tests.support.random_cases import PROLOGUE

MARKUP = '<img src="http://127.0.0.1:1/x" onerror="alert(1)">'
TEXTS = [MARKUP, "=1+1", "+1", "-1", "@SUM(A1)", "  =1", "a;=1", "a\n=1", 'tab\t"quote" \\ é😀', "x" * 1000]
QUOTED_IRI = "http://example.org/a'style='color:red'x='&copy=1"
ODD_IRIS = ["javascript:alert(1)", "JaVaScRiPt:alert(1)", "data:text/html,hello", QUOTED_IRI]
WIDE = 120


def store_of(target, turtle):
    with sparql_obda.connect(target) as kb:
        kb.load(io.BytesIO((PROLOGUE + turtle).encode()), format="trig")
    return target


def university_and_oddities(target):
    lines = [f"<urn:odd> <urn:text> {json.dumps(text, ensure_ascii=False)} ." for text in TEXTS]
    lines += [f"<urn:odd> <urn:link> <{iri}> ." for iri in ODD_IRIS]
    lines += ["<urn:odd> <urn:amount> -5 ; a <javascript:alert(2)> .", "[] <urn:stored> 1 ."]
    lines += [f"<urn:kind:k{n:03}> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Wide> ." for n in range(WIDE)]
    with sparql_obda.connect(fill(target)) as kb:
        kb.load(io.BytesIO("\n".join(lines).encode()), format="turtle")
    return target
