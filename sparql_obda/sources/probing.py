"""Small sampling and counting queries that give the optimiser cardinalities which the statistics lack."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sparql_obda.plan.forms.forms import columns_of
from sparql_obda.plan.lowering.covers import CoverLowering, with_parameters
from sparql_obda.plan.nodes import ONE_ROW, Aggregate, Project, Union
from sparql_obda.plan.relations.joins import join
from sparql_obda.plan.relations.operators import counted, distinct, drawn, numbered, scalar, sliced
from sparql_obda.plan.relations.relation import Outputs
from sparql_obda.plan.relations.source import Cover, GraphScope, PlanBuilder
from sparql_obda.rdf.parameters import QueryParameter, observed_in, sample_of
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan
from sparql_obda.reasoning.optimiser.probing import MOST_COUNTED, Parameters
from sparql_obda.reasoning.optimiser.sampling import Sample
from sparql_obda.reasoning.rewriting.cq import CQ, Atom, Fragment
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.base import OpenSource
from sparql_obda.sql.expression import fill


@dataclass(frozen=True, slots=True)
class SqlProber:
    source: OpenSource
    scope: GraphScope
    samples: Cache[object, Sample]

    def cost(self, plan: CoverPlan, parameters: Parameters) -> float:
        rows = self.source.match(Cover(plan, parameters), self.scope, PlanBuilder(self.source), {})
        return self.source.session.estimated_cost(self.source.select(rows.select(Outputs(rows.bindings).columns)))

    def magnitudes(self, atoms: Sequence[Atom], parameters: Parameters) -> Sequence[float]:
        counts = self.counts(atoms, {name: sample_of(term) for name, term in parameters.items()}, MOST_COUNTED)
        for atom in atoms:
            # A constant with far more or fewer matches gets a plan of its own.
            for name in parameters.keys() & atom.nodes:
                if isinstance(parameters[name], QueryParameter):
                    observed_in(self.source, parameters[name], _magnitude, atom, name, self.scope)
        return [_power_of_ten(count) for count in counts]

    def counts(self, atoms: Sequence[Atom], parameters: Parameters, most: int) -> Sequence[int]:
        wanted = [with_parameters(atom, parameters) for atom in atoms]
        known = {atom: self.samples.get((atom, most)) for atom in wanted}
        if missing := [atom for atom, sample in known.items() if sample is None]:
            lowering = CoverLowering(self.scope, builder := PlanBuilder(self.source), {})
            scans = (lowering.fragment(Fragment((), (CQ((), (atom,)),))).project(()) for atom in missing)
            counts = tuple((f"n{n}", scalar(counted(sliced(scan, builder, most)))) for n, scan in enumerate(scans))
            (found,) = self.source.rows(Project(ONE_ROW, counts))
            for atom, count in zip(missing, found, strict=True):
                known[atom] = self.samples.put((atom, most), Sample(count, 1, "exact", 1))
        return [int(sample.rows) for atom in wanted if (sample := known[atom]) is not None]

    def draw(self, fragments: Sequence[Fragment], bound: Variable, count: int, parameters: Parameters) -> Sequence[int]:
        lowering = CoverLowering(self.scope, builder := PlanBuilder(self.source), parameters)
        values = distinct(lowering.fragment(fragments[0]).project({bound}), builder)
        if values.empty:
            return []
        sample, key = numbered(drawn(values, builder, count), builder)
        joined = sample.read(builder)
        for fragment in fragments:
            joined = join(joined, lowering.fragment(fragment), builder)
        size = counted(sample.read(builder))
        if joined.empty:
            return [0] * self.source.sample(size)[0][0]
        # The row with the key 0 counts the values that were drawn, as those that join with nothing have no group.
        groups = Aggregate(
            joined.rows(), (("k", fill("1 + {}", columns_of(joined.bindings[key])[0])),), (("n", "count(*)"),)
        )
        sizes = dict(self.source.sample(Union((Project(ONE_ROW, (("k", "0"), ("n", scalar(size)))), groups))))
        total = sizes.pop(0)
        return [*sizes.values(), *[0] * (total - len(sizes))]


def _magnitude(source: OpenSource, constant: Term, atom: Atom, name: Term, scope: GraphScope) -> float:
    prober = SqlProber(source, scope, source.samples(scope))
    return _power_of_ten(prober.counts([atom], {name: constant}, MOST_COUNTED)[0])


def _power_of_ten(count: int) -> float:
    return 10.0 ** round(math.log10(count + 1))
