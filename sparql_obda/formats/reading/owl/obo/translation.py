"""The OWL axioms of OBO's header and stanzas. Where the specification is silent, this follows the OWL API."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from sparql_obda.errors import InputError
from sparql_obda.formats.reading.document import Document
from sparql_obda.formats.reading.keys import iri_key
from sparql_obda.formats.reading.owl.constructs import Kind
from sparql_obda.formats.reading.owl.functional import add_axioms
from sparql_obda.formats.reading.owl.mapping import RUN_KEYS, Item, Mapping, number
from sparql_obda.formats.reading.owl.obo.annotations import Annotations
from sparql_obda.formats.reading.owl.obo.names import Names, imported_iri
from sparql_obda.formats.reading.owl.obo.stanzas import HEADER, Clause, Stanza, stanzas
from sparql_obda.formats.reading.owl.rereading import rereadable
from sparql_obda.formats.reading.problems import printable, syntax_error
from sparql_obda.formats.reading.statements import Statements

T = TypeVar("T")

_CLASS_AXIOMS = {"is_a": "SubClassOf", "equivalent_to": "EquivalentClasses", "disjoint_from": "DisjointClasses"}
_DEFINITIONS = {"intersection_of": "ObjectIntersectionOf", "union_of": "ObjectUnionOf"}
# Axioms on data and annotation properties have the same triples as these.
_PROPERTY_AXIOMS = {
    "is_a": "SubObjectPropertyOf",
    "equivalent_to": "EquivalentObjectProperties",
    "disjoint_from": "DisjointObjectProperties",
    "inverse_of": "InverseObjectProperties",
    # OWL has no intersection of properties, so only the inclusion in each is kept.
    "intersection_of": "SubObjectPropertyOf",
}
_CHARACTERISTICS = {
    "is_transitive": "Transitive",
    "is_reflexive": "Reflexive",
    "is_symmetric": "Symmetric",
    "is_asymmetric": "Asymmetric",
    "is_functional": "Functional",
    "is_inverse_functional": "InverseFunctional",
}
_LONGEST_CHAIN = 100


def read_obo(document: Document) -> Iterator[Statements]:
    with rereadable(document) as texts:
        translator = _Translator(document, _names(stanzas(texts(), document.name, only="Typedef")))
        for stanza in stanzas(texts(), document.name):
            translator.stanza(stanza)
            if len(translator.mapping.keys) > RUN_KEYS or stanza.kind == HEADER:
                yield translator.mapping.take()
    yield translator.mapping.take()
    translator.report()


def _names(found: Iterator[Stanza]) -> Names:
    """Read what decides the IRIs of ids. Errors are left to the second pass, which meets them in order."""
    names = Names()
    with suppress(InputError):
        for stanza in found:
            for clause in stanza.clauses if stanza.kind == HEADER else ():
                with suppress(ValueError):
                    names.note_header(clause)
            if stanza.kind == "Typedef":
                with suppress(ValueError):
                    names.note_typedef(stanza)
    return names


class _Translator:
    def __init__(self, document: Document, names: Names) -> None:
        self.mapping = Mapping()
        self._document = document
        self._names = names
        self._annotations = Annotations(self.mapping, names)
        self._build = self.mapping.build
        self._default_namespace: str | None = None
        self._warnings: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}

    def stanza(self, stanza: Stanza) -> None:
        if stanza.kind == HEADER:
            self._header(stanza)
            return
        translate = {"Term": self._term, "Typedef": self._typedef, "Instance": self._instance}.get(stanza.kind)
        if translate is None:
            self._warn(f"a stanza of the unknown type [{stanza.kind}] was skipped", stanza.line)
            return
        ids = stanza.tagged("id")
        if not ids:
            raise syntax_error(self._document.name, stanza.line, 1, f"this [{stanza.kind}] has no id")
        if len(ids) > 1:
            raise self._error(ids[1], f"this [{stanza.kind}] has a second id; a line such as [Term] may be missing")
        subject, entity = self._placed(partial(self._declared, stanza.kind), ids[0])
        for clause in stanza.clauses:
            try:
                if not translate(subject, entity, clause):
                    self._annotations.assert_(subject, entity, clause)
            except ValueError as error:
                raise self._error(clause, str(error)) from None
        if self._default_namespace and not stanza.tagged("namespace"):
            self._annotations.assert_text(subject, "namespace", self._default_namespace)
        for tag in _DEFINITIONS if stanza.kind == "Term" else ():
            if clauses := stanza.tagged(tag):
                self._definition(subject, clauses)

    def report(self) -> None:
        log = self._document.log
        log.declare(self._names.prefixes())
        for warning, count in self._warnings.items():
            others = f" and {count - 1:,} more" * (count > 1)
            log.warnings.append(f"{self._document.name}, line {self._first_lines[warning]}{others}: {warning}")

    def _warn(self, warning: str, line: int) -> None:
        self._warnings[warning := printable(warning)] += 1
        self._first_lines.setdefault(warning, line)

    def _error(self, clause: Clause, cause: str) -> InputError:
        return syntax_error(self._document.name, clause.line, clause.column, cause)

    def _placed(self, translate: Callable[[Clause], T], clause: Clause) -> T:
        try:
            return translate(clause)
        except ValueError as error:
            raise self._error(clause, str(error)) from None

    def _header(self, header: Stanza) -> None:
        version = next((clause.text() for clause in header.tagged("data-version")), None)
        named = header.tagged("ontology")
        iris = self._placed(lambda _: self._names.ontology_iris(version), named[0]) if named else []
        self.mapping.open_ontology(*iris)
        for clause in header.clauses:
            self._placed(partial(self._header_clause, versioned=len(iris) > 1), clause)

    def _header_clause(self, clause: Clause, versioned: bool) -> None:
        match clause.tag:
            case "ontology" | "idspace":
                self._names.note_header(clause)
            case "data-version" if versioned:
                pass
            case "import":
                self._build("Import", [Item(Kind.IRI, iri_key(imported_iri(clause.text(), self._document.base)))])
            case "owl-axioms":
                try:
                    add_axioms(clause.text(), self._document.base, self.mapping)
                except ValueError as error:
                    raise ValueError(f"in owl-axioms, {error}") from None
            case "subsetdef" | "synonymtypedef":
                self._annotations.define(clause)
            case "id":
                raise ValueError("the header has an id; a line such as [Term] may be missing")
            case _:
                self.mapping.add(clause.tag, self._annotations.of(clause))
                if clause.tag == "default-namespace":
                    self._default_namespace = clause.text()

    def _declared(self, kind: str, id_clause: Clause) -> tuple[Item, str]:
        """Declare a stanza's subject, and return it with its kind of entity."""
        (id_,) = id_clause.words(1)
        subject = self._names.of(id_)
        entity = {"Term": "Class", "Instance": "NamedIndividual"}.get(kind) or self._kind_of(subject)
        self._annotations.declare(entity, subject)
        if kind == "Typedef" and self._names.full_id(id_) != id_:
            self._annotations.assert_text(subject, "shorthand", id_)
        return subject, entity

    def _kind_of(self, property_: Item, default: str = "ObjectProperty") -> str:
        relation = self._names.relation(property_)
        return default if relation is None else relation.entity

    def _class(self, id_: str) -> Item:
        return self._annotations.declare("Class", self._names.of(id_))

    def _property(self, id_: str, default: str = "ObjectProperty") -> Item:
        name = self._names.of(id_)
        return self._annotations.declare(self._kind_of(name, default), name)

    def _notes(self, clause: Clause) -> list[Item]:
        return self._annotations.qualifiers(clause.qualifiers)

    def _axiom(self, name: str, clause: Clause, *arguments: Item) -> None:
        self._build(name, [*self._notes(clause), *arguments])

    def _term(self, subject: Item, _: str, clause: Clause) -> bool:
        """Translate a logical clause, and return whether it is one. So do `_typedef` and `_instance`."""
        if clause.tag in _CLASS_AXIOMS:
            other = self._class(clause.words(1)[0])
            self._axiom(_CLASS_AXIOMS[clause.tag], clause, self._qualified(subject, clause), other)
        elif clause.tag == "relationship":
            relation, target = clause.words(2)
            if self._kind_of(property_ := self._names.of(relation)) == "AnnotationProperty":
                self._axiom("AnnotationAssertion", clause, property_, subject, self._names.of(target))
            else:
                restriction = self._restriction(relation, target, dict(clause.qualifiers))
                self._axiom("SubClassOf", clause, self._qualified(subject, clause), restriction)
        else:
            return clause.tag in _DEFINITIONS
        return True

    def _qualified(self, subject: Item, clause: Clause) -> Item:
        """Return the left side of an axiom, which the qualifiers of a general class inclusion narrow."""
        qualifiers = dict(clause.qualifiers)
        relation, filler = qualifiers.get("gci_relation"), qualifiers.get("gci_filler")
        if not relation and not filler:
            return subject
        if not relation or not filler:
            raise ValueError("gci_relation and gci_filler go together: give both or neither")
        return self._build("ObjectIntersectionOf", [subject, self._restriction(relation, filler, {})])

    def _restriction(self, relation: str, target: str, qualifiers: dict[str, str]) -> Item:
        property_, build = self._property(relation), self._build
        filler = self._class(target)
        sizes = {
            construct: number(qualifiers[name])
            for name, construct in (("cardinality", "Exact"), ("minCardinality", "Min"), ("maxCardinality", "Max"))
            if name in qualifiers
        }
        if any(set(qualifiers.get(name, "")) == {"0"} for name in ("cardinality", "maxCardinality")):
            return build("ObjectAllValuesFrom", [property_, build("ObjectComplementOf", [filler])])
        parts = [build(f"Object{construct}Cardinality", [size, property_, filler]) for construct, size in sizes.items()]
        if not parts and qualifiers.get("all_only", "").lower() == "true":
            quantifiers = ["Some", "All"] if qualifiers.get("all_some", "").lower() == "true" else ["All"]
            parts = [build(f"Object{quantifier}ValuesFrom", [property_, filler]) for quantifier in quantifiers]
        if parts:
            return parts[0] if len(parts) == 1 else build("ObjectIntersectionOf", parts)
        class_level = (known := self._names.relation(property_)) is not None and known.class_level
        return build("ObjectHasValue" if class_level else "ObjectSomeValuesFrom", [property_, filler])

    def _definition(self, subject: Item, clauses: Sequence[Clause]) -> None:
        """Translate all of a term's `intersection_of` lines, or all of its `union_of` lines."""

        def operand(clause: Clause) -> Item:
            *relation, target = clause.words(1, 2)
            return self._restriction(relation[0], target, dict(clause.qualifiers)) if relation else self._class(target)

        tag = clauses[0].tag
        operands = [self._placed(operand, clause) for clause in clauses]
        notes = [note for clause in clauses for note in self._placed(self._notes, clause)]
        if len(operands) > 1:
            self._build("EquivalentClasses", [*notes, subject, self._build(_DEFINITIONS[tag], operands)])
            return
        self._warn(f"a single {tag} is no definition, and was read as an inclusion", clauses[0].line)
        self._build("SubClassOf", [*notes, *([*operands, subject] if tag == "union_of" else [subject, *operands])])

    def _typedef(self, subject: Item, entity: str, clause: Clause) -> bool:
        tag = clause.tag
        if tag in _PROPERTY_AXIOMS:
            self._axiom(_PROPERTY_AXIOMS[tag], clause, subject, self._property(clause.words(1)[0], entity))
        elif tag == "union_of":
            self._axiom("SubObjectPropertyOf", clause, self._property(clause.words(1)[0], entity), subject)
        elif tag in ("domain", "range"):
            self._axiom(f"ObjectProperty{tag.title()}", clause, subject, self._class(clause.words(1)[0]))
        elif tag in _CHARACTERISTICS and clause.boolean():
            self._axiom(f"{_CHARACTERISTICS[tag]}ObjectProperty", clause, subject)
        elif tag in ("transitive_over", "holds_over_chain", "equivalent_to_chain"):
            over = tag == "transitive_over"
            links = [self._property(id_) for id_ in (clause.words(1) if over else clause.words(2, _LONGEST_CHAIN))]
            chain = self._build("ObjectPropertyChain", [subject, *links] if over else links)
            marks = [self._annotations.reversible_chain()] if tag == "equivalent_to_chain" else []
            self._axiom("SubObjectPropertyOf", clause, *marks, chain, subject)
        elif tag == "relationship":
            relation, target = clause.words(2)
            property_ = self._property(relation, "AnnotationProperty")
            self._axiom("AnnotationAssertion", clause, property_, subject, self._names.of(target))
        else:
            return False
        return True

    def _instance(self, subject: Item, _: str, clause: Clause) -> bool:
        if clause.tag == "instance_of":
            self._axiom("ClassAssertion", clause, self._class(clause.words(1)[0]), subject)
        elif clause.tag == "relationship":
            relation, target = clause.words(2)
            self._axiom("ObjectPropertyAssertion", clause, self._property(relation), subject, self._names.of(target))
        else:
            return False
        return True
