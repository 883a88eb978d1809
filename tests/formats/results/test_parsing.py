import codecs
from random import Random

import pyoxigraph
import pytest

from sparql_obda.errors import Error
from sparql_obda.formats.results.answers import Boolean, Solutions
from sparql_obda.formats.results.formats import format_named
from sparql_obda.formats.results.parsing import read_solutions
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING, XSD_INTEGER
from tests.formats.results import samples
from tests.formats.results.samples import batch, from_oxigraph, typed, written
from tests.support.suites import suite

JSON, XML, TSV = (format_named(name, Solutions).media_type for name in ("json", "xml", "tsv"))
FORMATS = [("json", JSON), ("xml", XML), ("tsv", TSV)]


def in_json(solutions):
    return b'{"results":{"distinct":false,"bindings":[%s]},"head":{"link":[],"vars":["x"]}}' % solutions.encode()


def in_xml(results, prolog=""):
    return (
        f'{prolog}<sparql xmlns="http://www.w3.org/2005/sparql-results#">'
        f'<head><variable name="x"/><link href="x:y"/></head><results>{results}</results></sparql>'
    ).encode()


def xml_result(term):
    return f'<result>\n <binding name="x">\n  {term}\n </binding>\n</result>'


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("name", "media_type"), FORMATS)
def test_every_term_is_read_exactly(name, media_type, seed):
    variables = ("x", "y", "z")[: 1 + seed % 3]
    fragments = samples.XML_FRAGMENTS if name == "xml" else samples.FRAGMENTS
    rows = samples.solutions(Random(seed), len(variables), 100, fragments)
    data = written(Solutions(variables, [batch(rows)]), name)
    assert read_solutions(data, media_type) == (variables, rows)
    assert read_solutions(codecs.BOM_UTF8 + data, f"{media_type.upper()} ; charset=utf-8") == (variables, rows)


@pytest.mark.parametrize(("extension", "media_type"), [("srj", JSON), ("srx", XML)])
def test_the_w3c_results_are_read_as_oxigraph_reads_them(extension, media_type):
    def trimmed(rows):
        return [
            [
                (term.lexical.strip(), term.datatype, term.language) if isinstance(term, Literal) else term
                for term in row
            ]
            for row in rows
        ]

    compared = 0
    for path in suite("w3c-sparql").rglob(f"*.{extension}"):
        expected = pyoxigraph.parse_query_results(path=path)
        if isinstance(expected, pyoxigraph.QuerySolutions):
            variables, rows = read_solutions(path.read_bytes(), media_type)
            assert list(variables) == [variable.value for variable in expected.variables], path
            assert trimmed(rows) == trimmed(map(from_oxigraph, row) for row in expected), path
            compared += 1
    assert compared


def test_json_as_virtuoso_writes_it():
    data = in_json(
        f'{{"x":{{"type":"typed-literal","datatype":"{XSD_INTEGER}","value":"01"}}}},'
        '{"x":{"type":"bnode","value":"nodeID://b1"}},{"x":{"type":"literal","xml:lang":"en-GB","value":"a"}},{}'
    )
    terms = [typed("01", "integer"), BlankNode("nodeID://b1"), Literal("a", RDF_LANG_STRING, "en-gb"), None]
    assert read_solutions(data, "application/json") == (("x",), [(term,) for term in terms])


def test_xml_keeps_the_white_space_of_literals_only():
    elements = ["<literal> a\n</literal>", "<literal><![CDATA[<b>]]></literal>", "<literal/>", "<uri>\n x:y\n</uri>"]
    terms = [Literal(" a\n"), Literal("<b>"), Literal(""), Iri("x:y")]
    assert read_solutions(in_xml("".join(map(xml_result, elements))), "text/xml")[1] == [(term,) for term in terms]


@pytest.mark.parametrize(("name", "media_type"), FORMATS)
def test_an_answer_that_is_cut_short_is_refused(name, media_type):
    data = written(Solutions(("x", "y"), [batch([(Literal("é"), typed("123", "integer"))] * 2)]), name)
    for length in range(len(data.rstrip())):
        # TSV that is cut between two lines is a whole document.
        if name != "tsv" or not data[:length].endswith(b"\n"):
            with pytest.raises(Error, match=f"not valid SPARQL results in {name.upper()}"):
                read_solutions(data[:length], media_type)


@pytest.mark.parametrize(
    ("data", "media_type", "cause"),
    [
        (b"<html/>", "text/html", "media type 'text/html'"),
        (written(Boolean(True), "json"), JSON, "ASK"),
        (written(Boolean(True), "xml"), XML, "ASK"),
        (b"true\n", TSV, "ASK"),
        (b'{"error":"timeout"}', JSON, "lacks head.vars"),
        (b'{"head":{"vars":["x","x"]},"results":{"bindings":[]}}', JSON, "lists a variable twice"),
        (in_json("") + b"Query timed out", JSON, "Extra data"),
        (b"[" * 5000, JSON, "recursion"),
        (b'"\xff"', JSON, "utf-8"),
        (in_json("1"), JSON, "solution is not an object"),
        (in_json('{"x":1}'), JSON, "'x' is not an object"),
        (in_json('{"y":{"type":"uri","value":"x:y"}}'), JSON, "'y', which the head does not list"),
        (in_json('{"x":{"type":"literal","value":1}}'), JSON, "value is missing or not a string"),
        (in_json('{"x":{"type":"literal","value":"\\ud800"}}'), JSON, "surrogate"),
        (in_json('{"x":{"type":"number","value":"1"}}'), JSON, "unknown type 'number'"),
        (in_json('{"x":{"type":"triple","value":{}}}'), JSON, "RDF 1.2"),
        (b"<html/>", XML, "not a <sparql> element"),
        (in_xml("<error/>"), XML, "<error> where <result> belongs"),
        (in_xml(xml_result("")), XML, "exactly one"),
        (in_xml(xml_result("<literal>a<b/>c</literal>")), XML, "exactly one"),
        (in_xml("<result>" + '<binding name="x"><uri>x:y</uri></binding>' * 2 + "</result>"), XML, "binds 'x' twice"),
        (in_xml("", '<!DOCTYPE sparql [<!ENTITY a "b">]>'), XML, "document type"),
        (in_xml("", '<?xml version="1.0" encoding="unheard-of"?>'), XML, "encoding"),
        (b"?x\t?y\n1\n", TSV, "columns"),
        (b'?x\n"a"@en--ltr\n', TSV, "RDF 1.2"),
        (b'?x\n"\xff"\n', TSV, "(?i)utf-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_answer_is_refused_with_its_cause(data, media_type, cause):
    with pytest.raises(Error, match=cause):
        read_solutions(data, media_type)
