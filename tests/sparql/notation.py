"""The algebra as short text, for tests of the grammar: `Join(Bgp(?s :p ?o), …)`, with `:` for `EX`."""

from dataclasses import fields

from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Variable
from sparql_obda.rdf.vocabulary import RDF, XSD
from sparql_obda.sparql.algebra import Call, TriplePattern

EX = "http://example.org/"
PREFIX = f"PREFIX : <{EX}> "


def show(value):
    match value:
        case Iri(iri) if iri.startswith((EX, RDF)):
            return iri.replace(EX, ":").replace(RDF, "rdf:")
        case Literal(lexical, datatype) if datatype == XSD + "integer":
            return lexical
        case Iri() | Literal() | Variable():
            return str(value)
        case BlankNode(label):
            return f"new:{label}"
        case TriplePattern():
            return " ".join(map(show, value.nodes))
        case Call(function, arguments):
            return f"({' '.join([function, *map(show, arguments)])})"
        case tuple():
            return f"[{', '.join(map(show, value))}]"
        case None | bool() | int() | str():
            return repr(value)
    parts = [getattr(value, field.name) for field in fields(value)]
    defaults = [field.default for field in fields(value)]
    while parts and parts[-1] == defaults[len(parts) - 1]:
        parts.pop()
    if len(parts) == 1 and isinstance(parts[0], tuple):
        parts = parts[0]
    return f"{type(value).__name__}({', '.join(map(show, parts))})"
