"""The queries by which `check` reads the graphs of one scope."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import pyarrow as pa

from sparql_obda.plan.forms.forms import Id, columns_of
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.output import term_select
from sparql_obda.plan.lowering.queries import own_context
from sparql_obda.plan.nodes import Aggregate, Join, Subquery, Values
from sparql_obda.plan.relations.operators import close, decoded, from_clause, keyed, sliced
from sparql_obda.plan.relations.relation import EMPTY, Outputs, Relation
from sparql_obda.plan.relations.source import GraphScope, PlanBuilder
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType, decode_term
from sparql_obda.rdf.terms import Literal, Node, Term, Variable
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.reasoning.optimiser.rule_reads import names_of
from sparql_obda.reasoning.optimiser.summary import Summary
from sparql_obda.reasoning.rewriting.cq import LabelAtom, RoleAtom
from sparql_obda.sources.base import OpenSource
from sparql_obda.sql.expression import Column, Sql, equals, fill
from sparql_obda.sql.primitives import as_text, row_number
from sparql_obda.sql.types import TEXT
from sparql_obda.sql.values.slots import Value
from sparql_obda.sql.values.values import native_value

C = TypeVar("C", bound=Concept)
T = TypeVar("T")

X, Y, GRAPH, LABEL, _TOTAL = map(Variable, ("x", "y", "_:graph", "_:label", "_:total"))
Row = tuple[Term | None, ...]

_BRANCHES_PER_STATEMENT = 100


@dataclass(frozen=True)
class Probe:
    source: OpenSource
    scope: GraphScope
    examples: int = 1
    """This many example cases are wanted for each finding."""
    changed: frozenset[str] | None = None
    """If this is set, only violations that involve one of these classes and properties are looked for."""

    @cached_property
    def summary(self) -> Summary | None:
        return self.source.planner(self.scope, PlanOptions()).statistics.summary

    def context(self) -> Context:
        return own_context(self.source, self.scope)

    def concerns(self, concepts: Iterable[Concept]) -> bool:
        return self.changed is None or any(name in self.changed or name == INDIVIDUAL for name in names_of(concepts))

    def present(self, concepts: Iterable[C]) -> list[C]:
        """Drop the concepts that are known to have no facts, and sort the rest."""
        wanted = set(concepts)
        if self.summary is not None:
            wanted &= {INDIVIDUAL, *self.summary.members(frozenset(wanted - {INDIVIDUAL})).concepts}
        return sorted(wanted, key=str)

    def members(self, concepts: Sequence[Concept], node: Node, builder: PlanBuilder) -> tuple[Relation, dict[str, int]]:
        """Scan the stored facts that put the node in the concepts, and map each LABEL text to a concept's position."""
        labels = [Literal(str(position)) for position in range(len(concepts))]
        rows = frozenset((concept, (label,)) for concept, label in zip(concepts, labels, strict=True))
        found = self.source.scan(LabelAtom(rows, (node, LABEL)), self.scope, builder) if rows else EMPTY
        if found.empty:
            return EMPTY, {}
        positions = {label.lexical: n for n, label in enumerate(labels)}
        if isinstance(form := found.bindings[LABEL], Id):
            # A constant table maps the labels' ids to their texts, which saves a join with the dictionary.
            alias, cells = builder.fresh(), [(label, label.lexical) for label in labels]
            texts = Subquery(Values(cells, {"id": "BIGINT", "lex": TEXT}, frozenset(labels)), alias)
            tables = Join(from_clause(found, builder), texts, (equals(Column(alias, "id"), form.sql),))
            return replace(found, tables=tables).binding(LABEL, text(Column(alias, "lex"), builder)), positions
        found, value = decoded(found, LABEL, builder)
        return found.binding(LABEL, replace(value, term=None)), positions

    def edges(self, roles: Iterable[Role], first: Node, second: Node, builder: PlanBuilder) -> Relation:
        """Scan the stored facts of any of the roles."""
        present = frozenset(self.present(roles))
        return self.source.scan(RoleAtom(present, (first, second)), self.scope, builder) if present else EMPTY

    def rows(self, relation: Relation, variables: Sequence[Variable], builder: PlanBuilder) -> Iterator[Row]:
        """Stream a relation's rows as terms. The session is busy until the last row is read."""
        if relation.empty:
            return
        sql = self.source.select(term_select(relation, variables, builder))
        types = (pa.int16(), pa.string(), pa.string()) * len(variables) or (pa.int16(),)
        schema = pa.schema([(str(n), type_) for n, type_ in enumerate(types)])
        with closing(self.source.session.batches(sql, schema)) as batches:
            for batch in batches:
                for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                    cells = (row[n : n + 3] for n in range(0, 3 * len(variables), 3))
                    yield tuple(None if cell[0] is None else decode_term(*cell) for cell in cells)

    def first(self, relation: Relation, variables: Sequence[Variable], builder: PlanBuilder, most: int) -> list[Row]:
        limited = sliced(relation.project(variables), builder, most)
        return list(self.rows(limited, variables, builder))

    def samples(
        self, relation: Relation, variables: Sequence[Variable], builder: PlanBuilder
    ) -> dict[str, tuple[int, list[Row]]]:
        """Return, for each text of LABEL, the number of rows that have it and the first few of them."""
        if relation.empty:
            return {}
        relation = close(relation.project({LABEL, *variables}), builder)
        (label,) = columns_of(relation.bindings[LABEL])
        keys = [sql for form in keyed(relation.project(variables), builder).values() for sql in columns_of(form)]
        outputs, alias = Outputs(relation.bindings), builder.fresh()
        total = Column(alias, outputs.add(fill("count(*) OVER (PARTITION BY {})", label), "total"))
        place = Column(alias, outputs.add(row_number([label], keys or [label]), "place"))
        ranked = outputs.read(relation.select(outputs.columns), alias).binding(_TOTAL, text(total, builder))
        ranked = replace(ranked.where(fill("{} <= {}", place, self.examples)), order=((place, False),))
        totals, examples = {}, defaultdict(list)
        for name, count, *row in self.rows(ranked, (LABEL, _TOTAL, *variables), builder):
            totals[lexical(name)] = int(lexical(count))
            examples[lexical(name)].append(tuple(row))
        return {name: (totals[name], examples[name]) for name in sorted(totals)}


def text(sql: Sql, builder: PlanBuilder) -> Value:
    return native_value(TermType.STRING, as_text(sql), False, builder.dialect)


def lexical(term: Term | None) -> str:
    assert isinstance(term, Literal)
    return term.lexical


def bound(term: Term | None) -> Term:
    assert term is not None
    return term


def labelled(branches: Iterable[tuple[int, Relation]], builder: PlanBuilder) -> Relation:
    """Build the union of the relations, each with its number as LABEL."""
    return union([rows.binding(LABEL, text(str(n), builder)) for n, rows in branches if not rows.empty], builder)


def grouped(relation: Relation, keys: Collection[Variable], label: Sql, having: Sql, builder: PlanBuilder) -> Relation:
    """Group by the keys, keep the groups that pass `having`, and bind LABEL to the aggregate `label`."""
    outputs, alias = Outputs(keyed(relation.project(keys), builder)), builder.fresh()
    grouping, name = outputs.columns, outputs.add(label, "label")
    groups = outputs.read(Aggregate(relation.rows(), grouping, ((name, label),), having), alias, distinct=True)
    return groups.binding(LABEL, text(Column(alias, name), builder))


def in_batches(items: Sequence[T]) -> Iterator[Sequence[T]]:
    for start in range(0, len(items), _BRANCHES_PER_STATEMENT):
        yield items[start : start + _BRANCHES_PER_STATEMENT]
