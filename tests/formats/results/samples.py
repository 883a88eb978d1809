"""Seeded terms that are hard to write, and batches of them in every shape that a database may give."""

import pyarrow as pa
import pyoxigraph

from sparql_obda.formats.results.formats import write
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.terms import BlankNode, Iri, Literal
from sparql_obda.rdf.vocabulary import RDF, RDF_LANG_STRING, RDF_TYPE, XSD

EX = "http://example.org/"
PREFIXES = {"": EX, "a": EX + "a/", "go": EX + "GO_", "xsd": XSD, "é": EX + "é/", "true": EX + "t/", "no good": EX}

XML_FRAGMENTS = [
    *"\"'\\,;<>&\t\n\r {}%aZ0é漢😀\x7f\x85\u2028\ufeff",
    "\r\n",
    "]]>",
    "&amp;",
    "\\u0041",
    '"""',
    "_:",
    "%s",
]
FRAGMENTS = [*XML_FRAGMENTS, *"\x00\x01\b\f\x1b\x1f\ufffe\uffff"]
LOCAL_NAMES = [
    "",
    "x",
    "1",
    "x.",
    ".x",
    "x.y",
    "-x",
    "x-",
    "a/b",
    "a/",
    "GO_1",
    "é/é",
    "t/x",
    "q?a=1&b='2'",
    "%20",
    "x#y",
]
PREDICATES = [RDF_TYPE, RDF + "_1", EX + "p", EX + "a/p.q", EX + "1p", EX + "größe", EX + "q?a&b", "urn:x:p"]
LEXICAL_FORMS = {
    "integer": ["0", "1", "-7", "01", "+1", "-0", "1.0", "x", "", "1\n", " 1", "9" * 50],
    "int": ["1", "01"],
    "decimal": ["1.5", "1", "1.", ".5", "+01.50", "-0.0"],
    "double": ["1", "1.5", "1e0", "1.0E6", "1.e0", "-.5e-3", "INF", "NaN"],
    "float": ["1e0"],
    "boolean": ["true", "false", "1", "TRUE"],
    "dateTime": ["2020-01-01T00:00:00.000+00:00"],
    "date": ["2020-01-01"],
}


def typed(lexical, datatype):
    return Literal(lexical, XSD + datatype)


def iri(random):
    return Iri(EX + random.choice(LOCAL_NAMES))


def resource(random):
    return BlankNode(random.choice(["b0", "b1", "0", "x-y"])) if random.random() < 0.3 else iri(random)


def term(random, fragments=FRAGMENTS):
    text = "".join(random.choices(fragments, k=random.randrange(5)))
    datatype = random.choice(list(LEXICAL_FORMS))
    return random.choice(
        [
            resource(random),
            Literal(text),
            Literal(text, RDF_LANG_STRING, random.choice(["en", "de-at"])),
            Literal(text, random.choice([iri(random).value, RDF + "JSON", RDF + "XMLLiteral"])),
            typed(random.choice(LEXICAL_FORMS[datatype]), datatype),
        ]
    )


def solutions(random, width, count, fragments=FRAGMENTS):
    """Some columns have terms of one type, some are mixed, and some are partly or wholly unbound."""
    makers = [
        lambda: iri(random),
        lambda: term(random, fragments),
        lambda: term(random, fragments),
        lambda: random.choice([None, term(random, fragments)]),
        lambda: random.choice([None, term(random, fragments)]),
        lambda: None,
    ]
    columns = random.choices(makers, k=width)
    return [tuple(make() for make in columns) for _ in range(count)]


def quads(random, count, fragments=FRAGMENTS):
    """Each of graph, subject and predicate comes in runs, which start independently."""
    rows = []
    subject, predicate, graph = iri(random), Iri(RDF_TYPE), None
    for _ in range(count):
        subject = random.choice([subject, subject, resource(random)])
        predicate = random.choice([predicate, Iri(random.choice(PREDICATES))])
        graph = random.choice([graph] * 6 + [None, resource(random)])
        rows.append((subject, predicate, term(random, fragments), graph))
    return rows


def batch(rows, width=None, text=None, integer=None):
    """Under an unbound value lie nulls and characters that XML refuses. One more column follows the terms."""
    columns = []
    for position in range(len(rows[0]) if width is None else width):
        unbound = [(None, None, None), (None, '\x00"', "\x01")]
        cells = [unbound[n % 2] if row[position] is None else encode_term(row[position]) for n, row in enumerate(rows)]
        types = [integer or pa.int8(), text or pa.string(), text or pa.string()]
        columns += [pa.array([cell[part] for cell in cells], type_) for part, type_ in enumerate(types)]
    columns.append(pa.nulls(len(rows), pa.int32()))
    return pa.record_batch(columns, names=[f"c{n}" for n in range(len(columns))])


def batches(random, rows, width):
    """The rows as slices of one batch: empty, small and large ones."""
    text = random.choice([pa.string(), pa.large_string()])
    whole = batch(rows, width, text, random.choice([pa.int8(), pa.uint8(), pa.int32(), pa.int64()]))
    parts, start = [whole.slice(0, 0)], 0
    while start < len(rows):
        size = random.choice([0, 1, 7, 100])
        parts.append(whole.slice(start, size))
        start += size
    return parts


def written(answer, format_name):
    return b"".join(write(answer, format_name))


def from_oxigraph(node):
    match node:
        case pyoxigraph.NamedNode():
            return Iri(node.value)
        case pyoxigraph.BlankNode():
            return BlankNode(node.value)
        case pyoxigraph.Literal():
            return Literal(node.value, node.datatype.value, node.language or "")
    return None


def from_rdflib(node):
    import rdflib

    match node:
        case rdflib.URIRef():
            return Iri(str(node))
        case rdflib.BNode():
            return BlankNode(str(node))
        case rdflib.Literal() if node.language:
            return Literal(str(node), RDF_LANG_STRING, node.language)
        case rdflib.Literal():
            return Literal(str(node), str(node.datatype or XSD + "string"))
    return None
