"""Class expressions, data ranges and property expressions.

`p some (A or B)` is spelled alike for object and data properties. So an expression is first parsed to a tree, whose
constructs get their prefix `Object` or `Data` when it is built: by what the document declares, or else by its literals
and datatypes, since a declaration may be in an import.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from sparql_obda.formats.reading.owl.constructs import Kind, key_of
from sparql_obda.formats.reading.owl.manchester.cursor import Cursor
from sparql_obda.formats.reading.owl.mapping import Item, number
from sparql_obda.rdf.vocabulary import RDF, XSD

T = TypeVar("T")


class Compound(NamedTuple):
    construct: str
    """The name in functional syntax, without `Object` or `Data`."""
    parts: Sequence[Tree]


Tree = Item | Compound

_QUANTIFIERS = {"some": "SomeValuesFrom", "only": "AllValuesFrom"}
_CARDINALITIES = {"min": "MinCardinality", "max": "MaxCardinality", "exactly": "ExactCardinality"}
_OPERATORS = {*_QUANTIFIERS, *_CARDINALITIES, "value", "self", "onlysome"}
_RESTRICTIONS = {*_QUANTIFIERS.values(), *_CARDINALITIES.values(), "HasValue", "HasSelf"}
_FACETS = {
    **{name.lower(): XSD + name for name in ("length", "minLength", "maxLength", "pattern")},
    **{name.lower(): XSD + name for name in ("totalDigits", "fractionDigits")},
    "<": XSD + "maxExclusive",
    "<=": XSD + "maxInclusive",
    ">": XSD + "minExclusive",
    ">=": XSD + "minInclusive",
    **dict.fromkeys(("langrange", "langpattern"), RDF + "langRange"),
}
_UNQUALIFIED = {key_of("Thing"), key_of("rdfs:Literal")}
_DATATYPES = {
    *map(key_of, ("rdfs:Literal", "real", "rational")),
    *map(key_of, ("rdf:PlainLiteral", "rdf:langString", "rdf:XMLLiteral", "rdf:HTML", "rdf:JSON")),
}


class Expressions:
    def __init__(self, cursor: Cursor, declared: Mapping[str, str]) -> None:
        """`declared` has the keyword of the frame of each property and datatype, by its key."""
        self._cursor = cursor
        self._declared = declared

    def separated(self, read: Callable[[], T], separator: str = ",") -> list[T]:
        items = [read()]
        while self._cursor.accept(separator):
            items.append(read())
        return items

    def description(self) -> Tree:
        """Parse a class expression or a data range."""
        return _joined("UnionOf", self.separated(self._conjunction, "or"))

    def property(self) -> Tree:
        cursor = self._cursor
        if not cursor.accept("inverse"):
            return cursor.name("a property")
        with cursor.nested():
            bracketed, inverted = cursor.accept("("), self.property()
        if bracketed:
            cursor.expect(")")
        return Compound("InverseOf", [inverted])

    def value_of(self, property_: Tree) -> Item:
        """Parse a property's value. An individual's simple name may look like a number."""
        return self._cursor.name("an individual") if self._is_object_property(property_) else self._cursor.value()

    def primary(self) -> Tree:
        """Parse an operand of `and`. A property expression with no operator after it is returned as it is."""
        cursor = self._cursor
        if cursor.accept("not"):
            return Compound("ComplementOf", [self._operand()])
        if cursor.accept("("):
            with cursor.nested():
                inner = self.description()
            cursor.expect(")")
            return self._restriction(inner) if is_inverse(inner) else inner
        if cursor.accept("{"):
            members = self.separated(cursor.value)
            cursor.expect("}")
            return Compound("OneOf", members)
        if not cursor.at_name:
            raise cursor.unexpected("a class expression or a data range")
        name = self.property()
        if cursor.accept("["):
            facets = self.separated(self._facet)
            cursor.expect("]")
            return Compound("DatatypeRestriction", [name, *facets])
        return self._restriction(name)

    def _conjunction(self) -> Tree:
        parts = [self.primary()]
        while self._cursor.accept("and") or self._cursor.accept("that"):
            parts.append(self.primary())
        return _joined("IntersectionOf", parts)

    def _operand(self) -> Tree:
        if self._cursor.text == "(":
            return self.primary()
        with self._cursor.nested():
            return self.primary()

    def _restriction(self, property_: Tree) -> Tree:
        cursor = self._cursor
        if cursor.text.lower() not in _OPERATORS:
            return property_
        operator = cursor.advance().lower()
        if operator == "self" or (operator == "some" and cursor.accept("Self")):
            return Compound("HasSelf", [property_])
        if operator == "value":
            return Compound("HasValue", [property_, self.value_of(property_)])
        if operator in _QUANTIFIERS:
            return Compound(_QUANTIFIERS[operator], [property_, self._operand()])
        if operator == "onlysome":
            return self._closed(property_)
        size = number(cursor.text)
        cursor.advance()
        qualified = cursor.text in ("(", "{") or (cursor.at_name and cursor.text.lower() not in ("and", "or", "that"))
        filler = [self._operand()] if qualified else []
        # The OWL API writes an unqualified cardinality with the filler owl:Thing or rdfs:Literal.
        if filler and isinstance(filler[0], Item) and filler[0].key in _UNQUALIFIED:
            filler = []
        return Compound(_CARDINALITIES[operator], [size, property_, *filler])

    def _closed(self, property_: Tree) -> Tree:
        """Expand `p onlysome [A, B]`. It copies each class, so these may not be expressions, which could nest."""
        self._cursor.expect("[")
        fillers: list[Tree] = [*self.separated(self._cursor.name)]
        self._cursor.expect("]")
        each = (Compound("SomeValuesFrom", [property_, filler]) for filler in fillers)
        return Compound("IntersectionOf", [*each, Compound("AllValuesFrom", [property_, _joined("UnionOf", fillers)])])

    def _facet(self) -> Tree:
        cursor = self._cursor
        if cursor.text.lower() in _FACETS:
            facet = Item(Kind.IRI, f"<{_FACETS[cursor.advance().lower()]}>")
        elif cursor.at_name and ":" in cursor.text:
            facet = cursor.name()
        else:
            raise cursor.unexpected("a facet, such as >= or pattern")
        return cursor.mapping.build("FacetRestriction", [facet, cursor.literal()])

    def is_data_property(self, property_: Tree, filler: Tree | None = None) -> bool:
        """Return whether it is declared as a data property, or is not declared and has a filler of data."""
        if self._is_object_property(property_):
            return False
        declared = isinstance(property_, Item) and self._declared.get(property_.key) == "DataProperty:"
        return declared or (filler is not None and self.is_data(filler))

    def _is_object_property(self, tree: Tree) -> bool:
        return isinstance(tree, Compound) or self._declared.get(tree.key) == "ObjectProperty:"

    def is_data(self, tree: Tree) -> bool:
        """Return whether the tree is evidently a literal or a data range."""
        if isinstance(tree, Compound):
            return tree.construct not in _RESTRICTIONS and any(map(self.is_data, tree.parts))
        known = tree.key in _DATATYPES or tree.key.startswith(f"<{XSD}") or self._declared.get(tree.key) == "Datatype:"
        return known or tree.kind in (Kind.LITERAL, Kind.FACET)

    def built(self, tree: Tree, data: bool = False) -> Item:
        """Emit the triples of a class or property expression, or with `data` those of a data range."""
        if isinstance(tree, Item):
            return tree
        construct, parts = tree
        if construct in _RESTRICTIONS:
            property_, *filler = parts[construct in _CARDINALITIES.values() :]
            data = construct != "HasSelf" and self.is_data_property(property_, *filler)
        prefix = "" if construct == "DatatypeRestriction" else "Data" if data and not is_inverse(tree) else "Object"
        return self._cursor.mapping.build(prefix + construct, [self.built(part, data) for part in parts])


def is_inverse(tree: Tree) -> bool:
    return isinstance(tree, Compound) and tree.construct == "InverseOf"


def _joined(construct: str, parts: Sequence[Tree]) -> Tree:
    return parts[0] if len(parts) == 1 else Compound(construct, parts)
