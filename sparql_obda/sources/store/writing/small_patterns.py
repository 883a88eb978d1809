"""Matching an update's pattern against the store and the write buffer together, by nested loops.

This serves patterns that start from a constant subject, object or graph and touch few quads, with no reasoning. The
database still evaluates every function. Any other pattern is lowered to SQL, after the buffer has been flushed.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from sparql_obda.rdf.terms import Iri, Literal, Node, Term, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE, XSD
from sparql_obda.sources.store.writing.buffer import Key, WriteBuffer
from sparql_obda.sources.store.writing.prefetching import Prefetcher, parameter
from sparql_obda.sparql import algebra
from sparql_obda.sparql.traversal import children, depth, expressions, is_volatile, subexpressions
from sparql_obda.sparql.updates import Modify

Solution = Mapping[Variable, Term]

_MOST_LEVELS = 20
_MOST_TRIPLES = 50
_MOST_STEPS = 2000
# A regular expression can be refused, which must not depend on whether a solution reaches it.
_LEFT_TO_SQL = frozenset({"REGEX", "REPLACE", "BNODE"})
_OPERATORS = frozenset({"=", "!=", "<", ">", "<=", ">=", "+", "-", "*", "/", "SAMETERM"})
_TRUE, _FALSE = Literal("true", XSD + "boolean"), Literal("false", XSD + "boolean")
_TYPE = Iri(RDF_TYPE)


class NotSmallError(Exception):
    """The pattern touches too many quads, or has no constant to start from."""


@dataclass(frozen=True, slots=True)
class _Scope:
    graphs: frozenset[Iri | None] | None
    """The graphs to match in, or None for all."""
    variable: Variable | None = None
    """If this is set, it is bound to each named graph in turn. Otherwise the graphs are merged."""


def is_supported(pattern: algebra.Pattern) -> bool:
    return depth(pattern) <= _MOST_LEVELS and _is_supported(pattern) and _draws_once(pattern)


def _draws_once(pattern: algebra.Pattern, repeated: bool = False) -> bool:
    """Whether no volatile function is in an operand that the loops evaluate for each solution of another."""
    if repeated and any(map(is_volatile, expressions(pattern))):
        return False
    return all(_draws_once(part, repeated or n > 0) for n, part in enumerate(children(pattern)))


def _is_supported(pattern: algebra.Pattern) -> bool:
    match pattern:
        case algebra.Bgp(triples):
            return len(triples) <= _MOST_TRIPLES
        case algebra.Graph(Variable(), inner) if not isinstance(inner, algebra.Bgp):
            return False
        case algebra.Graph(_, inner):
            return _needs_a_quad(inner) and _is_supported(inner)
        case algebra.Extend(inner, _, expression):
            return _is_plain(expression) and _is_supported(inner)
        case algebra.Filter() | algebra.LeftJoin():
            return all(map(_is_condition, expressions(pattern))) and all(map(_is_supported, children(pattern)))
        case algebra.Join() | algebra.Union() | algebra.Minus() | algebra.Values():
            return all(map(_is_supported, children(pattern)))
    return False


def _needs_a_quad(pattern: algebra.Pattern) -> bool:
    """Whether each solution matches a quad of the active graph, which proves that the graph exists."""
    if isinstance(pattern, algebra.Filter | algebra.Extend | algebra.LeftJoin | algebra.Minus | algebra.Join):
        return _needs_a_quad(children(pattern)[0])
    return isinstance(pattern, algebra.Bgp) and bool(pattern.triples)


def _is_condition(expression: algebra.Expression) -> bool:
    match expression:
        case algebra.Call("&&", operands):
            return all(map(_is_condition, operands))
        case algebra.Exists(inner) | algebra.Call("!", (algebra.Exists(inner),)):
            return _is_positive(inner) and _is_supported(inner)
    return _is_plain(expression)


def _is_positive(pattern: algebra.Pattern) -> bool:
    """Whether substituting a solution into the pattern, as EXISTS does, is the same as joining it."""
    positive = isinstance(pattern, algebra.Bgp | algebra.Join | algebra.Union | algebra.Graph)
    return positive and all(map(_is_positive, children(pattern)))


def _is_plain(expression: algebra.Expression) -> bool:
    """Whether the expression has no EXISTS, and only built-in functions and casts that cannot be refused."""
    return not any(
        isinstance(part, algebra.Exists)
        or (
            isinstance(part, algebra.Call) and (part.function in _LEFT_TO_SQL or ":" in part.function.removeprefix(XSD))
        )
        for part in subexpressions(expression)
    )


class Matcher:
    """Finds the solutions of one operation's pattern. They are right only if the prefetcher has had no miss."""

    def __init__(
        self, operation: Modify, number: int, buffer: WriteBuffer, stored: Prefetcher, union_default_graph: bool
    ) -> None:
        """`number` tells the operation from all others that use the prefetcher."""
        self._draws = (Literal(f"{number} {n}") for n in count())
        self._operation, self._buffer, self._stored = operation, buffer, stored
        self._steps = 0
        self._named: frozenset[Iri | None] | None = None
        if operation.dataset is not None:
            self._default, self._named = (
                _Scope(frozenset(operation.dataset.default)),
                frozenset(operation.dataset.named),
            )
        elif operation.default_graph is None and union_default_graph:
            self._default = _Scope(None)
        else:
            self._default = _Scope(frozenset({operation.default_graph}))

    def solutions(self) -> list[Solution]:
        return list(self._solve(self._operation.pattern, self._default, {}))

    def _solve(self, pattern: algebra.Pattern, scope: _Scope, given: Solution) -> Iterator[Solution]:
        """Yield the pattern's own solutions that are compatible with `given`, which its expressions do not see."""
        for solution in self._candidates(pattern, scope, given):
            self._step(1)
            if all(given.get(variable, term) == term for variable, term in solution.items()):
                yield solution

    def _candidates(self, pattern: algebra.Pattern, scope: _Scope, given: Solution) -> Iterator[Solution]:
        match pattern:
            case algebra.Bgp(triples):
                yield from self._match(triples, scope, given, {})
            case algebra.Values(variables, rows):
                for row in rows:
                    yield {name: term for name, term in zip(variables, row, strict=True) if term is not None}
            case algebra.Graph(Variable() as name, inner):
                yield from self._solve(inner, _Scope(self._named, name), given)
            case algebra.Graph(Iri() as name, inner):
                if self._named is None or name in self._named:
                    yield from self._solve(inner, _Scope(frozenset({name})), given)
            case algebra.Join(parts):
                joined: list[Solution] = [{}]
                for part in parts:
                    joined = [{**a, **b} for a in joined for b in self._solve(part, scope, {**given, **a})]
                yield from joined
            case algebra.Union(branches):
                for branch in branches:
                    yield from self._solve(branch, scope, given)
            case algebra.LeftJoin(left, right, condition):
                for a in self._solve(left, scope, given):
                    merged: Iterator[Solution] = ({**a, **b} for b in self._solve(right, scope, a))
                    yield from [both for both in merged if self._holds(condition, scope, both)] or [a]
            case algebra.Minus(left, right):
                for a in self._solve(left, scope, given):
                    if all(a.keys().isdisjoint(b) for b in self._solve(right, scope, a)):
                        yield a
            case algebra.Filter(inner, condition):
                yield from (a for a in self._solve(inner, scope, given) if self._holds(condition, scope, a))
            case algebra.Extend(inner, variable, expression):
                for a in self._solve(inner, scope, given):
                    yield a if (value := self._value(expression, a)) is None else {**a, variable: value}
            case _:
                raise NotSmallError

    def _match(
        self, triples: Sequence[algebra.TriplePattern], scope: _Scope, given: Solution, found: Solution
    ) -> Iterator[Solution]:
        if not triples:
            yield found
            return
        known = {**given, **found}
        keys = [(_term(t.subject, known), _term(t.predicate, known), _term(t.object, known), None) for t in triples]
        first = max(range(len(keys)), key=lambda n: _selectivity(keys[n]))
        key: Key = keys[first]
        nodes, rest = triples[first].nodes, [*triples[:first], *triples[first + 1 :]]
        if key[0] is None and key[2] is None:
            if scope.graphs is None or len(scope.graphs) != 1 or None in scope.graphs:
                raise NotSmallError
            key = None, key[1], None, next(iter(scope.graphs))
        if (stored := self._stored.quads(key)) is None:
            raise NotSmallError
        quads = self._buffer.matches(key, stored)
        self._step(1 + len(quads))
        visible = [quad for quad in quads if scope.graphs is None or quad[3] in scope.graphs]
        for row in dict.fromkeys(quad[:3] if scope.variable is None else quad for quad in visible):
            more = dict(found)
            pairs = zip((*nodes, scope.variable), row, strict=False)
            if all(t is not None and more.setdefault(n, t) == t for n, t in pairs if isinstance(n, Variable)):
                yield from self._match(rest, scope, given, more)

    def _holds(self, condition: algebra.Expression | None, scope: _Scope, solution: Solution) -> bool:
        match condition:
            case None:
                return True
            case algebra.Call("&&", operands):
                return all(self._holds(operand, scope, solution) for operand in operands)
            case algebra.Exists(inner):
                return any(True for _ in self._solve(inner, scope, solution))
            case algebra.Call("!", (algebra.Exists() as exists,)):
                return not self._holds(exists, scope, solution)
        return self._value(algebra.Call("IF", (condition, _TRUE, _FALSE)), solution) == _TRUE

    def _value(self, expression: algebra.Expression, solution: Solution) -> Term | None:
        if isinstance(expression, Node):
            return _term(expression, solution)
        arguments: list[Term | None] = []

        # With an operator's constants as arguments too, one statement evaluates `?n + 1` and `?n + 2`.
        def lifted(part: algebra.Expression, constants: bool) -> algebra.Expression:
            if isinstance(part, algebra.Call):
                flat = part.function in _OPERATORS and all(isinstance(operand, Node) for operand in part.arguments)
                return algebra.Call(part.function, tuple([lifted(operand, flat) for operand in part.arguments]))
            if isinstance(part, algebra.Exists) or not (constants or isinstance(part, Variable)):
                return part
            arguments.append(_term(part, solution))
            return parameter(len(arguments) - 1)

        general = lifted(expression, False)
        # With an argument that no other call has, each call of a volatile function gets a value of its own.
        return self._stored.value(
            general, (*arguments, next(self._draws)) if is_volatile(general) else tuple(arguments)
        )

    def _step(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise NotSmallError


def _term(node: Node, solution: Solution) -> Term | None:
    return solution.get(node) if isinstance(node, Variable) else node


def _selectivity(key: Key) -> tuple[bool, ...]:
    """Rank a key by how few quads it is likely to match."""
    subject, predicate, object_, _ = key
    return subject is not None, object_ is not None, predicate != _TYPE, predicate is not None
