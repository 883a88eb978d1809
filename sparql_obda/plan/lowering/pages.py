"""The total order that makes the pages of a query, cut by LIMIT and OFFSET, neither overlap nor leave gaps.

Sorting all the entailed matches of `?s ?p ?o` for its first ten would be slow. So the order of a large triple pattern
starts with a *leading part* of its asserted matches, which the source chooses from the data alone:

    leading part, sorted  |  other matches, sorted  |  answers that rest on unnamed individuals, sorted

A page that ends inside the leading part reads nothing else, and needs neither reasoning nor DISTINCT.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from sparql_obda.plan.forms.forms import Form, Id, undecoded
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.nodes import Order
from sparql_obda.plan.relations.joins import anti_join
from sparql_obda.plan.relations.operators import distinct
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import GraphScope, LeadingPart, SourceStatistics
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType
from sparql_obda.rdf.parameters import QueryParameter, observed_in, pinned, sample_of
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.rdf.vocabulary import OWL, RDF_TYPE, RDFS
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.rewriting.cq import Atom, RoleAtom, TripleAtom, TypeAtom
from sparql_obda.sparql import algebra
from sparql_obda.sql.expression import COLUMNS, Sql, fill, separated, traits_of
from sparql_obda.sql.values.slots import Slot, Value

_WRITTEN = (Slot.TYPE, Slot.LEX, Slot.TAG)


def rows_to_slice(pattern: algebra.Slice, context: Context) -> tuple[Relation, Order]:
    """Lower the operand of a slice, or as much of it as the page needs, and return the keys that break its ties."""
    inner = pattern.pattern
    selected: tuple[Variable, ...] | None = None
    while isinstance(inner, algebra.Project):
        selected = inner.variables if selected is None else _among(selected, inner.variables)
        inner = inner.pattern
    atom, scope = _open_triple(inner, context)
    leading = None
    # A plan is tied to the graphs that it names only if the average graph is large.
    if atom is not None and (not scope.names or _leading_part(pattern, atom, GraphScope(False, None), context)):
        scope = replace(scope, names=scope.names and frozenset(map(pinned, scope.names)))
        leading = _leading_part(pattern, atom, scope, context)
    if atom is None or leading is None or not (leading.fills or pattern.stable):
        relation = context.lower(pattern.pattern, as_set=False, sideways=None)
        return relation, ties(relation, () if atom is None else _in_index_order(atom, scope)) if pattern.stable else ()
    builder, variables = context.builder, _in_index_order(atom, scope)
    selected = variables if selected is None else _among(variables, selected)
    # The planner refuses a strategy that the source lacks, whichever page is asked for.
    builder.source.statistics.planner(context.scope, context.job.options)

    def part() -> Relation:
        return distinct(builder.source.some_matches(atom, scope, leading.number, builder), builder)

    first = part().project(selected)
    if leading.fills:
        context.job.notes.append("Asserted triples alone fill the page, so it needs no reasoning")
        return first, ties(first, selected) if pattern.stable else ()
    # In the union, terms may take another form, which sorts otherwise. The leading part keeps its own as sort keys.
    own = {builder.variable("key"): first.bindings[variable] for variable in selected}
    own = {} if all(isinstance(form, Id) for form in own.values()) else own
    context = replace(context, as_set=False, sideways=None)
    others = anti_join(context.lower(_with_all_visible(inner)), part(), builder)
    tiers = [first.with_bindings({**first.bindings, **own}), others.project(selected)]
    tiers += [rows.project(selected) for rows in _unnamed_answers(inner, variables, context)]
    tier = builder.variable("tier")
    numbers = (Id(f"CAST({n} AS BIGINT)", frozenset({TermType.IRI})) for n in range(len(tiers)))
    rows = union([rows.binding(tier, number) for rows, number in zip(tiers, numbers, strict=True)], builder)
    return rows.project(selected), ties(rows, (tier, *own, *selected))


def ties(relation: Relation, first: Iterable[Variable] = ()) -> Order:
    """Order rows that are otherwise alike, in the same way under each plan, engine and process.

    Computed values come last, as a rounded sum or a concatenation can differ between two runs.
    """
    bindings = relation.bindings
    others = sorted(bindings, key=lambda variable: (isinstance(bindings[variable], Value), variable.name))
    forms = [bindings[variable] for variable in dict.fromkeys((*first, *others)) if variable in bindings]
    keys = {sql: False if form.nullable or isinstance(form, Value) else None for form in forms for sql in _keys(form)}
    return tuple((sql, descending) for sql, descending in keys.items() if traits_of(sql) & COLUMNS)


def _keys(form: Form) -> tuple[Sql, ...]:
    match form := undecoded(form):
        case Id():
            return (form.sql,)
        case TemplateTerm(shapes, columns, _, numbers) if numbers:
            # Shapes are numbered as a plan comes upon them, so they are ranked by their templates instead.
            ranked = sorted(zip((repr(shape.skeleton) for shape in shapes), numbers, strict=True))
            cases = separated(" ", (f"WHEN {number} THEN {rank}" for rank, (_, number) in enumerate(ranked)))
            return fill("CASE {} {} END", columns[0], cases), *columns[1:]
        case TemplateTerm():
            return form.columns
        case Value():
            return tuple(form.slots[slot] for slot in (Slot if form.is_computed else _WRITTEN) if slot in form.slots)
    return ()


def _among(variables: Iterable[Variable], others: tuple[Variable, ...]) -> tuple[Variable, ...]:
    return tuple(variable for variable in variables if variable in others)


def _open_triple(pattern: algebra.Pattern, context: Context) -> tuple[Atom | None, GraphScope]:
    """Return the atom and the asserted scope of a lone triple with distinct variables at its ends, if it is data."""
    scope = replace(context.scope, entailed=False)
    if isinstance(pattern, algebra.Graph) and isinstance(pattern.name, Variable):
        scope = GraphScope(False, context.named, pattern.name)
        pattern = pattern.pattern
    elif isinstance(pattern, algebra.Graph) and isinstance(pattern.name, Iri) and context.named is None:
        scope = GraphScope(False, frozenset({pattern.name}))
        pattern = pattern.pattern
    if not isinstance(pattern, algebra.Bgp) or len(pattern.triples) != 1:
        return None, scope
    subject, predicate, object_ = nodes = pattern.triples[0].nodes
    if not isinstance(subject, Variable) or not isinstance(object_, Variable) or len({*nodes, scope.variable}) < 4:
        return None, scope
    if not isinstance(predicate, Iri):
        return TripleAtom(nodes), scope
    if predicate.value == RDF_TYPE:
        return TypeAtom((subject, object_)), scope
    on_schema = predicate.value.startswith((OWL, RDFS)) and predicate.value not in (RDFS + "label", RDFS + "comment")
    return None if on_schema else RoleAtom(frozenset({Role(predicate.value)}), (subject, object_)), scope


def _in_index_order(atom: Atom, scope: GraphScope) -> tuple[Variable, ...]:
    nodes = (atom.nodes[0], *atom.nodes[:0:-1], scope.variable)
    return tuple(node for node in nodes if isinstance(node, Variable))


def _leading_part(pattern: algebra.Slice, atom: Atom, scope: GraphScope, context: Context) -> LeadingPart | None:
    """Ask the source for its leading part, as a guard that each later request of this shape asks again."""
    statistics, limit = context.builder.source.statistics, pinned(pattern.limit)
    if isinstance(pattern.offset, QueryParameter):
        return observed_in(statistics, pattern.offset, _from_offset, limit, atom, scope)
    if isinstance(pattern.limit, QueryParameter):
        return observed_in(statistics, pattern.limit, _up_to_limit, pattern.offset, atom, scope)
    context.job.reusable = False
    return _from_offset(statistics, sample_of(pattern.offset), limit, atom, scope)


def _from_offset(
    statistics: SourceStatistics, offset: int, limit: int | None, atom: Atom, scope: GraphScope
) -> LeadingPart | None:
    return statistics.leading_part(atom, scope, None if limit is None else offset + limit)


def _up_to_limit(
    statistics: SourceStatistics, limit: int, offset: int, atom: Atom, scope: GraphScope
) -> LeadingPart | None:
    return _from_offset(statistics, offset, limit, atom, scope)


def _with_all_visible(pattern: algebra.Pattern) -> algebra.Pattern:
    if isinstance(pattern, algebra.Graph):
        return replace(pattern, pattern=_with_all_visible(pattern.pattern))
    assert isinstance(pattern, algebra.Bgp)
    return algebra.Bgp(pattern.triples)


def _unnamed_answers(pattern: algebra.Pattern, variables: tuple[Variable, ...], context: Context) -> Iterator[Relation]:
    """Lower the certain answers that no match among named terms gives, if there can be any."""
    builder, triple = context.builder, pattern.pattern if isinstance(pattern, algebra.Graph) else pattern
    assert isinstance(triple, algebra.Bgp)
    if triple.hidden and context.job.options.reasoning == "certain":
        visible = set(variables) - triple.hidden
        answers = distinct(context.lower(pattern, as_set=True).project(visible), builder)
        yield anti_join(answers, context.lower(_with_all_visible(pattern), as_set=True).project(visible), builder)
