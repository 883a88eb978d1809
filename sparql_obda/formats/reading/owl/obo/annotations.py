"""The clauses and qualifiers of OBO that are annotations in OWL, and the declarations of the entities that it uses."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sparql_obda.formats.reading.owl.mapping import Item, Mapping, is_reserved, literal
from sparql_obda.formats.reading.owl.obo.names import Names
from sparql_obda.formats.reading.owl.obo.stanzas import Clause, Qualifiers, Xref
from sparql_obda.rdf.vocabulary import XSD_BOOLEAN

_LOGICAL = {"gci_relation", "gci_filler", "cardinality", "minCardinality", "maxCardinality", "all_some", "all_only"}
_BOOLEANS = {
    *("is_obsolete", "is_anonymous", "builtin", "is_metadata_tag", "is_class_level", "is_cyclic", "is_anti_symmetric"),
    *("is_transitive", "is_reflexive", "is_symmetric", "is_asymmetric", "is_functional", "is_inverse_functional"),
}
_OBSOLESCENCE_REASON, _TERMS_MERGED, _REVERSIBLE_CHAIN = "IAO:0000231", "IAO:0000227", "IAO:isReversiblePropertyChain"
_REMEMBERED_DECLARATIONS = 100_000


class Annotations:
    """Its methods raise ValueError with a message for the user."""

    def __init__(self, mapping: Mapping, names: Names) -> None:
        self._build = mapping.build
        self._names = names
        self._declared: set[tuple[str, str]] = set()

    def declare(self, entity: str, name: Item) -> Item:
        if (entity, name.key) not in self._declared and not is_reserved(name):
            # A repeated declaration does no harm, so memory need not grow with the file.
            if len(self._declared) == _REMEMBERED_DECLARATIONS:
                self._declared.clear()
            self._declared.add((entity, name.key))
            self._build("Declaration", [self._build(entity, [name])])
        return name

    def of(self, clause: Clause) -> Item:
        """Translate a clause of the header."""
        return self._build("Annotation", self._parts(clause, declares=True))

    def assert_(self, subject: Item, entity: str, clause: Clause) -> None:
        """Translate a clause of a stanza. An instance's `property_value` may be a fact, by a property of an import."""
        *notes, property_, value = self._parts(clause, declares=entity != "NamedIndividual")
        self._build("AnnotationAssertion", [*notes, property_, subject, value])
        if clause.tag == "alt_id" and (merged := self._names.of(clause.words(1)[0])) != subject:
            self.declare(entity, merged)
            self._assert(merged, "is_obsolete", _boolean(True))
            self._assert(merged, "replaced_by", subject)
            self._assert(merged, _OBSOLESCENCE_REASON, self._names.of(_TERMS_MERGED))

    def assert_text(self, subject: Item, tag: str, text: str) -> None:
        self._assert(subject, tag, _text(text))

    def define(self, clause: Clause) -> None:
        """Translate the header's definition of a subset or of a type of synonym."""
        id_, text, scopes = clause.named()
        if text is None:
            text, scopes = " ".join(scopes), []
        defined = self.declare("AnnotationProperty", self._names.of(id_))
        self._build("SubAnnotationPropertyOf", [*self.qualifiers(clause.qualifiers), defined, self._tag(clause.tag)])
        self.assert_text(defined, "comment" if clause.tag == "subsetdef" else "name", text)
        for scope in scopes[:1] if clause.tag == "synonymtypedef" else ():
            self._assert(defined, "scope", self._tag(scope.upper()))

    def qualifiers(self, qualifiers: Qualifiers) -> list[Item]:
        return [self._note(name, _text(value)) for name, value in qualifiers if name not in _LOGICAL]

    def reversible_chain(self) -> Item:
        return self._note(_REVERSIBLE_CHAIN, _text("true"))

    def _parts(self, clause: Clause, declares: bool) -> list[Item]:
        """Return the annotations of an annotation, then its property, and then its value."""
        tag, notes = clause.tag, self.qualifiers(clause.qualifiers)
        match tag:
            case "def" | "expand_expression_to" | "expand_assertion_to":
                text, words, xrefs = clause.quoted()
                if words:
                    raise ValueError(f"unexpected {words[0]!r} after the string")
                notes, value = notes + self._xrefs(xrefs), _text(text)
            case "synonym":
                text, scope, type_, xrefs = clause.synonym()
                if type_ is not None:
                    notes.append(self._note("has_synonym_type", self._names.of(type_)))
                tag, notes, value = scope or self._names.scope_of(type_), notes + self._xrefs(xrefs), _text(text)
            case "xref":
                xref = clause.xref()
                notes, value = notes + self._about(xref), _text(xref.id)
            case "property_value":
                return [*notes, *self._property_value(clause, declares)]
            case "subset" | "replaced_by" | "consider" if len(clause.value.split()) == 1:
                value = self._names.of(clause.words(1)[0])
            case "id" | "alt_id":
                value = _text(clause.words(1)[0])
            case _:
                value = _boolean(clause.boolean()) if tag in _BOOLEANS else _text(clause.text())
        return [*notes, self._tag(tag), value]

    def _property_value(self, clause: Clause, declares: bool) -> tuple[Item, Item]:
        id_, text, words = clause.named()
        property_ = self._names.of(id_)
        if declares and self._names.relation(property_) is None:
            self.declare("AnnotationProperty", property_)
        if text is None and len(words) == 1:
            return property_, self._names.of(words[0])
        if text is None and len(words) == 2:
            text = words.pop(0)
        if text is None or len(words) > 1:
            raise ValueError("property_value takes a property, and then an id, or a string and its datatype")
        return property_, literal(text, "", self._names.of(words[0]).key[1:-1] if words else None)

    def _xrefs(self, xrefs: Iterable[Xref]) -> list[Item]:
        return [self._note("xref", _text(xref.id), self._about(xref)) for xref in xrefs]

    def _about(self, xref: Xref) -> list[Item]:
        label = [] if xref.label is None else [self._note("name", _text(xref.label))]
        return label + self.qualifiers(xref.qualifiers)

    def _tag(self, tag: str) -> Item:
        name = self._names.of_tag(tag)
        return name if self._names.relation(name) else self.declare("AnnotationProperty", name)

    def _note(self, tag: str, value: Item, notes: Sequence[Item] = ()) -> Item:
        return self._build("Annotation", [*notes, self._tag(tag), value])

    def _assert(self, subject: Item, tag: str, value: Item) -> None:
        self._build("AnnotationAssertion", [self._tag(tag), subject, value])


def _text(text: str) -> Item:
    return literal(text, "", None)


def _boolean(value: bool) -> Item:
    return literal(str(value).lower(), "", XSD_BOOLEAN)
