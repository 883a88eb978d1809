"""A design as two Turtle documents, laid out as a person would write them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sparql_obda.backends.schema import TableSchema
from sparql_obda.backends.source import SourceDatabase
from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import OWL, RDFS, XSD, XSD_DATE_TIME, XSD_DECIMAL, XSD_INTEGER, XSD_STRING
from sparql_obda.sources.mapping.bootstrap.design import Design, Entity, Link, Reference, Subject
from sparql_obda.sources.mapping.bootstrap.names import distinct_names
from sparql_obda.sources.mapping.model import RR, Identifier, Table
from sparql_obda.sources.mapping.natural import XSD_HEX_BINARY, natural_datatype
from sparql_obda.sources.mapping.sqltext import from_item
from sparql_obda.sources.mapping.templates import write_template

_PLAIN_NAME = re.compile("[a-z_][a-z0-9_]*")
_QL_DATATYPES = (XSD_STRING, XSD_INTEGER, XSD_DECIMAL, XSD_DATE_TIME, XSD_HEX_BINARY)


@dataclass(frozen=True)
class Writer:
    design: Design
    source: SourceDatabase
    schema: str | None
    base: str
    """The base IRI ends in `/`, `#` or `:`."""

    @property
    def vocabulary(self) -> str:
        return self.base + ("vocabulary/" if "#" in self.base else "vocabulary#")

    def mapping(self) -> str:
        entities, links = self.design.entities.values(), self.design.links
        blocks = [*map(self._entity_map, entities), *map(self._link_map, links)]
        return self._document({"map": self.base + "mapping/", "rr": RR}, blocks)

    def ontology(self) -> str:
        blocks = [f"<{self.vocabulary[:-1]}> a owl:Ontology ."]
        blocks += ["\n".join(self._entity_axioms(entity)) for entity in self.design.entities.values()]
        for link in self.design.links:
            blocks.append(_property(link.name, "Object", self._class(link.domain), self._class(link.range)))
        return self._document({"owl": OWL, "rdfs": RDFS, "xsd": XSD}, blocks)

    def _document(self, prefixes: dict[str, str], blocks: Sequence[str]) -> str:
        declarations = (f"@prefix {name}: <{iri}> ." for name, iri in {"": self.vocabulary, **prefixes}.items())
        return "\n\n".join(["\n".join(declarations), *blocks]) + "\n"

    def _entity_map(self, entity: Entity) -> str:
        table, subject = self._table_name(entity.relation), self._template(entity.subject)
        if not entity.subject.columns:
            table, subject = self._numbered(entity)
        pairs = [(a.name, f"rr:column {_string(str(_column(a.column.name)))}") for a in entity.attributes]
        pairs += [(reference.name, self._object(reference)) for reference in entity.references]
        return _triples_map(entity.name, table, f"{subject} ; rr:class :{entity.name}", pairs)

    def _link_map(self, link: Link) -> str:
        pairs = [(link.name, self._template(link.object))]
        return _triples_map(link.name, self._table_name(link.relation), self._template(link.subject), pairs)

    def _object(self, reference: Reference) -> str:
        if reference.object:
            return self._template(reference.object)
        key = reference.key
        lines = [f"rr:parentTriplesMap map:{self.design.entities[key.parent].name}"]
        for pair in zip(key.columns, key.parent_columns, strict=True):
            child, parent = (_string(str(_column(name))) for name in pair)
            lines.append(f"rr:joinCondition [ rr:child {child} ; rr:parent {parent} ]")
        return " ;\n        ".join(lines)

    def _numbered(self, entity: Entity) -> tuple[str, str]:
        """Numbers the rows of a table without a key. Ordering by all columns makes the numbers deterministic."""
        columns = entity.relation.columns
        (number,) = distinct_names([("row_no", "row_no")], [column.name.lower() for column in columns])
        text_key, quote = self.source.text_sort_key, self.source.quote
        order = ", ".join((text_key if natural_datatype(c.type) == XSD_STRING else quote)(c.name) for c in columns)
        rows = from_item(self._table(entity.relation), "t", self.source)
        sql = f"SELECT t.*, row_number() OVER (ORDER BY {order}) AS {number} FROM {rows}"
        template = write_template((f"{entity.subject.path}/", Identifier(number)))
        return f"rr:sqlQuery {_string(sql)}", f"rr:template {_string(template)} ; rr:termType rr:BlankNode"

    def _table(self, relation: TableSchema) -> Table:
        # Always in quotes, as a name such as `order` or `user` may be a reserved word.
        return Table(tuple(Identifier(name, True) for name in (self.schema, relation.name) if name is not None))

    def _table_name(self, relation: TableSchema) -> str:
        return f"rr:tableName {_string(str(self._table(relation)))}"

    def _template(self, subject: Subject) -> str:
        steps: list[str | Identifier] = [self.base + subject.path]
        for name in subject.columns:
            steps += ["/", _column(name)]
        return f"rr:template {_string(write_template(steps))}"

    def _entity_axioms(self, entity: Entity) -> Iterator[str]:
        name = f":{entity.name}"
        lines = [f"{name} a owl:Class ; rdfs:label {_string(entity.relation.name)}"]
        if entity.superclass:
            lines.append(f"rdfs:subClassOf {self._class(entity.superclass)}")
        for reference in entity.references:
            if reference.mandatory:
                some = f"owl:onProperty :{reference.name} ; owl:someValuesFrom {self._class(reference.key.parent)}"
                lines.append(f"rdfs:subClassOf [ a owl:Restriction ; {some} ]")
        yield " ;\n    ".join(lines) + " ."
        for attribute in entity.attributes:
            datatype = natural_datatype(attribute.column.type)
            has_range = self.source.fixed_types and datatype in _QL_DATATYPES
            yield _property(attribute.name, "Datatype", name, datatype.replace(XSD, "xsd:") if has_range else None)
        for reference in entity.references:
            yield _property(reference.name, "Object", name, self._class(reference.key.parent))

    def _class(self, table: str) -> str:
        return f":{self.design.entities[table].name}"


def _triples_map(name: str, table: str, subject: str, pairs: Sequence[tuple[str, str]]) -> str:
    lines = [f"map:{name} a rr:TriplesMap", f"rr:logicalTable [ {table} ]", f"rr:subjectMap [ {subject} ]"]
    for predicate, object_ in pairs:
        lines.append(f"rr:predicateObjectMap [ rr:predicate :{predicate} ; rr:objectMap [ {object_} ] ]")
    return " ;\n    ".join(lines) + " ."


def _property(name: str, kind: str, domain: str, range_: str | None) -> str:
    return f":{name} a owl:{kind}Property ; rdfs:domain {domain}" + (f" ; rdfs:range {range_} ." if range_ else " .")


def _column(name: str) -> Identifier:
    return Identifier(name, quoted=not _PLAIN_NAME.fullmatch(name))


def _string(text: str) -> str:
    """Writes a Turtle string, in single quotes if that avoids escaping SQL's double ones."""
    return f"'{text}'" if '"' in text and not re.search(r"['\\\n\r]", text) else str(Literal(text))
