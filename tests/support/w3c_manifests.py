"""The entries of the W3C SPARQL manifests. Files are known by IRIs under `BASE`, which nothing ever fetches."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import pyoxigraph

from sparql_obda.rdf.vocabulary import RDF, RDFS
from sparql_obda.sparql.syntax import parse_query
from tests.support.suites import suite

BASE = "http://w3c.example/"
MF = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"
QT = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
UT = "http://www.w3.org/2009/sparql/tests/test-update#"
SD = "http://www.w3.org/ns/sparql-service-description#"
HT = "http://www.w3.org/2011/http#"
CNT = "http://www.w3.org/2011/content#"


@dataclass(frozen=True, order=True)
class File:
    iri: str

    @property
    def path(self):
        return suite("w3c-sparql") / self.iri.removeprefix(BASE)

    @property
    def text(self):
        return self.path.read_bytes().decode()

    def triples(self):
        return list(pyoxigraph.parse(path=self.path, base_iri=self.iri, rename_blank_nodes=True))


@dataclass(frozen=True, order=True)
class Data:
    """The files of the default graph, and `(graph IRI, file)` for the named ones."""

    default: tuple[File, ...] = ()
    named: tuple[tuple[str, File], ...] = ()

    def files(self):
        return [*((None, file) for file in self.default), *self.named]


@dataclass(frozen=True)
class SyntaxEntry:
    name: str
    file: File
    valid: bool


@dataclass(frozen=True)
class QueryEntry:
    """`services` has `(endpoint IRI, data)`; `regimes` and `profiles` have local names, such as OWL-Direct and QL."""

    name: str
    query: File
    data: Data
    result: File
    lax_cardinality: bool
    services: tuple[tuple[str, Data], ...]
    regimes: frozenset[str]
    profiles: frozenset[str]


@dataclass(frozen=True)
class UpdateEntry:
    name: str
    request: File
    before: Data
    after: Data


@dataclass(frozen=True)
class Exchange:
    """A request and what must answer it. `path` starts with /sparql/, and `statuses` are such as "2xx"."""

    method: str
    path: str
    headers: dict[str, str]
    body: bytes | None
    statuses: frozenset[str]
    format: str | None
    boolean: bool | None


@dataclass(frozen=True)
class ProtocolEntry:
    name: str
    data: Data
    exchanges: tuple[Exchange, ...]


class Resource:
    """A node of an RDF file, from which to follow properties."""

    def __init__(self, term, edges):
        self.term = term
        self._edges = edges

    @classmethod
    def instances(cls, triples, class_):
        edges = defaultdict(list)
        for triple in triples:
            edges[triple.subject, triple.predicate.value].append(triple.object)
        type_ = pyoxigraph.NamedNode(class_)
        return [cls(node, edges) for (node, p), objects in edges.items() if p == RDF + "type" and type_ in objects]

    def all(self, predicate):
        return [Resource(term, self._edges) for term in self._edges.get((self.term, predicate), ())]

    def one(self, predicate):
        (resource,) = self.all(predicate)
        return resource

    def values(self, predicate):
        return [resource.term.value for resource in self.all(predicate)]

    def value(self, predicate):
        return next(iter(self.values(predicate)), None)

    def members(self, predicate):
        """The members of each list that the predicate leads to, and its other objects themselves."""
        for cell in self.all(predicate):
            while cell.all(RDF + "first"):
                yield cell.one(RDF + "first")
                cell = cell.one(RDF + "rest")
            if cell.term.value != RDF + "nil":
                yield cell


def query_syntax_entries():
    return [entry for entry in _syntax_entries() if entry.file.path.suffix == ".rq"]


def update_syntax_entries():
    """Told by their files, as eight of them are typed as tests of query syntax."""
    return [entry for entry in _syntax_entries() if entry.file.path.suffix == ".ru"]


def query_entries():
    return [entry for entry in _evaluation_entries() if not entry.regimes and "/service/" not in entry.query.iri]


def service_entries():
    return [entry for entry in _evaluation_entries() if "/service/" in entry.query.iri]


def entailment_entries():
    return [entry for entry in _evaluation_entries() if entry.regimes]


def update_entries():
    return [
        UpdateEntry(
            name,
            File(entry.one(MF + "action").value(UT + "request")),
            _labelled_data(entry.one(MF + "action")),
            _labelled_data(entry.one(MF + "result")),
        )
        for name, type_, entry in _entries()
        if type_ == "UpdateEvaluationTest"
    ]


def protocol_entries():
    return [
        ProtocolEntry(
            name, _labelled_data(entry), tuple(map(_exchange, entry.one(MF + "action").members(HT + "requests")))
        )
        for name, type_, entry in _entries()
        if type_ == "ProtocolTest"
    ]


@cache
def _entries():
    return [*_walk(BASE + "sparql10/manifest.ttl"), *_walk(BASE + "sparql11/manifest-all.ttl")]


def _walk(iri):
    """The name, type and node of each entry. A name is the manifest's folder and the entry's local name."""
    (manifest,) = Resource.instances(File(iri).triples(), MF + "Manifest")
    folder = iri.removeprefix(BASE).rpartition("/")[0]
    for entry in manifest.members(MF + "entries"):
        yield f"{folder}/{_local(entry.term.value)}", _local(entry.value(RDF + "type")), entry
    for included in manifest.members(MF + "include"):
        yield from _walk(included.term.value)


def _local(iri):
    return iri.rpartition("#")[2].rpartition("/")[2]


def _syntax_entries():
    return [
        SyntaxEntry(name, File(entry.value(MF + "action")), type_.startswith("Positive"))
        for name, type_, entry in _entries()
        if "SyntaxTest" in type_
    ]


@cache
def _evaluation_entries():
    types = "QueryEvaluationTest", "CSVResultFormatTest"
    return [_query_entry(name, entry) for name, type_, entry in _entries() if type_ in types]


def _query_entry(name, entry):
    action = entry.one(MF + "action")
    query = File(action.value(QT + "query"))
    graphs = set(action.values(QT + "graphData"))
    if dataset := parse_query(query.text, query.iri).dataset:
        graphs.update(graph.value for graph in (*dataset.default, *dataset.named))
    return QueryEntry(
        name,
        query,
        Data(_files(action, QT + "data"), tuple((graph, File(graph)) for graph in sorted(graphs))),
        File(entry.value(MF + "result")),
        entry.value(MF + "resultCardinality") == MF + "LaxCardinality",
        tuple((s.value(QT + "endpoint"), Data(_files(s, QT + "data"))) for s in action.all(QT + "serviceData")),
        frozenset(_local(regime.term.value) for regime in action.members(SD + "entailmentRegime")),
        frozenset(_local(profile.term.value) for profile in action.members(SD + "EntailmentProfile")),
    )


def _files(resource, predicate):
    return tuple(map(File, resource.values(predicate)))


def _labelled_data(resource):
    named = ((g.value(RDFS + "label"), File(g.value(UT + "graph"))) for g in resource.all(UT + "graphData"))
    return Data(_files(resource, UT + "data"), tuple(named))


def _exchange(request):
    response = request.one(HT + "resp")
    bodies = (
        body.value(CNT + "chars").encode(body.value(CNT + "characterEncoding")) for body in request.all(HT + "body")
    )
    return Exchange(
        request.value(HT + "methodName"),
        request.value(HT + "absolutePath"),
        {h.value(HT + "fieldName"): h.value(HT + "fieldValue") for h in request.members(HT + "headers")},
        next(bodies, None),
        frozenset(_local(status).removeprefix("StatusCode") for status in response.values(MF + "expectedStatus")),
        response.value(MF + "expectedFormat"),
        {"true": True, "false": False, None: None}[response.value(MF + "expectedBoolean")],
    )
