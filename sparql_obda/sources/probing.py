"""The small statements by which the planner learns what a source's counts cannot tell it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sparql_obda.plan.forms.forms import columns_of
from sparql_obda.plan.lowering.bgp import compile_fragment, compile_plan, with_parameters
from sparql_obda.plan.lowering.context import numbered
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import close, distinct
from sparql_obda.plan.relations.source import GraphScope, Source
from sparql_obda.plan.relations.statement import Statement
from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.optimiser.probing import Parameters
from sparql_obda.reasoning.optimiser.sampling import Sample
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, Fragment
from sparql_obda.runtime.cache import Cache


@dataclass(frozen=True, slots=True)
class SqlProber:
    source: Source
    scope: GraphScope
    estimated_cost: Callable[[str], float]
    samples: Cache[object, Sample]

    def cost(self, plan: CoverPlan, parameters: Parameters) -> float:
        statement = Statement(self.source)
        relation = compile_plan(plan, self.scope, statement, parameters)
        columns = [sql for form in relation.bindings.values() for sql in columns_of(form)]
        return self.estimated_cost(statement.render(relation.select(columns)))

    def counts(self, atoms: Sequence[Atom], parameters: Parameters, most: int) -> Sequence[int]:
        wanted = [with_parameters(atom, parameters) for atom in atoms]
        known = {atom: self.samples.get((atom, most)) for atom in wanted}
        if missing := [atom for atom, sample in known.items() if sample is None]:
            statement = Statement(self.source)
            scans = (compile_fragment(Fragment((), (CQ((), (atom,)),)), self.scope, statement, {}) for atom in missing)
            counts = (f"(SELECT count(*) FROM ({scan.select([])} LIMIT {most}) AS counted)" for scan in scans)
            (found,) = self.source.rows(statement.render(f"SELECT {', '.join(counts)}"))
            for atom, count in zip(missing, found, strict=True):
                known[atom] = self.samples.put((atom, most), Sample(count, 1, "exact", 1))
        return [int(sample.rows) for atom in wanted if (sample := known[atom]) is not None]

    def draw(self, fragments: Sequence[Fragment], bound: Variable, count: int, parameters: Parameters) -> Sequence[int]:
        statement = Statement(self.source)
        values = distinct(compile_fragment(fragments[0], self.scope, statement, parameters).project({bound}), statement)
        if values.empty:
            return []
        drawn, key = numbered(close(values, statement, f" ORDER BY random() LIMIT {count}"), statement)
        joined = drawn.read(statement)
        for fragment in fragments:
            joined = join(joined, compile_fragment(fragment, self.scope, statement, parameters), statement)
        size = f"SELECT count(*) FROM {drawn.name}"
        if joined.empty:
            return [0] * self.source.rows(statement.render(size))[0][0]
        groups = f"{replace(joined, order=()).select(['count(*)'])} GROUP BY {columns_of(joined.bindings[key])[0]}"
        rows = self.source.rows(statement.render(f"SELECT -({size}) UNION ALL {groups}"))
        sizes = [n for (n,) in rows if n > 0]
        return sizes + [0] * (-min(n for (n,) in rows) - len(sizes))
