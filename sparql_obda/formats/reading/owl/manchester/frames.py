"""A document in Manchester syntax: its header, and the axioms that the sections of its frames stand for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.owl.constructs import CONSTRUCTS, Kind
from sparql_obda.formats.reading.owl.manchester.cursor import Cursor, Mark
from sparql_obda.formats.reading.owl.manchester.expressions import Compound, Expressions, Tree
from sparql_obda.formats.reading.owl.manchester.rules import read_rule
from sparql_obda.formats.reading.owl.mapping import RUN_KEYS, Item, Mapping, is_reserved
from sparql_obda.formats.reading.owl.rereading import rereadable
from sparql_obda.formats.reading.statements import Statements

_ENTITIES = {
    "Class:": "Class",
    "Datatype:": "Datatype",
    "ObjectProperty:": "ObjectProperty",
    "DataProperty:": "DataProperty",
    "AnnotationProperty:": "AnnotationProperty",
    "Individual:": "NamedIndividual",
}
# Each section's axiom, and what its list holds.
_SECTIONS = {
    "Class": {
        "SubClassOf:": ("SubClassOf", "class"),
        "SuperClassOf:": ("SubClassOf", "class"),
        "EquivalentTo:": ("EquivalentClasses", "class"),
        "DisjointWith:": ("DisjointClasses", "class"),
        "DisjointUnionOf:": ("DisjointUnion", "classes"),
        "HasKey:": ("HasKey", "key"),
        "Individuals:": ("ClassAssertion", "name"),
    },
    "Datatype": {"EquivalentTo:": ("DatatypeDefinition", "range")},
    "ObjectProperty": {
        "Domain:": ("ObjectPropertyDomain", "class"),
        "Range:": ("ObjectPropertyRange", "class"),
        "Characteristics:": ("ObjectProperty", "characteristic"),
        "SubPropertyOf:": ("SubObjectPropertyOf", "property"),
        "SuperPropertyOf:": ("SubObjectPropertyOf", "property"),
        "EquivalentTo:": ("EquivalentObjectProperties", "property"),
        "DisjointWith:": ("DisjointObjectProperties", "property"),
        "InverseOf:": ("InverseObjectProperties", "property"),
        "Inverses:": ("InverseObjectProperties", "property"),
        "SubPropertyChain:": ("SubObjectPropertyOf", "chain"),
    },
    "DataProperty": {
        "Domain:": ("DataPropertyDomain", "class"),
        "Range:": ("DataPropertyRange", "range"),
        "Characteristics:": ("DataProperty", "characteristic"),
        "SubPropertyOf:": ("SubDataPropertyOf", "name"),
        "SuperPropertyOf:": ("SubDataPropertyOf", "name"),
        "EquivalentTo:": ("EquivalentDataProperties", "name"),
        "DisjointWith:": ("DisjointDataProperties", "name"),
    },
    "AnnotationProperty": {
        "Domain:": ("AnnotationPropertyDomain", "name"),
        "Range:": ("AnnotationPropertyRange", "name"),
        "SubPropertyOf:": ("SubAnnotationPropertyOf", "name"),
        "SuperPropertyOf:": ("SubAnnotationPropertyOf", "name"),
    },
    "NamedIndividual": {
        "Types:": ("ClassAssertion", "class"),
        "Facts:": ("PropertyAssertion", "fact"),
        "SameAs:": ("SameIndividual", "name"),
        "DifferentFrom:": ("DifferentIndividuals", "name"),
    },
}
_SUBJECT_LAST = {"SuperClassOf:", "SuperPropertyOf:", "SubPropertyChain:", "Types:"}
# Axioms on object properties and on data properties have the same triples.
_OUTSIDE_FRAMES = {
    "EquivalentClasses:": ("EquivalentClasses", "class"),
    "DisjointClasses:": ("DisjointClasses", "class"),
    "EquivalentProperties:": ("EquivalentObjectProperties", "property"),
    "DisjointProperties:": ("DisjointObjectProperties", "property"),
    "SameIndividual:": ("SameIndividual", "name"),
    "DifferentIndividuals:": ("DifferentIndividuals", "name"),
}
_TOP_LEVEL = {*_ENTITIES, *_OUTSIDE_FRAMES, "Rule:", "Prefix:", "Ontology:", "Import:"}
_TELL_DATA_APART = ("Datatype:", "DataProperty:", "ObjectProperty:")


def read_manchester(document: Document) -> Iterator[Statements]:
    with rereadable(document) as texts:
        declared = _declarations(Cursor(texts(), document.name, document.base, Mapping()))
        cursor = Cursor(texts(), document.name, document.base, mapping := Mapping())
        reader = _Reader(cursor, declared)
        while cursor.kind != "end":
            try:
                reader.frame()
            except ValueError as error:
                yield mapping.take()
                raise cursor.error(str(error), error.mark if isinstance(error, _AxiomError) else None) from None
            if len(mapping.keys) > RUN_KEYS:
                yield mapping.take()
    yield mapping.take()
    document.log.declare(mapping.prefixes)


def _declarations(cursor: Cursor) -> dict[str, str]:
    """Find the frames of properties and datatypes. Errors are left to the second pass, which meets them in order."""
    declared: dict[str, str] = {}
    while cursor.kind not in ("end", "unclosed"):
        keyword = cursor.advance()
        if keyword == "Prefix:":
            with suppress(ValueError):
                cursor.prefix()
        elif keyword in _TELL_DATA_APART:
            with suppress(ValueError):
                _annotations(cursor)
                declared.setdefault(cursor.name().key, keyword)
    return declared


def _annotations(cursor: Cursor) -> list[Item]:
    """Parse the annotations of whatever comes next, if it has any."""
    found: list[Item] = []
    while cursor.accept("Annotations:"):
        with cursor.nested():
            found.append(_annotation(cursor))
            while cursor.accept(","):
                found.append(_annotation(cursor))
    return found


def _annotation(cursor: Cursor) -> Item:
    arguments = [*_annotations(cursor), cursor.name("an annotation property"), cursor.value()]
    return cursor.mapping.build("Annotation", arguments)


class _AxiomError(ValueError):
    """An axiom whose parts do not fit together, which shows only after its last token."""

    def __init__(self, cause: ValueError, mark: Mark) -> None:
        super().__init__(str(cause))
        self.mark = mark


@contextmanager
def _placed(mark: Mark) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise _AxiomError(error, mark) from None


class _Reader:
    def __init__(self, cursor: Cursor, declared: dict[str, str]) -> None:
        self._cursor = cursor
        self._mapping = cursor.mapping
        self._expressions = expressions = Expressions(cursor, declared)
        self._parsers: dict[str, Callable[[], Tree]] = {
            "class": expressions.description,
            "range": expressions.description,
            "property": expressions.property,
            "name": cursor.name,
        }
        self._opened = False

    def frame(self) -> None:
        """Parse one entry of the header, one frame, or one axiom outside any frame."""
        cursor, keyword = self._cursor, self._cursor.text
        if keyword == "Annotations:" and self._opened:
            cursor.advance()
            self._list(lambda: self._mapping.add(keyword, _annotation(cursor)))
            return
        if keyword not in _TOP_LEVEL:
            raise cursor.unexpected("a keyword such as Class:")
        if keyword == "Import:" and not self._opened:
            self._open()
        cursor.advance()
        match keyword:
            case "Prefix:":
                cursor.prefix()
            case "Ontology:":
                self._open(*(cursor.name().key for _ in range(2) if cursor.at_name))
            case "Import:":
                self._axiom("Import", [], [cursor.name("an IRI")], cursor.mark())
            case "Rule:":
                annotations, mark = _annotations(cursor), cursor.mark()
                self._axiom("DLSafeRule", annotations, read_rule(cursor, self._expressions), mark)
            case _ if keyword in _ENTITIES:
                self._entity(_ENTITIES[keyword])
            case _:
                axiom, holds = _OUTSIDE_FRAMES[keyword]
                annotations, mark = _annotations(cursor), cursor.mark()
                members = self._expressions.separated(self._parsers[holds])
                if len(members) < 2:
                    raise cursor.unexpected(f"',' and a second member of {keyword}")
                self._axiom(axiom, annotations, members, mark)

    def _open(self, *iris: str) -> None:
        self._mapping.open_ontology(*iris)
        self._opened = True

    def _entity(self, entity: str) -> None:
        cursor, sections = self._cursor, _SECTIONS[entity]
        annotations, mark = _annotations(cursor), cursor.mark()
        # The OWL API heads a frame with an expression, for a general class axiom or an axiom on an inverse.
        head = self._parsers[{"Class": "class", "ObjectProperty": "property"}.get(entity, "name")]()
        with _placed(mark):
            subject = self._expressions.built(head)
            anonymous = isinstance(head, Compound) or (subject.kind is Kind.ANONYMOUS and entity == "NamedIndividual")
            if not anonymous and (annotations or not is_reserved(subject)):
                self._mapping.build("Declaration", [*annotations, self._mapping.build(entity, [subject])])
        while cursor.kind != "end" and cursor.text not in _TOP_LEVEL:
            if cursor.accept("Annotations:"):
                self._list(partial(self._annotation_assertion, subject))
            elif cursor.text in sections:
                section = cursor.advance()
                self._list(partial(self._entry, subject, section, *sections[section]))
            else:
                raise cursor.unexpected(f"',', a new frame, or one of Annotations: {' '.join(sections)}")

    def _list(self, entry: Callable[[], None]) -> None:
        """Parse a section's entries. The OWL API allows it to have none."""
        if self._cursor.kind != "keyword" or self._cursor.text == "Annotations:":
            self._expressions.separated(entry)

    def _annotation_assertion(self, subject: Item) -> None:
        cursor = self._cursor
        annotations, mark = _annotations(cursor), cursor.mark()
        arguments = [cursor.name("an annotation property"), subject, cursor.value()]
        self._axiom("AnnotationAssertion", annotations, arguments, mark)

    def _entry(self, subject: Item, section: str, axiom: str, holds: str) -> None:
        cursor, expressions = self._cursor, self._expressions
        annotations, mark = _annotations(cursor), cursor.mark()
        others: list[Tree] = []
        match holds:
            case "characteristic":
                axiom = cursor.text + axiom
                if cursor.kind != "word" or axiom not in CONSTRUCTS or CONSTRUCTS[axiom].kind is not Kind.AXIOM:
                    raise cursor.unexpected("a characteristic of this kind of property, such as Functional")
                cursor.advance()
            case "fact":
                negative, property_ = cursor.accept("not"), expressions.property()
                value = expressions.value_of(property_)
                axiom = "Negative" * negative + ("Data" if value.kind is Kind.LITERAL else "Object") + axiom
                self._axiom(axiom, annotations, [property_, subject, value], mark)
                return
            case "classes":
                others = expressions.separated(expressions.description)
            case "key":
                # The standard separates a key's properties by spaces, and the OWL API by commas.
                others = [expressions.property()]
                while cursor.accept(",") or cursor.at_name:
                    others.append(expressions.property())
            case "chain":
                others = [Compound("PropertyChain", expressions.separated(expressions.property, "o"))]
            case _:
                others = [self._parsers[holds]()]
        arguments = [*others, subject] if section in _SUBJECT_LAST else [subject, *others]
        self._axiom(axiom, annotations, arguments, mark, data=holds == "range")

    def _axiom(
        self, name: str, annotations: Sequence[Item], arguments: Sequence[Tree], mark: Mark, data: bool = False
    ) -> None:
        with _placed(mark):
            self._mapping.build(name, [*annotations, *(self._expressions.built(tree, data) for tree in arguments)])
