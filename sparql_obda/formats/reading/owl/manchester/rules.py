"""SWRL rules as the OWL API writes them: `Rule: A(?x), p(?x, ?y) -> B(?y)`."""

from __future__ import annotations

from sparql_obda.formats.reading.keys import iri_key
from sparql_obda.formats.reading.owl.constructs import Kind
from sparql_obda.formats.reading.owl.manchester.cursor import Cursor
from sparql_obda.formats.reading.owl.manchester.expressions import Expressions, Tree
from sparql_obda.formats.reading.owl.mapping import Item

_BUILT_INS = "http://www.w3.org/2003/11/swrlb#"
_VARIABLES = "urn:swrl:var#"
_EQUALITIES = {"sameas": "SameIndividualAtom", "differentfrom": "DifferentIndividualsAtom"}


def read_rule(cursor: Cursor, expressions: Expressions) -> list[Item]:
    """Return the body and the head, either of which may be empty."""

    def atoms(part: str) -> Item:
        empty = cursor.kind in ("keyword", "end") or cursor.text == "->"
        return cursor.mapping.build(part, [] if empty else expressions.separated(lambda: _atom(cursor, expressions)))

    body = atoms("Body")
    cursor.expect("->")
    return [body, atoms("Head")]


def _atom(cursor: Cursor, expressions: Expressions) -> Item:
    build = cursor.mapping.build
    if cursor.text.lower() in _EQUALITIES:
        return build(_EQUALITIES[cursor.advance().lower()], _arguments(cursor))
    predicate: Tree
    # The OWL API writes this prefix without declaring it.
    if cursor.text.startswith("swrlb:"):
        predicate = Item(Kind.IRI, iri_key(_BUILT_INS + cursor.advance().removeprefix("swrlb:")))
    else:
        predicate = expressions.primary()
    arguments = _arguments(cursor)
    data = expressions.is_data(predicate)
    if len(arguments) > 2 or (isinstance(predicate, Item) and predicate.key.startswith(f"<{_BUILT_INS}")):
        atom = "BuiltInAtom"
    elif len(arguments) == 1:
        atom = "DataRangeAtom" if data else "ClassAtom"
    else:
        atom = "DataPropertyAtom" if expressions.is_data_property(predicate, arguments[1]) else "ObjectPropertyAtom"
    return build(atom, [expressions.built(predicate, data), *arguments])


def _arguments(cursor: Cursor) -> list[Item]:
    cursor.expect("(")
    arguments = [_argument(cursor)]
    while cursor.accept(","):
        arguments.append(_argument(cursor))
    cursor.expect(")")
    return arguments


def _argument(cursor: Cursor) -> Item:
    if not cursor.accept("?"):
        return cursor.value()
    if cursor.kind == "word" and ":" not in cursor.text:
        name = Item(Kind.IRI, iri_key(_VARIABLES + cursor.advance()))
    else:
        name = cursor.name("a variable's name")
    return cursor.mapping.build("Variable", [name])
