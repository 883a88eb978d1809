"""The formats for graphs and datasets: N-Triples, N-Quads, Turtle, TriG, RDF/XML and JSON-LD."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import dropwhile, takewhile

import pyarrow as pa
import pyarrow.compute as pc

from sparql_obda.errors import QueryError
from sparql_obda.formats.results.answers import Quads, Triples, cells
from sparql_obda.formats.results.document import document
from sparql_obda.formats.results.rows import FewRows
from sparql_obda.formats.results.spelling import BLANK_LABEL, IRI_REF, JSON_STRING, XML_ATTRIBUTE, XML_TEXT, Computed
from sparql_obda.formats.results.syntax import (
    N_TRIPLES,
    Form,
    Lex,
    Syntax,
    Tag,
    prefixed_names,
    turtle_prefixes,
    turtle_syntax,
)
from sparql_obda.formats.results.vectors import Pieces, choose, concatenated, joined, term_pieces
from sparql_obda.rdf.encoding import decode_term
from sparql_obda.rdf.names import NAME_REST
from sparql_obda.rdf.vocabulary import RDF, RDF_TYPE, XSD_BOOLEAN, XSD_INTEGER

Batches = Iterator[pa.RecordBatch]

_SUBJECT, _PREDICATE, _OBJECT, _GRAPH = range(4)
_RESOURCES = (Form.IRI, Form.BLANK)

# Some readers normalise an unquoted number, so only the canonical forms, which survive that, are left unquoted.
_CANONICAL_TOKENS = {XSD_BOOLEAN: r"true|false", XSD_INTEGER: r"0|-?[1-9][0-9]{0,37}"}

_JSON_LD_ID = Syntax({Form.IRI: ('"', Lex(JSON_STRING), '"'), Form.BLANK: ('"_:', Lex(BLANK_LABEL), '"')})
_JSON_LD_VALUE = Syntax(
    {
        **{form: ('{"@id":', *template, "}") for form, template in _JSON_LD_ID.templates.items()},
        Form.STRING: ('{"@value":"', Lex(JSON_STRING), '"}'),
        Form.LANG_STRING: ('{"@value":"', Lex(JSON_STRING), '","@language":"', Tag(JSON_STRING), '"}'),
        Form.TYPED: ('{"@value":"', Lex(JSON_STRING), '","@type":"', Tag(JSON_STRING), '"}'),
    }
)

# A node's ID is an XML name, which cannot start with a digit as a label can.
_NODE_ID = (' rdf:nodeID="b', Lex(BLANK_LABEL), '">')
_RDF_XML_SUBJECT = Syntax({Form.IRI: (' rdf:about="', Lex(XML_ATTRIBUTE), '">'), Form.BLANK: _NODE_ID})
_RDF_XML_OBJECT = Syntax(
    {
        Form.IRI: (' rdf:resource="', Lex(XML_ATTRIBUTE), '">'),
        Form.BLANK: _NODE_ID,
        Form.STRING: (">", Lex(XML_TEXT)),
        Form.LANG_STRING: (' xml:lang="', Tag(XML_ATTRIBUTE), '">', Lex(XML_TEXT)),
        Form.TYPED: (' rdf:datatype="', Tag(XML_ATTRIBUTE), '">', Lex(XML_TEXT)),
    }
)
_RDF_XML_SYNTAX_TERMS = frozenset(
    RDF + name
    for names in (
        ("RDF", "Description", "ID", "about", "parseType", "resource", "nodeID", "datatype", "li"),
        ("aboutEach", "aboutEachPrefix", "bagID"),
    )
    for name in names
)
_XMLNS = "http://www.w3.org/2000/xmlns/"
_N_TRIPLES_PLACES = (N_TRIPLES.only(*_RESOURCES), N_TRIPLES.only(Form.IRI), N_TRIPLES)


def write_ntriples(answer: Triples | Quads, batches: Batches) -> Iterator[bytes]:
    return document("", (_lines(batch, []) for batch in _default_graph(answer, batches, "ntriples")))


def whole_ntriples(answer: Triples, rows: FewRows) -> bytes:
    return "".join([f"{s} {p} {o} .\n" for s, p, o in zip(*rows.texts(_N_TRIPLES_PLACES), strict=True)]).encode()


def whole_turtle(answer: Triples, rows: FewRows) -> bytes:
    declarations, syntaxes = _turtle(tuple(answer.prefixes.items()))
    parts, last = [], ("", "")
    for s, p, o in zip(*rows.texts(syntaxes), strict=True):
        parts.append(f" .\n{s} {p} {o}" if s != last[0] else f" ;\n    {p} {o}" if p != last[1] else f" ,\n        {o}")
        last = s, p
    return (declarations + ("".join(parts).removeprefix(" .\n") + " .\n") * bool(parts)).encode()


def write_nquads(answer: Quads, batches: Batches) -> Iterator[bytes]:
    graph = N_TRIPLES.only(*_RESOURCES).between(" ", "", "")
    return document("", (_lines(batch, term_pieces(batch, _GRAPH, graph)) for batch in batches))


def write_turtle(answer: Triples | Quads, batches: Batches) -> Iterator[bytes]:
    prefixes = turtle_prefixes(answer.prefixes)
    chunks = _statements(_default_graph(answer, batches, "turtle"), prefixes, in_graphs=False)
    return document(_declarations(prefixes), chunks, between=" .\n", last=" .\n")


def write_trig(answer: Quads, batches: Batches) -> Iterator[bytes]:
    prefixes = turtle_prefixes(answer.prefixes)
    chunks = _statements(batches, prefixes, in_graphs=True)
    return document(_declarations(prefixes), chunks, between=" .\n}\n", last=" .\n}\n")


def write_rdfxml(answer: Triples | Quads, batches: Batches) -> Iterator[bytes]:
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:rdf="{RDF}">\n'
    end = "  </rdf:Description>\n"
    chunks = _descriptions(_default_graph(answer, batches, "rdfxml"), end)
    return document(head, chunks, "</rdf:RDF>\n", between=end, last=end)


def write_jsonld(answer: Triples | Quads, batches: Batches) -> Iterator[bytes]:
    """Write the expanded form, with a node object per triple. It needs no context, so no IRI can be misread."""
    return document("[", (_node_objects(batch, isinstance(answer, Quads)) for batch in batches), "\n]\n", between=",")


class _Runs:
    """Finds the rows whose text differs from that of the row before, across batches."""

    def __init__(self) -> None:
        self._last = pa.nulls(1, pa.large_string())

    def starts(self, texts: pa.Array) -> pa.Array:
        before = pa.concat_arrays([self._last, texts[:-1]])
        self._last = texts[-1:]
        return pc.not_equal(texts, before).fill_null(True)


def _default_graph(answer: Triples | Quads, batches: Batches, format_name: str) -> Batches:
    for batch in batches:
        if isinstance(answer, Quads) and batch.column(3 * _GRAPH).null_count < batch.num_rows:
            name = next(decode_term(type_, lex, tag) for type_, lex, tag in cells(batch, _GRAPH) if type_ is not None)
            raise QueryError(f"{format_name} cannot hold named graphs, and the data has {name}: use nquads or trig")
        yield batch


def _terms(batch: pa.RecordBatch, position: int, syntax: Syntax) -> pa.Array:
    return joined(term_pieces(batch, position, syntax), batch.num_rows)


def _chunk(batch: pa.RecordBatch, pieces: Pieces) -> bytes:
    return concatenated(joined(pieces, batch.num_rows))


def _lines(batch: pa.RecordBatch, graph: Pieces) -> bytes:
    subject = term_pieces(batch, _SUBJECT, N_TRIPLES.only(*_RESOURCES))
    predicate = term_pieces(batch, _PREDICATE, N_TRIPLES.only(Form.IRI))
    return _chunk(batch, [*subject, " ", *predicate, " ", *term_pieces(batch, _OBJECT, N_TRIPLES), *graph, " .\n"])


def _declarations(prefixes: Mapping[str, str]) -> str:
    lines = "".join(f"@prefix {prefix}: <{IRI_REF(namespace)}> .\n" for prefix, namespace in prefixes.items())
    return lines and lines + "\n"


@lru_cache(16)
def _turtle(declared: tuple[tuple[str, str], ...]) -> tuple[str, tuple[Syntax, Syntax, Syntax]]:
    """Return the declarations of the prefixes, and the syntaxes of a subject, a predicate and an object."""
    prefixes = turtle_prefixes(dict(declared))
    names = prefixed_names(prefixes)
    syntax = turtle_syntax(names, _CANONICAL_TOKENS)
    verb = Syntax({Form.IRI: (Lex(Computed(lambda iri: "a" if iri == RDF_TYPE else names(iri))),)})
    return _declarations(prefixes), (syntax.only(*_RESOURCES), verb, syntax)


def _statements(batches: Batches, prefixes: Mapping[str, str], *, in_graphs: bool) -> Iterator[bytes]:
    """Yield Turtle chunks. Each row starts with the previous row's terminator, which depends on what follows it."""
    _, (resource, verb, syntax) = _turtle(tuple(prefixes.items()))
    graphs, subjects, predicates = _Runs(), _Runs(), _Runs()
    for batch in batches:
        subject, predicate = _terms(batch, _SUBJECT, resource), _terms(batch, _PREDICATE, verb)
        lead = choose(predicates.starts(predicate), [" ;\n    ", predicate, " "], [" ,\n        "])
        lead = choose(subjects.starts(subject), [" .\n", subject, " ", predicate, " "], lead)
        if in_graphs:
            graph = _terms(batch, _GRAPH, resource.between("", " ", ""))
            lead = choose(graphs.starts(graph), [" .\n}\n", graph, "{\n", subject, " ", predicate, " "], lead)
        yield _chunk(batch, [*lead, *term_pieces(batch, _OBJECT, syntax)])


def _descriptions(batches: Batches, end: str) -> Iterator[bytes]:
    start_tag = Syntax({Form.IRI: ("    <", Lex(Computed(_element_start)))})
    end_tag = Syntax({Form.IRI: ("</", Lex(Computed(_local_name)), ">\n")})
    subjects = _Runs()
    for batch in batches:
        subject = _terms(batch, _SUBJECT, _RDF_XML_SUBJECT)
        pieces = [
            *choose(subjects.starts(subject), [end, "  <rdf:Description", subject, "\n"], []),
            *term_pieces(batch, _PREDICATE, start_tag),
            *term_pieces(batch, _OBJECT, _RDF_XML_OBJECT),
            *term_pieces(batch, _PREDICATE, end_tag),
        ]
        yield _chunk(batch, pieces)


def _element_start(predicate: str) -> str:
    name = _local_name(predicate)
    return f'{name} xmlns="{XML_ATTRIBUTE(predicate.removesuffix(name))}"'


def _local_name(predicate: str) -> str:
    """Return the longest suffix of the IRI that is an XML name and leaves a non-empty namespace."""
    start = len(predicate) - sum(1 for _ in takewhile(lambda c: _is_xml_name(f"a{c}a"), predicate[:0:-1]))
    name = "".join(dropwhile(lambda c: not _is_xml_name(c), predicate[start:]))
    if not name:
        reason = "it does not end in an XML name"
    elif predicate in _RDF_XML_SYNTAX_TERMS or predicate.removesuffix(name) == _XMLNS:
        reason = "its name is part of the format's own syntax"
    else:
        return name
    raise QueryError(f"RDF/XML cannot spell the predicate <{predicate}>, because {reason}: use turtle or ntriples")


@lru_cache(4096)
def _is_xml_name(name: str) -> bool:
    """Ask expat, which like most parsers takes fewer characters than the fifth edition of XML allows."""
    from xml.parsers import expat

    try:
        expat.ParserCreate().Parse(f"<{name}/>", True)
    except expat.ExpatError:
        return False
    return re.fullmatch(f"[{NAME_REST}]+", name) is not None


def _node_objects(batch: pa.RecordBatch, in_graphs: bool) -> bytes:
    subject = term_pieces(batch, _SUBJECT, _JSON_LD_ID)
    predicate = term_pieces(batch, _PREDICATE, _JSON_LD_ID.only(Form.IRI))
    node = ['{"@id":', *subject, ",", *predicate, ":[", *term_pieces(batch, _OBJECT, _JSON_LD_VALUE), "]}"]
    if in_graphs:
        graph = term_pieces(batch, _GRAPH, _JSON_LD_ID.between('{"@id":', ',"@graph":[', ""))
        node = [*graph, *node, *choose(batch.column(3 * _GRAPH).is_valid(), ["]}"], [])]
    return _chunk(batch, [",\n", *node])
