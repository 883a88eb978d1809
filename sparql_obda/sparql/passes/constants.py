"""Passes about constants. Arithmetic on them is folded later, where expressions become SQL.

{ {} ?x :p ?y FILTER(true) }        →   ?x :p ?y
FILTER(?y = :a || ?y = :b)          →   FILTER(?y IN (:a, :b))
?x :p ?y FILTER(?y = :bob)          →   ?x :p :bob BIND(:bob AS ?y)
?x :p* ?y FILTER(?y IN (:a, :b))    →   VALUES ?y { :a :b } ?x :p* ?y
"""

from __future__ import annotations

from sparql_obda.rdf.parameters import observed
from sparql_obda.rdf.terms import Iri, Literal, Term, Variable
from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS, XSD_BOOLEAN, XSD_STRING
from sparql_obda.sparql.algebra import (
    Bgp,
    Call,
    Expression,
    Extend,
    Filter,
    Join,
    PathPattern,
    Pattern,
    TriplePattern,
    Union,
    Values,
)
from sparql_obda.sparql.passes.filters import conjuncts, filtered
from sparql_obda.sparql.traversal import bottom_up

_TRUE = Literal("true", XSD_BOOLEAN)


def fold_constants(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    def rule(node: Pattern) -> Pattern:
        match node:
            case Filter(inner, condition):
                return filtered(inner, [_as_list(part) for part in conjuncts(condition) if part != _TRUE])
            case Join(parts):
                flat = [inner for part in parts for inner in (part.parts if isinstance(part, Join) else (part,))]
                flat = [part for part in flat if not isinstance(part, Bgp) or part.triples]
                return Join(tuple(flat)) if len(flat) > 1 else flat[0] if flat else Bgp()
            case Union(branches):
                return Union(
                    tuple(b for part in branches for b in (part.branches if isinstance(part, Union) else (part,)))
                )
        return node

    return bottom_up(pattern, rule)


def _as_list(condition: Expression) -> Expression:
    if isinstance(condition, Call) and condition.function == "||":
        variable = _equation(condition.arguments[-1])[0]
        if variable is not None and (iris := _choices(condition, variable)):
            return Call("IN", (variable, *iris))
    return condition


def bind_constants(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    def rule(node: Pattern) -> Pattern:
        if not isinstance(node, Filter) or not isinstance(node.pattern, Bgp):
            return node
        triples = node.pattern.triples
        bound: dict[Variable, Term] = {}
        rest = []
        for condition in conjuncts(node.condition):
            variable, term = _equation(condition)
            if variable is None or term is None or not _can_stand_for(term, variable, triples):
                rest.append(condition)
                continue
            bound[variable] = term
            triples = tuple(TriplePattern(*(term if n == variable else n for n in triple.nodes)) for triple in triples)
        result: Pattern = Bgp(triples, node.pattern.hidden)
        for variable, term in bound.items():
            result = Extend(result, variable, term)
        return filtered(result, rest)

    return bottom_up(pattern, rule)


def seed_paths(pattern: Pattern, _: frozenset[Variable]) -> Pattern:
    """Seed a path with VALUES. Substituting a constant is wrong: a zero-length path matches it even if it is absent."""

    def rule(node: Pattern) -> Pattern:
        match node:
            case Filter(PathPattern(Variable(), _, Variable()) as path, condition):
                parts = conjuncts(condition)
                for n, part in enumerate(parts):
                    for end in (path.subject, path.object):
                        if isinstance(end, Variable) and (iris := _choices(part, end)):
                            seeds = Values((end,), tuple((iri,) for iri in dict.fromkeys(iris)))
                            return filtered(Join((seeds, path)), parts[:n] + parts[n + 1 :])
        return node

    return bottom_up(pattern, rule)


def _choices(condition: Expression, variable: Variable) -> list[Iri]:
    """Return the IRIs if the condition only says that the variable is one of a list of IRIs, and otherwise none."""
    match condition:
        case Call("||", arguments):
            options = [_choices(argument, variable) for argument in arguments]
            return [iri for option in options for iri in option] if all(options) else []
        case Call("IN", (first, *members)) if first == variable:
            iris = [member for member in members if isinstance(member, Iri)]
            return iris if len(iris) == len(members) else []
    found, term = _equation(condition)
    return [term] if found == variable and isinstance(term, Iri) else []


def _equation(condition: Expression) -> tuple[Variable | None, Term | None]:
    """Return the variable and the term if the condition holds for exactly that term, and otherwise two Nones."""
    match condition:
        case Call("=" | "SAMETERM", (Variable() as variable, Iri() | Literal() as term)):
            pass
        case Call("=" | "SAMETERM", (Iri() | Literal() as term, Variable() as variable)):
            pass
        case _:
            return None, None
    by_value = isinstance(term, Literal) and condition.function == "=" and term.datatype != XSD_STRING
    return (None, None) if by_value else (variable, term)


def _can_stand_for(term: Term, variable: Variable, triples: tuple[TriplePattern, ...]) -> bool:
    """Return whether substituting is safe. A constant such as owl:Thing matches more than a variable in its place."""
    if isinstance(term, Iri):
        return not observed(term, _is_built_in) and any(variable in triple.nodes for triple in triples)
    as_object = any(variable == triple.object for triple in triples)
    return as_object and not any(variable in (triple.subject, triple.predicate) for triple in triples)


def _is_built_in(iri: Iri) -> bool:
    return iri.value.startswith((RDF, RDFS, OWL))
