import random

import numpy as np
import pyarrow as pa
import pytest

from sparql_obda.formats.reading import assembly
from sparql_obda.formats.reading.batches import DEFAULT_GRAPH, QUADS, TERMS, QuadBatch, quad_table, quads_of
from sparql_obda.formats.reading.files import ReadLog, ReadOptions, read_quads
from sparql_obda.formats.reading.syntaxes import lines
from sparql_obda.rdf.datatypes import DATATYPES, encode_term
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING
from tests.formats.reading.support import write

S, P = Iri("http://e/s"), Iri("http://e/p")
FORMS = [
    *("", " 1", "1\n", "+", "01", "+01", "-0", "1.", ".5", "1e3", "INF", "-INF", "NaN", "true", "TRUE", "١", 'a"b'),
    *("2024-02-29", "2023-02-29", "2024-01-01Z", "2024-01-01T24:00:00", "2024-01-01T10:00:00.5+14:00", "0" * 40 + "7"),
    *(str(sign * 2**bits + step) for sign in (1, -1) for bits in (0, 7, 8, 15, 16, 31, 32, 63, 64) for step in (-1, 0)),
]


def batch_of(quads):
    rows = {}
    positions = [DEFAULT_GRAPH if term is None else rows.setdefault(term, len(rows)) for quad in quads for term in quad]
    encoded = [encode_term(term) for term in rows]
    terms = pa.table([[row[column] for row in encoded] for column in range(len(TERMS))], schema=TERMS)
    return QuadBatch(terms, quad_table(np.array(positions, np.int32).reshape(-1, 4).T))


def test_batch_of_and_quads_of_are_inverse():
    quads = [(BlankNode("b"), P, Literal("a", RDF_LANG_STRING, "en"), None), (S, P, S, Iri("http://e/g"))]
    batch = batch_of(quads)
    assert list(quads_of(batch)) == quads
    assert batch.terms.num_rows == 5
    assert batch.quads["g"].to_pylist() == [-1, 4]


def test_an_empty_batch_has_the_schemas():
    batch = batch_of([])
    assert (batch.terms.schema, batch.quads.schema, list(quads_of(batch))) == (TERMS, QUADS, [])


def test_terms_are_those_of_encode_term(tmp_path):
    literals = [Literal(form, datatype) for form in FORMS for datatype in [*DATATYPES, "http://e/other"]]
    literals += [Literal(form) for form in FORMS] + [Literal(form, RDF_LANG_STRING, "de-ch") for form in FORMS]
    path = write(tmp_path, "a.nt", "".join(f"{S} {P} {literal} .\n" for literal in literals))
    (batch,) = read_quads([path], ReadOptions(), ReadLog())
    assert (batch.terms.schema, batch.quads.schema) == (TERMS, QUADS)
    rows = list(zip(*batch.terms.to_pydict().values(), strict=True))
    assert sorted(rows) == sorted({encode_term(term) for term in [S, P, *literals]})


@pytest.mark.parametrize(("limit", "value"), [("BATCH_QUADS", 100), ("BATCH_BYTES", 2000)])
def test_batches_are_bounded_and_hold_each_used_term_once(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(assembly, limit, value)
    monkeypatch.setattr(lines, "SMALL_CHUNK", 0)
    draw = random.Random(0)
    spellings = ['"a"', r'"\u0061"', '"a"^^<http://www.w3.org/2001/XMLSchema#string>', '"a"@EN', '"a"@en', "_:b"]
    paths = [
        write(tmp_path, f"{n}.nt", "".join(f"<e:{draw.randrange(99)}> {P} {o} .\n" for o in spellings * 5))
        for n in range(20)
    ]
    batches = list(read_quads(paths, ReadOptions(graph="e:1"), ReadLog()))
    assert 2 < len(batches) < len(paths)
    assert sum(batch.quads.num_rows for batch in batches) == 600
    for batch in batches:
        used = {term for quad in quads_of(batch) for term in quad}
        assert batch.terms.num_rows == len(used)
