"""Parse class expressions, data ranges and property expressions from their triples."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Hashable
from typing import Any

from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import OWL, OWL_THING, RDFS
from sparql_obda.reasoning.ontology import expressions
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.graph import Graph, MalformedError, is_blank
from sparql_obda.reasoning.ontology.parsing.signature import Signature
from sparql_obda.reasoning.ontology.rendering import short_name
from sparql_obda.reasoning.ontology.triples import (
    CONSTRUCTORS,
    FACETS,
    INVERSE_OF,
    RDFS_LITERAL,
)

MAX_NESTING = 100

_TOO_DEEP = f"an expression is nested more than {MAX_NESTING} levels deep"
_NUMBER = re.compile(r"\s*\+?0*([0-9]{1,18})(?:\.0*)?\s*")


class ExpressionParser:
    def __init__(self, graph: Graph, signature: Signature) -> None:
        self.signature = signature
        self._graph = graph
        self._parsed: dict[str, expressions.Expression] = {}
        self._interned: dict[Hashable, expressions.Compound] = {}
        self._open: set[str] = set()
        self.constructors: dict[str, list[tuple[str, expressions.Value]]] = {}
        for constructor in sorted(CONSTRUCTORS):
            for node, value in graph.pairs(constructor):
                self.constructors.setdefault(node, []).append((constructor.removeprefix(OWL), value))
        self.restrictions = graph.instances(OWL + "Restriction").union(
            graph.objects(OWL + "onProperty"), graph.objects(OWL + "onProperties")
        )

    def expression(self, node: expressions.Value) -> expressions.Expression:
        if isinstance(node, Literal):
            raise MalformedError(f"the literal {node} stands in place of a class")
        if not node.startswith("_:"):
            self.signature.classes.add(node)
            return node
        if node not in self._parsed:
            if node in self._open:
                raise MalformedError("an expression is cyclic: it contains itself")
            if len(self._open) > MAX_NESTING:
                raise MalformedError(_TOO_DEEP)
            self._open.add(node)
            try:
                self._parsed[node] = self.described(node)
            finally:
                self._open.remove(node)
        return self._parsed[node]

    def filler(self, role: Role, node: expressions.Value) -> expressions.Expression:
        if node in (OWL_THING, RDFS + "Resource") and role.property in self.signature.data_properties:
            return RDFS_LITERAL
        return self.expression(node)

    def role(self, node: expressions.Value) -> Role:
        inverse = False
        for _ in range(MAX_NESTING):
            if isinstance(node, Literal):
                raise MalformedError(f"the literal {node} stands in place of a property")
            if not is_blank(node):
                self.signature.properties.add(node)
                return Role(node, inverse)
            inverses = self._graph.objects(INVERSE_OF).get(node)
            if not inverses:
                raise MalformedError("a blank node in place of a property has no owl:inverseOf")
            node, inverse = inverses[0], not inverse
        raise MalformedError(f"an inverse property is cyclic, or nested more than {MAX_NESTING} levels deep")

    def definition(self, node: str, constructor: str, value: expressions.Value) -> expressions.Compound:
        """Parse the expression that one constructor of the node describes."""
        match constructor:
            case "intersectionOf" | "unionOf":
                operands = tuple(dict.fromkeys(map(self.expression, self._graph.members(value))))
                kind = expressions.And if constructor == "intersectionOf" else expressions.Or
                return self._make(node, kind, operands, parts=operands, data=any(map(self.signature.is_data, operands)))
            case "complementOf" | "datatypeComplementOf":
                operand = self.expression(value)
                data = constructor == "datatypeComplementOf" or self.signature.is_data(operand)
                return self._make(node, expressions.Not, operand, parts=(operand,), data=data)
            case "oneOf":
                members = tuple(dict.fromkeys(self._graph.members(value)))
                data = any(isinstance(member, Literal) for member in members)
                return self._make(node, expressions.OneOf, members, parts=members, data=data)
            case "onDatatype":
                base = self.expression(value)
                return self._make(node, expressions.Faceted, base, self._facets(node), parts=(base,), data=True)
        return self._restriction(node, constructor, value)

    def described(self, node: str) -> expressions.Expression:
        """Parse the expression that the node's own triples describe, or return its name if they describe none."""
        constructors = self.constructors.get(node, [])
        if len(constructors) == 1:
            return self.definition(node, *constructors[0])
        if constructors:
            names = sorted({f"owl:{name}" for name, _ in constructors})
            raise MalformedError(f"an expression is defined more than once, by {' and '.join(names)}")
        if node in self.restrictions:
            raise MalformedError(f"a restriction on {short_name(self._restricted(node).property)} has no condition")
        return node

    def _restricted(self, node: str) -> Role:
        if node in self._graph.objects(OWL + "onProperties"):
            raise MalformedError("a restriction is on several properties, which no OWL 2 datatype allows")
        return self.role(self._graph.one(node, OWL + "onProperty", "a restriction"))

    def _restriction(self, node: str, constructor: str, value: expressions.Value) -> expressions.Compound:
        role = self._restricted(node)
        match constructor:
            case "hasValue":
                return self._make(node, expressions.HasValue, role, value)
            case "hasSelf":
                if not isinstance(value, Literal) or value.lexical.strip() not in ("true", "1"):
                    raise MalformedError("the value of owl:hasSelf is not true")
                return self._make(node, expressions.HasSelf, role)
            case "allValuesFrom":
                filler = self.filler(role, value)
                return self._make(node, expressions.Only, role, filler, parts=(filler,))
            case "someValuesFrom":
                filler = self.filler(role, value)
                return self._make(node, expressions.Count, role, filler, 1, None, parts=(filler,))
        found = _NUMBER.fullmatch(value.lexical) if isinstance(value, Literal) else None
        if found is None:
            raise MalformedError(f"the value of owl:{constructor} is no whole number of at most 18 digits")
        least = 0 if constructor.startswith("max") else int(found[1])
        most = None if constructor.startswith("min") else int(found[1])
        filler = self.filler(role, self._qualification(node, required="ualified" in constructor))
        return self._make(node, expressions.Count, role, filler, least, most, parts=(filler,))

    def _qualification(self, node: str, required: bool) -> expressions.Value:
        """Return the filler. As in drafts of OWL 2, an unqualified cardinality may have an owl:onClass too."""
        found = [
            value for name in ("onClass", "onDataRange") for value in self._graph.objects(OWL + name).get(node, ())
        ]
        if len(found) > 1 or (required and not found):
            raise MalformedError("a qualified cardinality needs exactly one owl:onClass or owl:onDataRange")
        return found[0] if found else OWL_THING

    def _facets(self, node: str) -> tuple[tuple[str, expressions.Value], ...]:
        cells = self._graph.members(self._graph.one(node, OWL + "withRestrictions", "a restricted datatype"))
        return tuple(
            (facet, value)
            for cell in cells
            if isinstance(cell, str)
            for facet in sorted(FACETS)
            for value in self._graph.objects(facet).get(cell, ())
        )

    def _make(
        self,
        node: str,
        kind: type[expressions.Compound],
        *fields: Any,
        parts: tuple[expressions.Expression | expressions.Value, ...] = (),
        data: bool = False,
    ) -> expressions.Compound:
        key = (
            (kind, data, frozenset(parts))
            if kind in (expressions.And, expressions.Or, expressions.OneOf)
            else (kind, data, *fields)
        )
        if key not in self._interned:
            compounds = [part for part in parts if isinstance(part, expressions.Compound)]
            depth = 1 + max((part.depth for part in compounds), default=0)
            if depth > MAX_NESTING:
                raise MalformedError(_TOO_DEEP)
            size = 1 + len(parts) + sum(part.size - 1 for part in compounds)
            self._interned[key] = kind(*fields, helper=_helper(node), data=data, depth=depth, size=size)
        return self._interned[key]


def _helper(node: str) -> str:
    """Return the helper's name. An IRI with a constructor gets a fresh one, as a helper is never a real class."""
    if is_blank(node):
        return node
    return "_:h" + hashlib.blake2b(node.encode(errors="surrogatepass"), digest_size=12).hexdigest()
