import csv
import io
import json
from random import Random

import pyarrow as pa
import pyoxigraph
import pytest
import rdflib
from rdflib.query import Result

from sparql_obda.errors import Error, QueryError
from sparql_obda.formats.results import solutions as writers
from sparql_obda.formats.results.answers import SLICE_ROWS, Boolean, Solutions
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING
from tests.formats.results import samples
from tests.formats.results.samples import EX, batch, from_oxigraph, from_rdflib, typed, written
from tests.support.suites import suite

FORMATS = ["json", "xml", "csv", "tsv"]
SEEDS = range(20)


@pytest.fixture(params=["python", "arrow"])
def path(request, monkeypatch):
    monkeypatch.setattr(writers, "FEW_ROWS", SLICE_ROWS if request.param == "python" else 0)


def sample(seed, format_name):
    random = Random(seed)
    variables = ("x", "é", "_1", "value")[: 1 + seed % 4]
    fragments = samples.XML_FRAGMENTS if format_name == "xml" else samples.FRAGMENTS
    rows = samples.solutions(random, len(variables), 250, fragments)
    return Solutions(variables, samples.batches(random, rows, len(variables))), rows


def column(*terms):
    return Solutions(("x",), [batch([(term,) for term in terms])])


def read_with_oxigraph(data, format_name):
    parsed = pyoxigraph.parse_query_results(data, getattr(pyoxigraph.QueryResultsFormat, format_name.upper()))
    return tuple(variable.value for variable in parsed.variables), [tuple(map(from_oxigraph, row)) for row in parsed]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("format_name", ["json", "xml", "tsv"])
def test_oxigraph_reads_back_every_term(format_name, seed):
    answer, rows = sample(seed, format_name)
    assert read_with_oxigraph(written(answer, format_name), format_name) == (answer.variables, rows)


@pytest.mark.filterwarnings("ignore:Parsing weird boolean")
@pytest.mark.parametrize("seed", SEEDS[:8])
@pytest.mark.parametrize("format_name", ["json", "xml"])
def test_rdflib_reads_back_every_term(format_name, seed, monkeypatch):
    monkeypatch.setattr(rdflib, "NORMALIZE_LITERALS", False)
    answer, rows = sample(seed, format_name)
    parsed = Result.parse(io.BytesIO(written(answer, format_name)), format=format_name)
    assert [tuple(from_rdflib(row.get(name)) for name in parsed.vars) for row in parsed.bindings] == rows


@pytest.mark.parametrize("seed", SEEDS)
def test_csv_reads_back_every_text(seed):
    def text(term):
        match term:
            case Iri(value) | Literal(value):
                return value
        return "" if term is None else str(term)

    answer, rows = sample(seed, "csv")
    parsed = list(csv.reader(io.StringIO(written(answer, "csv").decode(), newline=""), strict=True))
    assert parsed == [list(answer.variables), *([text(term) for term in row] for row in rows)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("format_name", FORMATS)
def test_both_paths_give_the_same_bytes(format_name, seed, monkeypatch):
    answer, _ = sample(seed, format_name)
    monkeypatch.setattr(writers, "FEW_ROWS", 0)
    by_arrow = written(answer, format_name)
    monkeypatch.setattr(writers, "FEW_ROWS", SLICE_ROWS)
    assert written(answer, format_name) == by_arrow


def test_json_has_only_the_members_that_a_term_needs(path):
    answer = column(Literal("a"), Literal("a", RDF_LANG_STRING, "en"), typed("01", "integer"), None)
    assert json.loads(written(answer, "json"))["results"]["bindings"] == [
        {"x": {"type": "literal", "value": "a"}},
        {"x": {"type": "literal", "value": "a", "xml:lang": "en"}},
        {"x": {"type": "literal", "value": "01", "datatype": "http://www.w3.org/2001/XMLSchema#integer"}},
        {},
    ]


def test_csv_quotes_only_where_needed(path):
    rows = [(Literal("a b"), None), (Literal(""), Literal('a,"b"')), (None, BlankNode("b"))]
    assert written(Solutions(("x", "y"), [batch(rows)]), "csv") == b'x,y\r\na b,\r\n"","a,""b"""\r\n,_:b\r\n'


@pytest.mark.parametrize("name", ["csvtsv01", "csvtsv02", "csvtsv03"])
def test_tsv_is_written_as_in_the_w3c_tests(name, path):
    expected = (suite("w3c-sparql") / "sparql11" / "csv-tsv-res" / f"{name}.tsv").read_bytes()
    variables, rows = read_with_oxigraph(expected, "tsv")
    assert written(Solutions(variables, [batch(rows)]), "tsv") == expected


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("format_name", ["json", "xml", "tsv"])
def test_rows_without_variables_are_counted(format_name, count, path):
    data = written(Solutions((), [batch([()] * count, 0)]), format_name)
    assert read_with_oxigraph(data, format_name) == ((), [()] * count)


@pytest.mark.parametrize("format_name", ["json", "xml", "tsv"])
def test_no_batches_still_give_the_variables(format_name):
    assert read_with_oxigraph(written(Solutions(("x", "y"), []), format_name), format_name) == (("x", "y"), [])


def test_a_column_of_nulls_may_have_any_type(path):
    nulls = pa.record_batch([pa.nulls(2, pa.int32()), pa.nulls(2), pa.nulls(2, pa.int32())], names=list("abc"))
    assert written(Solutions(("x",), [nulls]), "tsv") == b"?x\n\n\n"


@pytest.mark.parametrize("value", [True, False])
def test_booleans(value):
    for format_name in ("json", "xml"):
        assert Result.parse(io.BytesIO(written(Boolean(value), format_name)), format=format_name).askAnswer is value
    word = str(value).lower()
    assert written(Boolean(value), "csv").decode() == f"_askResult\r\n{word}\r\n"
    assert written(Boolean(value), "tsv").decode() == f"?_askResult\n{word}\n"


@pytest.mark.parametrize("character", "\x00\x0b\x1f\ufffe\uffff")
def test_xml_refuses_a_character_by_name(character, path):
    for term in (Literal(f"bad{character}"), Iri(f"{EX}bad{character}"), Literal("", f"{EX}bad{character}")):
        with pytest.raises(QueryError, match=rf"U\+{ord(character):04X}.*bad.*json"):
            written(column(Literal("fine"), term), "xml")


@pytest.mark.parametrize("format_name", ["json", "xml", "tsv"])
def test_any_blank_node_labels_stay_distinct_and_readable(format_name, path):
    labels = ["b", "", "_", "_62", "a b", "a.", "nodeID://b1", "é", "b\n", "-", "b"]
    _, rows = read_with_oxigraph(written(column(*map(BlankNode, labels)), format_name), format_name)
    assert [rows.index(row) for row in rows] == [labels.index(label) for label in labels]


def test_a_malformed_iri_or_language_cannot_break_a_line_of_tsv(path):
    assert written(column(Iri("x:a>\t\n\\")), "tsv") == b"?x\n<x:a\\u003E\\u0009\\u000A\\u005C>\n"
    with pytest.raises(QueryError, match="not a language tag"):
        written(column(Literal("a", RDF_LANG_STRING, "en\n")), "tsv")


def test_a_term_without_text_is_an_error_and_not_a_lost_row(path):
    broken = pa.record_batch([pa.array([0, 0]), pa.array([EX, None]), pa.array(["", ""])], names=list("abc"))
    with pytest.raises(Error, match="without its text"):
        written(Solutions(("x",), [broken]), "json")
