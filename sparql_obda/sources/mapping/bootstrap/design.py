"""What each table and key stands for. An axiom is stated only where the database's constraints make it true."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sparql_obda.backends.schema import ColumnSchema, ForeignKey, TableSchema
from sparql_obda.rdf.escaping import iri_safe
from sparql_obda.rdf.vocabulary import XSD_DATE, XSD_INTEGER
from sparql_obda.sources.mapping.bootstrap.names import class_name, distinct_names, property_name, role_words, words_of
from sparql_obda.sources.mapping.natural import natural_datatype

# Two values of these types are equal only if they are spelt alike, unlike those of CHAR(n) or CITEXT.
_PLAIN_TEXT = re.compile(r"(?i)(?:text|uuid|n?varchar2?|character varying)(?:\(\d+\))?")


@dataclass(frozen=True, slots=True)
class Subject:
    """IRIs made of a path and the values of columns. With no columns, a blank node for each row."""

    path: str
    columns: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Attribute:
    name: str
    column: ColumnSchema


@dataclass(frozen=True, slots=True)
class Reference:
    name: str
    key: ForeignKey
    object: Subject | None
    """The object is None where the child's columns do not determine the parent's IRI, so that a join is needed."""
    mandatory: bool


@dataclass(frozen=True, slots=True)
class Entity:
    """A table that is a class."""

    name: str
    relation: TableSchema
    subject: Subject
    superclass: str | None
    """This is the parent table, if the table's own key is a foreign key to it."""
    attributes: tuple[Attribute, ...]
    references: tuple[Reference, ...]


@dataclass(frozen=True, slots=True)
class Link:
    """A table that is a property: it holds two foreign keys and nothing else."""

    name: str
    relation: TableSchema
    domain: str
    subject: Subject
    range: str
    object: Subject


@dataclass(frozen=True, slots=True)
class Design:
    entities: dict[str, Entity]
    """The entities are keyed by the names of their tables."""
    links: tuple[Link, ...]


def design(relations: Sequence[TableSchema], *, ignore_case: bool) -> Design:
    schema = _Schema(_with_keys_resolved(relations, ignore_case))
    links = [link for relation in schema.relations.values() if (link := schema.link(relation))]
    tables = [table for table in schema.relations if table not in {link.relation.name for link in links}]
    classes = distinct_names([(class_name(words_of(table)),) * 2 for table in tables])
    entities = [schema.entity(schema.relations[table], name) for table, name in zip(tables, classes, strict=True)]

    # A property belongs to one table, or else its domain would be wrong.
    choices = [(link.name, link.name) for link in links]
    for entity in entities:
        members: tuple[Attribute | Reference, ...] = (*entity.attributes, *entity.references)
        choices += [(member.name, property_name(words_of(entity.name) + words_of(member.name))) for member in members]
    names = iter(distinct_names(choices, classes))
    links = [replace(link, name=next(names)) for link in links]
    entities = [
        replace(
            entity,
            attributes=tuple(replace(attribute, name=next(names)) for attribute in entity.attributes),
            references=tuple(replace(reference, name=next(names)) for reference in entity.references),
        )
        for entity in entities
    ]
    return Design(dict(zip(tables, entities, strict=True)), tuple(links))


def _with_keys_resolved(relations: Sequence[TableSchema], ignore_case: bool) -> dict[str, TableSchema]:
    """Normalises the case of the names in keys, and drops foreign keys whose parent was not reflected."""
    fold = str.casefold if ignore_case else str
    tables = {fold(relation.name): relation for relation in relations if relation.columns}

    def declared(relation: TableSchema, names: Sequence[str]) -> tuple[str, ...]:
        columns = {fold(column.name): column.name for column in relation.columns}
        return tuple(columns[fold(name)] for name in names) if all(fold(name) in columns for name in names) else ()

    resolved = {}
    for relation in tables.values():
        foreign_keys = []
        for key in relation.foreign_keys:
            if parent := tables.get(fold(key.parent)):
                columns, parent_columns = declared(relation, key.columns), declared(parent, key.parent_columns)
                if columns and len(columns) == len(parent_columns):
                    foreign_keys.append(ForeignKey(columns, parent.name, parent_columns, key.validated))
        order = [column.name for column in relation.columns]
        foreign_keys.sort(key=lambda key: ([order.index(name) for name in key.columns], key.parent))
        keys = tuple(filter(None, (declared(relation, key) for key in relation.keys)))
        resolved[relation.name] = replace(relation, keys=keys, foreign_keys=tuple(dict.fromkeys(foreign_keys)))
    return resolved


class _Schema:
    def __init__(self, relations: dict[str, TableSchema]) -> None:
        self.relations = relations
        self._referenced = {key.parent for relation in relations.values() for key in relation.foreign_keys}
        self._is_a: dict[str, ForeignKey] = {}
        for table, relation in relations.items():
            for key in relation.foreign_keys:
                is_a = set(key.columns) == set(_identifying_key(relation)) and self._gives_parent_iri(relation, key)
                if is_a and table not in self._ancestors(key.parent):
                    self._is_a.setdefault(table, key)

    def link(self, relation: TableSchema) -> Link | None:
        keys = relation.foreign_keys
        columns = sorted(column.name for column in relation.columns)
        if (
            len(keys) == 2
            and sorted(keys[0].columns + keys[1].columns) == columns == sorted(_identifying_key(relation))
            and all(self._gives_parent_iri(relation, key) for key in keys)
            and relation.name not in self._referenced
        ):
            name, (first, second) = property_name(words_of(relation.name)), keys
            return Link(name, relation, first.parent, self._parent(first), second.parent, self._parent(second))
        return None

    def entity(self, relation: TableSchema, name: str) -> Entity:
        is_a = self._is_a.get(relation.name)
        references = [self._reference(relation, key) for key in relation.foreign_keys if key != is_a]
        # A column is left out only if its value can always be had from the parent.
        validated = [key for key in relation.foreign_keys if key.validated]
        total = [key for key in validated if len(key.columns) == 1 or set(key.columns) <= relation.not_null]
        redundant = {column for key in total for column in key.columns}
        redundant -= {column for key in total if key.parent == relation.name for column in key.parent_columns}
        columns = (column for column in relation.columns if column.name not in redundant)
        attributes = tuple(Attribute(property_name(words_of(column.name)), column) for column in columns)
        superclass = is_a.parent if is_a else None
        return Entity(name, relation, self._subject(relation), superclass, attributes, tuple(references))

    def _reference(self, relation: TableSchema, key: ForeignKey) -> Reference:
        role = (role_words(key.columns[0]) if len(key.columns) == 1 else []) or words_of(key.parent)
        object_ = self._parent(key) if self._gives_parent_iri(relation, key) else None
        mandatory = key.validated and set(key.columns) <= relation.not_null
        return Reference(property_name(["has", *role]), key, object_, mandatory)

    def _subject(self, relation: TableSchema) -> Subject:
        is_a = self._is_a.get(relation.name)
        return self._parent(is_a) if is_a else Subject(iri_safe(relation.name), _identifying_key(relation))

    def _parent(self, key: ForeignKey) -> Subject:
        """Builds the parent's IRI template from the child's columns."""
        subject = self._subject(self.relations[key.parent])
        child_column = dict(zip(key.parent_columns, key.columns, strict=True))
        return Subject(subject.path, tuple(child_column[column] for column in subject.columns))

    def _gives_parent_iri(self, child: TableSchema, key: ForeignKey) -> bool:
        parent = self.relations[key.parent]
        alike = map(_same_lexical_forms, _columns(child, key.columns), _columns(parent, key.parent_columns))
        return key.validated and set(key.parent_columns) == set(_identifying_key(parent)) and all(alike)

    def _ancestors(self, table: str) -> list[str]:
        return [table, *(self._ancestors(self._is_a[table].parent) if table in self._is_a else [])]


def _identifying_key(relation: TableSchema) -> tuple[str, ...]:
    """Finds the first key without a nullable column, if there is one."""
    return next((key for key in relation.keys if set(key) <= relation.not_null), ())


def _columns(relation: TableSchema, names: Sequence[str]) -> list[ColumnSchema]:
    return [column for name in names for column in relation.columns if column.name == name]


def _same_lexical_forms(child: ColumnSchema, parent: ColumnSchema) -> bool:
    if (datatype := natural_datatype(child.type)) in (XSD_INTEGER, XSD_DATE):
        return datatype == natural_datatype(parent.type)
    return all(_PLAIN_TEXT.fullmatch(column.type) for column in (child, parent))
