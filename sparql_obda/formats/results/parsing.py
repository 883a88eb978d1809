"""Reading the answer of a remote endpoint to a SELECT query.

JSON and XML are read with the standard library. pyoxigraph's readers trim the white space of literals in XML, take
XML that stops short for complete, and refuse the blank node labels of Virtuoso (`nodeID://b1`).
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from sparql_obda.errors import Error
from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Term
from sparql_obda.rdf.vocabulary import RDF_LANG_STRING, XSD_STRING
from sparql_obda.runtime.deadline import checkpoint

Row = tuple[Term | None, ...]
Table = tuple[tuple[str, ...], list[Row]]


_RESULTS = "{http://www.w3.org/2005/sparql-results#}"
_XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"
_XML_BLOCK = 1 << 20
_NOT_SOLUTIONS = "it is the answer of an ASK query"


def read_solutions(data: bytes, media_type: str) -> Table:
    """Return the variables, and a row for each solution. `media_type` may be a whole Content-Type header."""
    essence = media_type.partition(";")[0].strip().lower()
    if essence not in _READERS:
        raise Error(f"the answer has the media type {essence!r}, which is not SPARQL results in JSON, XML or TSV")
    name, read = _READERS[essence]
    try:
        variables, rows = read(data)
        if len(set(variables)) < len(variables):
            raise ValueError("its head lists a variable twice")
    except (ValueError, LookupError, SyntaxError, ParseError, RecursionError) as error:
        raise Error(f"the answer is not valid SPARQL results in {name}: {error}") from error
    return variables, rows


def _row(variables: Sequence[str], bindings: Iterable[tuple[str | None, Term]]) -> Row:
    checkpoint()
    terms: dict[str | None, Term] = {}
    for name, term in bindings:
        if name in terms:
            raise ValueError(f"a solution binds {name!r} twice")
        terms[name] = term
    row = tuple(terms.pop(variable, None) for variable in variables)
    if terms:
        raise ValueError(f"a solution binds {next(iter(terms))!r}, which the head does not list")
    return row


def _term(kind: str, value: str, datatype: str | None, language: str | None) -> Term:
    match kind:
        case "uri":
            return Iri(value)
        case "bnode":
            return BlankNode(value)
        case "literal" | "typed-literal" if language:
            return Literal(value, RDF_LANG_STRING, language.lower())
        case "literal" | "typed-literal":
            return Literal(value, datatype or XSD_STRING)
    raise ValueError(f"it has a term of the unknown type {kind!r}")


def _read_json(data: bytes) -> Table:
    match json.loads(data):
        case {"head": {"vars": list(names)}, "results": {"bindings": list(solutions)}}:
            variables = tuple(_json_text(name, "a variable's name") for name in names)
            return variables, [_row(variables, _json_bindings(solution)) for solution in solutions]
        case {"boolean": _}:
            raise ValueError(_NOT_SOLUTIONS)
    raise ValueError("it lacks head.vars or results.bindings")


def _json_bindings(solution: Any) -> Iterable[tuple[str, Term]]:
    if not isinstance(solution, dict):
        raise ValueError("a solution is not an object")
    for name, term in solution.items():
        if not isinstance(term, dict):
            raise ValueError(f"the value of {name!r} is not an object")
        kind = _json_text(term.get("type"), "a term's type")
        if kind == "triple" or "its:dir" in term:
            raise ValueError("it has a term of RDF 1.2, a triple or a literal with a direction")
        value = _json_text(term.get("value"), "a term's value")
        datatype = _json_text(term.get("datatype") or "", "a datatype")
        yield name, _term(kind, value, datatype, _json_text(term.get("xml:lang") or "", "a language"))


def _json_text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{what} is missing or not a string")
    # JSON can spell half of a surrogate pair, which no database can hold: this raises for it.
    value.encode()
    return value


class _WithoutDoctype(TreeBuilder):
    def doctype(self, name: str, pubid: str | None, system: str | None) -> None:
        # Its entities could expand without bound, or be left out in silence.
        raise ValueError("it has a document type declaration")


def _read_xml(data: bytes) -> Table:
    parser = XMLParser(target=_WithoutDoctype())
    for start in range(0, len(data), _XML_BLOCK):
        checkpoint()
        parser.feed(data[start : start + _XML_BLOCK])
    root = parser.close()
    if root.find(_RESULTS + "boolean") is not None:
        raise ValueError(_NOT_SOLUTIONS)
    if root.tag != _RESULTS + "sparql" or [child.tag for child in root] != [_RESULTS + "head", _RESULTS + "results"]:
        raise ValueError("it is not a <sparql> element with <head> and <results>")
    head, results = root
    variables = tuple(variable.get("name", "") for variable in head.findall(_RESULTS + "variable"))
    if not all(variables):
        raise ValueError("a variable has no name")
    return variables, [_row(variables, _xml_bindings(result)) for result in _children(results, "result")]


def _xml_bindings(result: Element) -> Iterable[tuple[str | None, Term]]:
    for binding in _children(result, "binding"):
        if len(binding) != 1 or len(binding[0]):
            raise ValueError("a binding does not hold exactly one IRI, blank node or literal")
        term = binding[0]
        kind, text = term.tag.removeprefix(_RESULTS), term.text or ""
        value = text if kind == "literal" else text.strip(" \t\r\n")
        yield binding.get("name"), _term(kind, value, term.get("datatype"), term.get(_XML_LANG))


def _children(parent: Element, name: str) -> Iterable[Element]:
    for child in parent:
        if child.tag != _RESULTS + name:
            raise ValueError(f"it has <{child.tag.removeprefix(_RESULTS)}> where <{name}> belongs")
        yield child


def _read_tsv(data: bytes) -> Table:
    import pyoxigraph

    def term(node: object) -> Term | None:
        match node:
            case None:
                return None
            case pyoxigraph.NamedNode():
                return Iri(node.value)
            case pyoxigraph.BlankNode():
                return BlankNode(node.value)
            case pyoxigraph.Literal(direction=None):
                return _term("literal", node.value, node.datatype.value, node.language)
        raise ValueError("it has a term of RDF 1.2, a triple or a literal with a direction")

    # TSV has no end marker, so this is the only sign of truncation.
    if not data.endswith(b"\n"):
        raise ValueError("its last line is cut short")
    solutions = pyoxigraph.parse_query_results(data.removeprefix(b"\xef\xbb\xbf"), pyoxigraph.QueryResultsFormat.TSV)
    if isinstance(solutions, pyoxigraph.QueryBoolean):
        raise ValueError(_NOT_SOLUTIONS)
    rows = []
    for solution in solutions:
        checkpoint()
        rows.append(tuple(map(term, solution)))
    return tuple(variable.value for variable in solutions.variables), rows


_READERS: dict[str, tuple[str, Callable[[bytes], Table]]] = {
    **dict.fromkeys(("application/sparql-results+json", "application/json"), ("JSON", _read_json)),
    **dict.fromkeys(("application/sparql-results+xml", "application/xml", "text/xml"), ("XML", _read_xml)),
    "text/tab-separated-values": ("TSV", _read_tsv),
}
