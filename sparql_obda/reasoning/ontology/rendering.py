"""Render axioms as readable text in a Manchester-like syntax."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sparql_obda.rdf.terms import Literal
from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS, XSD, XSD_STRING
from sparql_obda.reasoning.ontology import expressions
from sparql_obda.reasoning.ontology.concepts import Role

_PREFIXES = {RDF: "rdf:", RDFS: "rdfs:", OWL: "owl:", XSD: "xsd:"}
_LOCAL_NAME = re.compile(r"[#/](\w[\w.-]*)\Z")
_MAX_LISTED = 20
_MAX_PARTS = 200


def short_name(name: str) -> str:
    """Return an IRI's local name, prefixed if it is reserved, or the whole IRI if it has no local name."""
    if name.startswith("_:"):
        return name
    found = _LOCAL_NAME.search(name)
    return _PREFIXES.get(name[: found.start(1)], "") + found[1] if found else f"<{name}>"


def render(statement: expressions.Statement) -> str:
    form, operands = statement
    texts = _Writer().listed(operands, nested=False)
    separator = " o " if form is expressions.Form.CHAIN else ", "
    return form.value.format(*texts, all=separator.join(texts), rest=separator.join(texts[1:]))


class _Writer:
    """Renders expressions, stopping after `_MAX_PARTS` because shared subexpressions can unfold to any size."""

    def __init__(self) -> None:
        self._parts = 0

    def listed(self, items: Sequence[object], nested: bool = True) -> list[str]:
        texts = [self._text(item, nested) for item in items[:_MAX_LISTED]]
        return texts if len(items) <= _MAX_LISTED else [*texts, f"… ({len(items) - _MAX_LISTED:,} more)"]

    def _text(self, item: object, nested: bool = True) -> str:
        self._parts += 1
        match item:
            case Role(property, inverse):
                return f"inverse {short_name(property)}" if inverse else short_name(property)
            case Literal(lexical, datatype, "") if datatype != XSD_STRING:
                return f"{Literal(lexical)}^^{short_name(datatype)}"
            case expressions.Compound():
                if self._parts > _MAX_PARTS:
                    return "…"
                text = self._compound(item)
                return f"({text})" if nested and not isinstance(item, expressions.OneOf | expressions.Faceted) else text
            case tuple():
                return f"({' '.join(self.listed(item))})"
            case str():
                return short_name(item)
        return str(item)

    def _compound(self, expression: expressions.Compound) -> str:
        match expression:
            case expressions.And(operands):
                return " and ".join(self.listed(operands)) or "owl:Thing"
            case expressions.Or(operands):
                return " or ".join(self.listed(operands)) or "owl:Nothing"
            case expressions.Not(operand):
                return f"not {self._text(operand)}"
            case expressions.OneOf(members):
                return f"{{{', '.join(self.listed(members))}}}"
            case expressions.Count(role, filler, least, most):
                return f"{self._text(role)} {_quantifier(least, most)} {self._text(filler)}"
            case expressions.Only(role, filler):
                return f"{self._text(role)} only {self._text(filler)}"
            case expressions.HasValue(role, value):
                return f"{self._text(role)} value {self._text(value)}"
            case expressions.HasSelf(role):
                return f"{self._text(role)} Self"
        assert isinstance(expression, expressions.Faceted)
        facets = (f"{self._text(facet)} {self._text(value)}" for facet, value in expression.facets[:_MAX_LISTED])
        return f"{self._text(expression.datatype)}[{', '.join(facets)}]"


def _quantifier(least: int, most: int | None) -> str:
    if most is None:
        return "some" if least == 1 else f"min {least}"
    return f"exactly {most}" if least == most else f"max {most}"
