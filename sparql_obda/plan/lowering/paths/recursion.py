"""Property paths: repetition by recursive SQL over the entailed edges, and negated sets."""

from __future__ import annotations

import math
from dataclasses import replace

from sparql_obda.plan.forms.forms import Constant, Form, columns_of, with_columns
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.covers import in_each_graph
from sparql_obda.plan.lowering.paths.sampling import sample_reach
from sparql_obda.plan.lowering.paths.schema import from_constant, schema_links, schema_pairs
from sparql_obda.plan.lowering.paths.zero_length import can_start, matches_empty_path, with_substituted_ends
from sparql_obda.plan.nodes import Fixpoint, Read, WorkingTable
from sparql_obda.plan.relations.joins import bind, join, semi_join
from sparql_obda.plan.relations.operators import distinct, keyed
from sparql_obda.plan.relations.relation import Outputs, Relation
from sparql_obda.plan.relations.source import PlanBuilder
from sparql_obda.plan.relations.unions import aligned, union
from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.reasoning.rewriting.cq import TripleAtom
from sparql_obda.sparql import algebra
from sparql_obda.sparql.passes.paths import expand_path
from sparql_obda.sparql.passes.uses import mark_hidden
from sparql_obda.sql.expression import call, fill
from sparql_obda.sql.types import TEXT
from sparql_obda.sql.values.raw import sql_type
from sparql_obda.sql.values.slots import Value, slot_type

_MANY_STEPS = 20_000


def lower_path(pattern: algebra.PathPattern, context: Context) -> Relation:
    subject, path, object_ = pattern.subject, pattern.path, pattern.object
    if isinstance(path, algebra.NegatedPath):
        predicate = context.builder.variable("property")
        other = algebra.Call("!", (algebra.Call("IN", (predicate, *path.excluded)),))
        edges = context.lower(algebra.Filter(algebra.Bgp((algebra.TriplePattern(subject, predicate, object_),)), other))
        return edges.project(edges.bindings.keys() - {predicate})
    assert isinstance(path, algebra.RepeatedPath)
    # The recursion starts from the end that is most tightly bound.
    ways = [(subject, path, object_), (object_, replace(path, path=algebra.InversePath(path.path)), subject)]
    ways.sort(key=lambda way: -_boundness(way[0], context))
    if not isinstance(start := ways[0][0], Variable) and (walked := from_constant(start, *ways[0][1:], context)):
        return walked
    if path.many and _boundness(ways[1][0], context) and _Closure(context).has_many_steps(path.path):
        pairs = [_Closure(context).pairs_from(start, repeated) for start, repeated, _ in ways]
        sizes = ["too many" if count == math.inf else f"{count:,.0f}" for count in pairs]
        counts = [f"{size} pairs from {way[0]}" for size, way in zip(sizes, ways, strict=True)]
        ways = ways[::-1] if pairs[1] < pairs[0] else ways
        context.job.notes.append(f"Sampling a path gave {' and '.join(counts)}, so it is followed from {ways[0][0]}")
    return with_substituted_ends(_Closure(context).between(*ways[0]), pattern, context)


def alternative_start(pattern: algebra.Pattern, context: Context) -> Variable | None:
    """Return the variable end of a costly recursion from a constant, as its values may be the cheaper start."""
    if (
        not isinstance(pattern, algebra.PathPattern)
        or not isinstance(pattern.path, algebra.RepeatedPath)
        or not pattern.path.many
    ):
        return None
    ends = [node for node in (pattern.subject, pattern.object) if isinstance(node, Variable)]
    return ends[0] if len(ends) == 1 and _Closure(context).has_many_steps(pattern.path.path) else None


def _boundness(node: Node, context: Context) -> int:
    if not isinstance(node, Variable):
        return 2
    form = None if context.sideways is None else context.sideways.rows.read(context.builder, [node]).bindings.get(node)
    return int(form is not None and can_start(form, context))


class _Closure:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._builder = builder = context.builder
        self._start, self._middle, self._end = (builder.variable(hint) for hint in ("start", "middle", "end"))
        self._graph = () if context.scope.variable is None else (context.scope.variable,)

    def between(self, subject: Node, path: algebra.RepeatedPath, object_: Node) -> Relation:
        builder, start, middle, end = self._builder, self._start, self._middle, self._end
        context, starts = self._context, self._starts(subject)
        if (links := schema_links(path.path, context)) is not None:
            reached = in_each_graph(schema_pairs(start, links, path.many, end, starts, context), context.scope, builder)
        else:
            steps = self._steps(path.path)
            first = steps.renamed({middle: start})
            if starts is not None:
                first = join(_copied(starts, start, middle), steps, builder).project({start, end, *self._graph})
            reached = closure(first, steps, middle, end, builder) if path.many else first
        if matches_empty_path(path):
            zero_length = _copied(self._zero_length_starts(subject, starts), start, end)
            reached = union([zero_length, reached], builder)
        reached = distinct(reached, builder)
        for variable, node in ((start, subject), (end, object_)):
            if not reached.empty and isinstance(node, Variable):
                reached = bind(reached, node, reached.bindings[variable], builder)
            elif not isinstance(node, Variable):
                reached = bind(reached, variable, Constant(node), builder)
        return replace(reached.project(reached.bindings.keys() - {start, end}), distinct=True)

    def has_many_steps(self, path: algebra.Path) -> bool:
        """Whether the path has enough edges to choose its direction by sampling, and the database can sample it."""
        if not self._builder.source.statistics.samples_paths or not self._builder.dialect.recursion:
            return False
        if schema_links(path, self._context) is not None:
            return False
        job = replace(self._context.job, plans=[], notes=[])
        _Closure(replace(self._context, job=job))._steps(path)
        plans = (plan.answers.plan for plan, _ in job.plans if plan.answers is not None)
        return sum(plan.rows for plan in plans if plan) > _MANY_STEPS

    def pairs_from(self, subject: Node, path: algebra.RepeatedPath) -> float:
        builder, start, middle, end = self._builder, self._start, self._middle, self._end
        quiet = _Closure(replace(self._context, job=replace(self._context.job, plans=[], notes=[])))
        steps = quiet._steps(path.path).renamed({quiet._middle: middle, quiet._end: end})
        starts = self._starts(subject)
        assert starts is not None

        def reached(some: Relation) -> Relation:
            first = join(_copied(some, start, middle), steps, builder).project({start, end, *self._graph})
            return closure(first, steps, middle, end, builder)

        sample = sample_reach(starts, start, reached, builder)
        return math.inf if sample is None else sample.rows

    def _steps(self, path: algebra.Path) -> Relation:
        context, ends = self._context, frozenset({self._middle, self._end})
        pattern = mark_hidden(expand_path(self._middle, path, self._end, lambda: self._builder.variable("step")), ends)
        steps = context.lower(pattern, as_set=True, seed=None, sideways=None)
        return in_each_graph(steps, context.scope, self._builder).project({*ends, *self._graph})

    def _starts(self, subject: Node) -> Relation | None:
        context = self._context
        if not isinstance(subject, Variable):
            starts = Relation(bindings={self._start: Constant(subject)}, distinct=True)
        elif context.sideways is not None and _boundness(subject, context):
            rows = replace(context.sideways.rows.read(self._builder, [subject, *self._graph]), order=())
            starts = distinct(rows.project({subject, *self._graph}), self._builder).renamed({subject: self._start})
        else:
            return None
        return in_each_graph(starts, context.scope, self._builder)

    def _zero_length_starts(self, subject: Node, starts: Relation | None) -> Relation:
        """Return the starts of zero-length paths: a constant, or else any subject or object in the graph."""
        context, builder = self._context, self._builder
        in_graph = not isinstance(subject, Variable) or (
            context.sideways is not None and subject in context.sideways.nodes
        )
        if starts is not None and in_graph:
            return starts
        scope, predicate = replace(context.scope, entailed=False), builder.variable("property")
        sides = ((self._start, predicate, self._end), (self._end, predicate, self._start))
        scans = [builder.source.scan(TripleAtom(nodes), scope, builder) for nodes in sides]
        nodes = union([scan.project({self._start, *self._graph}) for scan in scans], builder)
        return nodes if starts is None else semi_join(starts, nodes, builder)


def closure(first: Relation, steps: Relation, middle: Variable, end: Variable, builder: PlanBuilder) -> Relation:
    """Extend the rows of `first` by moving `end` along any number of `steps`, which lead from `middle` to `end`.

    UNION drops the rows that were reached before, so a cycle ends the recursion.
    """
    if first.empty or steps.empty:
        return first
    (first_rows, step_rows), (first_end, next_end) = aligned([first.project({end}), steps.project({end})], builder)
    first_end, next_end = ({end: _in_fixed_types(forms[end], builder)} for forms in (first_end, next_end))
    first = replace(first_rows, bindings={**keyed(first, builder), **first_end}, distinct=False)
    steps = replace(step_rows, bindings={**steps.bindings, **next_end})
    outputs, name = Outputs(first.bindings), builder.fresh("path")
    before = outputs.of_table(WorkingTable(name, alias := builder.fresh()), alias)
    further = join(before.renamed({end: middle}), steps, builder)
    if further.empty:
        return first
    forms = {**before.bindings, **next_end}
    columns = [sql for variable in first.bindings for sql in columns_of(forms[variable])]
    step = further.select(zip(dict(outputs.columns), columns, strict=True))
    alias = builder.fresh()
    return outputs.of_table(Read(Fixpoint(first.select(outputs.columns), step, name), alias), alias, distinct=True)


def _in_fixed_types(form: Form, builder: PlanBuilder) -> Form:
    """Cast a form's columns, since both parts of a recursion must have identical SQL types and collations."""
    dialect = builder.dialect
    if isinstance(form, TemplateTerm):
        types = [sql_type(kind, dialect) for kind in form.kinds]
    elif isinstance(form, Value) and form.term is None:
        types = [slot_type(slot, dialect) for slot in form.slots]
    else:
        return form
    columns = zip(columns_of(form), types, strict=True)
    return with_columns(
        form, [call("recursive_text", x) if t == TEXT else fill("CAST({} AS {})", x, t) for x, t in columns]
    )


def _copied(relation: Relation, variable: Variable, copy: Variable) -> Relation:
    return relation if relation.empty else relation.binding(copy, relation.bindings[variable])
