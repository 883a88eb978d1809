"""Notices on expressions that can only fail, and on aggregates that an unbound variable spoils.

Types are inferred from the bottom up: a variable may have those that the data has for its property.

    ?x :age ?a  FILTER(?a > "30")      →      ?a is a number, and "30" a string
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from sparql_obda.engine.notices import signatures
from sparql_obda.engine.notices.signatures import BOOLEAN, IRI, SIGNATURES, STRING, Types, described
from sparql_obda.engine.notices.wording import quoted
from sparql_obda.rdf.datatypes import DATATYPES, term_type
from sparql_obda.rdf.encoding import ALL_TYPES, RESOURCE_TYPES
from sparql_obda.rdf.terms import Iri, Literal, Term, Variable
from sparql_obda.rdf.vocabulary import XSD, XSD_STRING
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.triples import is_annotation, is_reserved
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.base import OpenSource
from sparql_obda.sparql import algebra
from sparql_obda.sparql.algebra import Call, Expression, Pattern
from sparql_obda.sparql.passes.filters import conjuncts
from sparql_obda.sparql.scope import in_scope
from sparql_obda.sparql.traversal import children, expressions, subexpressions
from sparql_obda.sql.functions.regex.functions import invalid_constant

_ORDERINGS = ("<", ">", "<=", ">=")
_ARITHMETIC = ("+", "-", "*", "/")
_TOLERATE_UNBOUND = ("BOUND", "COALESCE", "IF", "||", "&&", "IN")
_SKIP_UNBOUND = ("COUNT", "SAMPLE", "MAX")
_SYMBOLS = {"NEG": "-", "POS": "+"}


class _Bound(IntEnum):
    ALWAYS = 0
    PERHAPS = 1
    BY_OPTIONAL = 2


class _Binding(NamedTuple):
    types: Types = ALL_TYPES
    bound: _Bound = _Bound.PERHAPS


Bindings = Mapping[Variable, _Binding]


def expression_notices(pattern: Pattern, ask: Callable[..., Any], entailed: bool) -> Iterable[str]:
    if (read := _read_variables(pattern)) is None:
        return ()
    inference = _Inference(ask, entailed, read)
    inference.pattern(pattern)
    return inference.notices


def _read_variables(whole: Pattern) -> set[Variable] | None:
    """Return the variables that expressions read, or None if the query has nothing to check."""
    read, pending, any_call = set(), [whole], False
    while pending:
        pending += children(pattern := pending.pop())
        for expression in expressions(pattern):
            if isinstance(expression, Call | algebra.Exists) or not isinstance(pattern, algebra.OrderBy):
                any_call = True
                for part in subexpressions(expression):
                    if isinstance(part, Variable):
                        read.add(part)
                    elif isinstance(part, algebra.Exists):
                        pending.append(part.pattern)
    return read if any_call else None


class _Inference:
    def __init__(self, ask: Callable[..., Any], entailed: bool, read: set[Variable]) -> None:
        self._ask, self._entailed, self._read = ask, entailed, read
        self.notices: list[str] = []
        self._outer: Bindings = {}
        """An enclosing EXISTS substitutes values for these variables."""

    def pattern(self, whole: Pattern) -> Bindings:
        """Infer from the leaves up. A long run of OPTIONALs is a deep tree, so this does not recurse."""
        order, found = [whole], dict[int, Bindings]()
        for pattern in order:
            order += reversed(children(pattern))
        for pattern in reversed(order):
            checkpoint()
            found[id(pattern)] = self._operator(pattern, [found[id(child)] for child in children(pattern)])
        return found[id(whole)]

    def _operator(self, pattern: Pattern, parts: Sequence[Bindings]) -> Bindings:
        match pattern:
            case algebra.Bgp(triples):
                return _joined([self._triple(triple) for triple in triples])
            case algebra.PathPattern(subject, _, object_):
                return {v: _Binding(ALL_TYPES, _Bound.ALWAYS) for v in (subject, object_) if isinstance(v, Variable)}
            case algebra.Values() | algebra.Service():
                return dict.fromkeys(in_scope(pattern), _Binding())
        inner, *others = parts
        match pattern:
            case algebra.Join():
                return _joined(parts)
            case algebra.Union():
                return _united(parts)
            case algebra.LeftJoin(_, _, condition):
                if condition is not None:
                    self._types(condition, _joined(parts))
                optional = {v: _Binding(own.types, _Bound.BY_OPTIONAL) for v, own in others[0].items()}
                return _joined([inner, optional])
            case algebra.Filter(_, condition):
                self._types(condition, inner)
                tested = {v for part in conjuncts(condition) for v in _required(part, tests=True) if v in inner}
                return {**inner, **{v: _Binding(inner[v].types, _Bound.ALWAYS) for v in tested}}
            case algebra.Extend(_, variable, expression):
                bound = _Bound.BY_OPTIONAL if _optional(expression, inner) else _Bound.PERHAPS
                return {**inner, variable: _Binding(self._types(expression, inner), bound)}
            case algebra.Graph(Variable() as name):
                return _joined([inner, {name: _Binding(RESOURCE_TYPES, _Bound.ALWAYS)}])
            case algebra.Group(_, keys, aggregates):
                results = {variable: _Binding(self._aggregate(call, inner)) for variable, call in aggregates}
                return {**{key: inner[key] for key in keys if key in inner}, **results}
            case algebra.OrderBy(_, keys):
                for key in keys:
                    self._types(key.expression, inner)
            case algebra.Project(_, variables):
                return {variable: inner[variable] for variable in variables if variable in inner}
        return inner

    def _triple(self, triple: algebra.TriplePattern) -> Bindings:
        subject, predicate, object_ = triple.nodes
        objects = ALL_TYPES
        if isinstance(predicate, Iri) and object_ in self._read:
            objects = self._ask(_object_types, predicate.value, self._entailed)
        places = ((object_, objects), (subject, RESOURCE_TYPES), (predicate, IRI))
        return {v: _Binding(types, _Bound.ALWAYS) for v, types in places if isinstance(v, Variable) and v in self._read}

    def _aggregate(self, aggregate: algebra.Aggregate, bindings: Bindings) -> Types:
        function, argument = aggregate.function, aggregate.argument
        if argument is None:
            return SIGNATURES["COUNT"].result
        if function not in _SKIP_UNBOUND and (variable := _optional(argument, bindings)):
            self.notices.append(
                f"{_named(function)} reads {quoted(variable)}, which OPTIONAL may leave unbound, and one such row "
                f"leaves the result for its whole group unbound: use COALESCE or FILTER(BOUND({quoted(variable)}))."
            )
        types = self._types(argument, bindings)
        return types if function in ("MIN", "MAX", "SAMPLE") else self._call(Call(function, (argument,)), [types])

    def _types(self, expression: Expression, bindings: Bindings) -> Types:
        """Infer an expression's types, without recursion. One that can only fail gets a notice, and may be anything."""
        found: dict[int, Types] = {}
        for part in reversed(list(subexpressions(expression))):
            if isinstance(part, Call):
                found[id(part)] = self._call(part, [found[id(argument)] for argument in part.arguments])
            elif isinstance(part, algebra.Exists):
                around, self._outer = self._outer, {**self._outer, **bindings}
                self.pattern(part.pattern)
                self._outer, found[id(part)] = around, BOOLEAN
            elif isinstance(part, Variable):
                own, outer = bindings.get(part), self._outer.get(part)
                found[id(part)] = (own or outer or _Binding()).types if not (own and outer) else own.types | outer.types
            else:
                found[id(part)] = frozenset({term_type(part)})
        return found[id(expression)]

    def _call(self, call: Call, types: Sequence[Types]) -> Types:
        function = call.function

        def operands(*places: int) -> str:
            return ", and ".join(_operand(call.arguments[n], types[n]) for n in places)

        if function in _ORDERINGS:
            if not signatures.may_be_ordered(*types):
                self.notices.append(f"The comparison {function} can only fail: {operands(0, 1)}.")
            return BOOLEAN
        if function in ("=", "!=", "IN"):
            # It is usual to tell literals from IRIs with !=.
            is_meant = function == "!=" and any(own <= RESOURCE_TYPES for own in types)
            if types[1:] and not is_meant and not any(signatures.may_be_equal(types[0], own) for own in types[1:]):
                self.notices.append(f"The operands of {function} can never be equal: {operands(0, 1)}.")
            return BOOLEAN
        if function in _ARITHMETIC:
            if not (result := signatures.arithmetic_result(function, *types)):
                self.notices.append(f"The operator {function} can only fail: {operands(0, 1)}.")
            return result or ALL_TYPES
        if (signature := SIGNATURES.get(function)) is None:
            return ALL_TYPES
        for n, own in enumerate(types):
            if own.isdisjoint(signature.arguments[min(n, len(signature.arguments) - 1)]):
                wants_text = signature.arguments[n and -1] >= STRING and function not in ("LANG", "DATATYPE")
                advice = " STR gives the text of a term." * wants_text
                self.notices.append(f"{_named(function)} can only fail: {operands(n)}.{advice}")
                return ALL_TYPES
        if function in ("REGEX", "REPLACE") and (problem := _invalid_pattern(call)):
            self.notices.append(f"{function} can only fail: {problem}.")
        return signature.result


def _object_types(source: OpenSource, property_: str, entailed: bool) -> Types:
    """Return the types that the property's objects may have, which are all if it has none."""
    if is_reserved(property_) and not is_annotation(property_):
        return ALL_TYPES
    tbox = source.knowledge.tbox if entailed else None
    roles = tbox.roles_under(Role(property_)) if tbox else [Role(property_)]
    types = RESOURCE_TYPES if tbox and property_ in tbox.reflexive else frozenset()
    for role in roles:
        own = source.signature.object_types(role.property)
        types |= RESOURCE_TYPES if role.inverse and own else own
    return types or ALL_TYPES


def _joined(parts: Sequence[Bindings]) -> Bindings:
    """A variable has the types that all parts which always bind it allow. If none does, it has those of any part."""
    result = dict(parts[0]) if parts else {}
    for part in parts[1:]:
        for variable, new in part.items():
            old = result.setdefault(variable, new)
            if old.bound is new.bound is _Bound.ALWAYS:
                result[variable] = _Binding(old.types & new.types or ALL_TYPES, _Bound.ALWAYS)
            elif _Bound.ALWAYS in (old.bound, new.bound):
                result[variable] = old if old.bound is _Bound.ALWAYS else new
            else:
                result[variable] = _Binding(old.types | new.types, min(old.bound, new.bound))
    return result


def _united(parts: Sequence[Bindings]) -> Bindings:
    uses: dict[Variable, list[_Binding]] = {}
    for part in parts:
        for variable, binding in part.items():
            uses.setdefault(variable, []).append(binding)
    return {
        variable: _Binding(
            frozenset().union(*(binding.types for binding in own)),
            max(_Bound(len(own) < len(parts)), *(binding.bound for binding in own)),
        )
        for variable, own in uses.items()
    }


def _required(expression: Expression, tests: bool = False) -> list[Variable]:
    """Return the variables without which an expression fails or, with `tests`, a condition is not true."""
    found, pending = [], [expression]
    if tests and isinstance(expression, Call) and expression.function in ("BOUND", "IN"):
        pending = [expression.arguments[0]]
    while pending:
        if isinstance(part := pending.pop(), Variable):
            found.append(part)
        elif isinstance(part, Call) and part.function not in _TOLERATE_UNBOUND:
            pending += reversed(part.arguments)
    return found


def _optional(expression: Expression, bindings: Bindings) -> Variable | None:
    return next((v for v in _required(expression) if v in bindings and bindings[v].bound is _Bound.BY_OPTIONAL), None)


def _invalid_pattern(call: Call) -> str | None:
    """Check the constant arguments of REGEX or REPLACE. Reading them ties the plan to them, as compiling them does."""
    texts = [a.lexical if isinstance(a, Literal) and a.datatype == XSD_STRING else None for a in call.arguments[1:]]
    replacing = call.function == "REPLACE"
    pattern, replacement = texts[0], texts.pop(1) if replacing else None
    if pattern is None or (flags := texts[1] if texts[1:] else "") is None:
        return None
    problem = invalid_constant(pattern, flags, replacing, replacement)
    return problem and problem.format(*(f'"{quoted(text)}"' for text in (pattern, flags, replacement)))


def _operand(expression: Expression, types: Types) -> str:
    """Describe an operand. A constant is not quoted, since the notice has to hold for any other of its type."""
    if isinstance(expression, Variable) and not expression.anonymous:
        name = quoted(expression)
    elif isinstance(expression, Call):
        name = f"the result of {_named(expression.function)}"
    else:
        name = "the constant" if isinstance(expression, Term) else "the aggregate"
    if isinstance(expression, Literal) and types == signatures.OTHER:
        kind = "an ill-formed" if expression.datatype in DATATYPES else "of the datatype"
        return f"{name} is {kind} {_named(expression.datatype)}"
    return f"{name} is {described(types)}"


def _named(function: str) -> str:
    if function.startswith(XSD):
        return "xsd:" + quoted(function.removeprefix(XSD))
    return f"<{quoted(function)}>" if ":" in function else _SYMBOLS.get(function, function)
