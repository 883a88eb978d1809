"""From the triples of R2RML documents to assertions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import product

from sparql_obda.rdf.terms import BlankNode, Iri, Literal, Term, Triple
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping.model import (
    RR,
    Assertion,
    Column,
    Constant,
    Kind,
    LogicalTable,
    MappingProblem,
    Origin,
    Parent,
    TermMap,
)
from sparql_obda.sources.mapping.reading import term_maps
from sparql_obda.sources.mapping.sqltext import parse_column, parse_table, parse_view
from sparql_obda.sources.mapping.templates import parse_template

_PROPERTIES = {
    *("logicalTable", "tableName", "sqlQuery", "sqlVersion", "predicateObjectMap", "class"),
    *("subject", "subjectMap", "predicate", "predicateMap", "object", "objectMap", "graph", "graphMap"),
    *("constant", "column", "template", "termType", "datatype", "language", "inverseExpression"),
    *("parentTriplesMap", "joinCondition", "child", "parent"),
}
_OF_TRIPLES_MAPS = {"logicalTable", "subject", "subjectMap", "predicateObjectMap"}
_RML = ("http://semweb.mmlab.be/ns/rml#", "http://w3id.org/rml/")
_KINDS: dict[Term, Kind] = {Iri(RR + kind.value): kind for kind in Kind}
_ALLOWED_KINDS = {"subject": (Kind.IRI, Kind.BLANK), "predicate": (Kind.IRI,), "graph": (Kind.IRI,), "object": (*Kind,)}
_TYPE = Constant(Iri(RDF_TYPE))

_Object = tuple[TermMap, Parent | None]


class R2rmlDocument:
    """One file's triples maps. `base` is for generated IRIs; the file's own were resolved against `uri`."""

    def __init__(self, file: str, triples: Iterable[Triple], base: str | None, uri: str, problems: list[str]) -> None:
        self._file, self._base, self._uri, self._problems = file, base, uri, problems
        self._nodes: dict[Term, dict[str, list[Term]]] = {}
        self._triples_maps: dict[Term, None] = {}
        self._uses_rml = False
        for node, predicate, value in dict.fromkeys(triples):
            iri = predicate.value if isinstance(predicate, Iri) else ""
            name = iri.removeprefix(RR)
            if name != iri:
                self._nodes.setdefault(node, {}).setdefault(name, []).append(value)
            if name in _OF_TRIPLES_MAPS or (iri == RDF_TYPE and value == Iri(RR + "TriplesMap")):
                self._triples_maps[node] = None
            self._uses_rml |= iri.startswith(_RML)

    def assertions(self, documents: Sequence[R2rmlDocument]) -> Iterator[Assertion]:
        """A parent triples map may be in another of the `documents`."""
        if self._uses_rml:
            self._problems.append(f"{self._file} is an RML mapping; only R2RML and Ontop's .obda format are read")
            return
        if not self._triples_maps:
            self._problems.append(f"{self._file} is RDF, but has no R2RML triples map")
        for node in self._triples_maps:
            checkpoint()
            yield from self._triples_map(node, [self, *documents])

    def _triples_map(self, node: Term, documents: Sequence[R2rmlDocument]) -> Iterator[Assertion]:
        origin = Origin(self._file, self._name(node))
        table = subject = None
        subject_graphs: list[TermMap] = []
        statements: list[tuple[TermMap, _Object, list[TermMap]]] = []
        self._problems.extend(f"{origin}: {problem}" for problem in self._misspellings(node))
        with self._collecting_problems(origin):
            table = self._table(node)
        with self._collecting_problems(origin):
            subject = self._subject(node)
        for subject_map in self._all(node, "subjectMap"):
            with self._collecting_problems(origin):
                subject_graphs = self._term_maps(subject_map, "graph")
            with self._collecting_problems(origin):
                classes = [_constant(class_, "class") for class_ in self._all(subject_map, "class")]
                statements += [(_TYPE, (class_, None), []) for class_ in classes]
        for pair in self._all(node, "predicateObjectMap"):
            predicates, objects, graphs = [], [], []
            with self._collecting_problems(origin):
                predicates, graphs = self._term_maps(pair, "predicate"), self._term_maps(pair, "graph")
                if not predicates:
                    raise MappingProblem("a predicate-object map has no rr:predicate or rr:predicateMap")
            with self._collecting_problems(origin):
                objects = self._objects(pair, table, documents)
            statements += [(predicate, object_, graphs) for predicate, object_ in product(predicates, objects)]
        if table is None or subject is None:
            return
        for predicate, (object_, parent), graphs in statements:
            for graph in dict.fromkeys(map(term_maps.graph_or_default, subject_graphs + graphs)) or [None]:
                yield Assertion(table, subject, predicate, object_, graph, parent, origin)

    def _table(self, triples_map: Term) -> LogicalTable:
        node = self._required(triples_map, "logicalTable", "the triples map")
        name, sql = self._text(node, "tableName"), self._text(node, "sqlQuery")
        if name is not None and sql is None:
            return parse_table(name)
        if sql is not None and name is None:
            return parse_view(sql)
        raise MappingProblem("a logical table needs either rr:tableName or rr:sqlQuery")

    def _subject(self, triples_map: Term) -> TermMap:
        subjects = self._term_maps(triples_map, "subject")
        if len(subjects) != 1:
            raise MappingProblem(f"a triples map needs exactly one subject map, and this has {len(subjects) or 'none'}")
        return subjects[0]

    def _objects(self, pair: Term, table: LogicalTable | None, documents: Sequence[R2rmlDocument]) -> list[_Object]:
        objects: list[_Object] = [(_constant(term, "object"), None) for term in self._all(pair, "object")]
        for node in self._all(pair, "objectMap"):
            if self._all(node, "parentTriplesMap") or self._all(node, "joinCondition"):
                objects.append(self._referenced(node, table, documents))
            else:
                objects.append((self._term_map(node, "object"), None))
        if not objects:
            raise MappingProblem("a predicate-object map has no rr:object or rr:objectMap")
        return objects

    def _referenced(self, node: Term, table: LogicalTable | None, documents: Sequence[R2rmlDocument]) -> _Object:
        parent = self._required(node, "parentTriplesMap", "an object map with a join condition")
        if any(self._all(node, name) for name in ("constant", "column", "template")):
            raise MappingProblem(
                "an object map with rr:parentTriplesMap cannot have rr:constant, rr:column or rr:template"
            )
        home = next((document for document in documents if parent in document._triples_maps), None)
        if home is None:
            raise MappingProblem(f"the parent {self._name(parent)} is not defined")
        try:
            parent_table, subject = home._table(parent), home._subject(parent)
        except MappingProblem:
            raise MappingProblem(f"the parent {self._name(parent)} is faulty") from None
        joins = []
        for condition in self._all(node, "joinCondition"):
            child_column, parent_column = self._text(condition, "child"), self._text(condition, "parent")
            if child_column is None or parent_column is None:
                raise MappingProblem("a join condition needs both rr:child and rr:parent")
            joins.append((parse_column(child_column), parse_column(parent_column)))
        if joins:
            return subject, Parent(parent_table, tuple(joins))
        if table not in (None, parent_table):
            raise MappingProblem(
                f"the parent {self._name(parent)} has another logical table, so rr:joinCondition is needed"
            )
        return subject, None

    def _term_maps(self, node: Term, position: str) -> list[TermMap]:
        constants: list[TermMap] = [_constant(term, position) for term in self._all(node, position)]
        return constants + [self._term_map(term_map, position) for term_map in self._all(node, position + "Map")]

    def _term_map(self, node: Term, position: str) -> TermMap:
        constant = self._one(node, "constant")
        column, template = self._text(node, "column"), self._text(node, "template")
        if [constant, column, template].count(None) != 2:
            raise MappingProblem(f"each {position} map needs exactly one of rr:constant, rr:column and rr:template")
        datatype_term, language = self._one(node, "datatype"), self._text(node, "language")
        if not isinstance(datatype_term, Iri | None):
            raise MappingProblem(f"rr:datatype must be an IRI, not {datatype_term}")
        datatype = datatype_term.value if datatype_term else None
        annotated = datatype is not None or language is not None
        if isinstance(constant, Literal) and annotated and position == "object":
            return term_maps.literal_template((constant.lexical,), datatype, language)
        literal = position == "object" and (column is not None or annotated)
        kind = self._kind(node, position, Kind.LITERAL if literal else Kind.IRI)
        if annotated and (kind is not Kind.LITERAL or constant is not None):
            raise MappingProblem(f"this {position} map gives no literal, so it cannot have rr:datatype or rr:language")
        if constant is not None:
            return _constant(constant, position)
        if column is not None:
            if kind is Kind.LITERAL:
                return term_maps.literal_column(parse_column(column), datatype, language)
            return Column(parse_column(column), kind, base=self._base if kind is Kind.IRI else None)
        parts = parse_template(template or "")
        match kind:
            case Kind.IRI:
                return term_maps.iri_template(parts, self._base)
            case Kind.BLANK:
                return term_maps.blank_template(parts)
        return term_maps.literal_template(parts, datatype, language)

    def _kind(self, node: Term, position: str, default: Kind) -> Kind:
        term_type = self._one(node, "termType")
        kind = default if term_type is None else _KINDS.get(term_type)
        if kind is None:
            raise MappingProblem(f"rr:termType must be rr:IRI, rr:BlankNode or rr:Literal, not {term_type}")
        if kind not in _ALLOWED_KINDS[position]:
            raise MappingProblem(f"a {position} map cannot have the term type rr:{kind.value}")
        return kind

    def _misspellings(self, triples_map: Term) -> Iterator[str]:
        """Reports unknown R2RML properties, as a misspelt one would silently drop triples."""
        seen, pending = {triples_map}, [triples_map]
        while pending:
            for name, values in self._nodes.get(pending.pop(), {}).items():
                if name not in _PROPERTIES:
                    hint = "".join(f"; did you mean rr:{near}?" for near in get_close_matches(name, _PROPERTIES, 1))
                    yield f"R2RML has no property rr:{name}{hint}"
                elif name != "parentTriplesMap":
                    pending += [value for value in values if value not in seen]
                    seen.update(values)

    def _name(self, triples_map: Term) -> str:
        if isinstance(triples_map, Iri):
            relative = triples_map.value.removeprefix(self._base or self._uri)
            return f"triples map <{relative.removeprefix(self._uri.rpartition('/')[0] + '/')}>"
        tables = [self._nodes.get(table, {}) for table in self._all(triples_map, "logicalTable")]
        texts = [text for table in tables for text in table.get("tableName", []) + table.get("sqlQuery", [])]
        over = " ".join(texts[0].lexical.split())[:60] if texts and isinstance(texts[0], Literal) else "no table"
        return f"unnamed triples map over {over}"

    def _all(self, node: Term, name: str) -> list[Term]:
        return self._nodes.get(node, {}).get(name, [])

    def _one(self, node: Term, name: str) -> Term | None:
        values = self._all(node, name)
        if len(values) > 1:
            raise MappingProblem(f"rr:{name} is given {len(values)} times where only one is allowed")
        return values[0] if values else None

    def _required(self, node: Term, name: str, owner: str) -> Term:
        value = self._one(node, name)
        if value is None:
            raise MappingProblem(f"{owner} has no rr:{name}")
        return value

    def _text(self, node: Term, name: str) -> str | None:
        value = self._one(node, name)
        if not isinstance(value, Literal | None):
            raise MappingProblem(f"rr:{name} must be a string, not {value}")
        return None if value is None else value.lexical

    @contextmanager
    def _collecting_problems(self, origin: Origin) -> Iterator[None]:
        try:
            yield
        except MappingProblem as fault:
            self._problems.append(f"{origin}: {fault}")


def _constant(term: Term, position: str) -> Constant:
    if isinstance(term, BlankNode):
        hint = "" if position == "class" else f"; a term map needs rr:{position}Map"
        raise MappingProblem(f"a constant {position} cannot be a blank node{hint}")
    if isinstance(term, Literal) and position != "object":
        raise MappingProblem(f"a constant {position} must be an IRI, not {term}")
    return Constant(term)
