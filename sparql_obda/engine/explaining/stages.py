"""A pattern's plan as plain data, which is `explain`'s JSON and the input of its text."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sparql_obda.engine.explaining.axioms import fired_axioms
from sparql_obda.plan.relations.operators import counted
from sparql_obda.plan.relations.source import Cover, GraphScope, PlanBuilder
from sparql_obda.rdf.terms import Node, Term, Variable
from sparql_obda.reasoning.optimiser.covers import CoverPlan, Group
from sparql_obda.reasoning.optimiser.domains import Triangle
from sparql_obda.reasoning.optimiser.patterns import Derivation, PatternPlan
from sparql_obda.reasoning.optimiser.pruning import Removal
from sparql_obda.reasoning.optimiser.sizes import members
from sparql_obda.reasoning.optimiser.summary import KindAtom
from sparql_obda.reasoning.rewriting.cq import CQ, JUCQ, Atom, ClassAtom, Fragment, variables_of
from sparql_obda.reasoning.rewriting.printing.names import Names
from sparql_obda.reasoning.rewriting.printing.text import as_text
from sparql_obda.sources.base import OpenSource

Data = dict[str, Any]
_SHOWN = 12
"""This many entries of a long list are shown, and the rest are counted."""
_ALTERNATIVES = 4
_MOST_LISTED = 200
_REASONS = {
    "no answer": "it has no answer on the summary",
    "implied": "the other atoms allow only kinds of node that are all in it",
    "subsumed": "another branch gives every node that it can give",
    "narrowed": "the rest of it adds nothing for the kinds of node that can match",
}


@dataclass(frozen=True, slots=True)
class Stages:
    plan: PatternPlan
    scope: GraphScope
    source: OpenSource
    analyze: bool

    def data(self) -> Data:
        plan, names = self.plan, Names(self.source.prefixes)
        variables = {node for triple in plan.triples for node in triple.nodes if isinstance(node, Variable)}
        hidden = sorted(variables - set(plan.visible), key=str)
        existential = plan.answers is not None and plan.answers.existential
        fired = (
            fired_axioms(plan.triples, hidden if existential else (), self.source.knowledge)
            if self.scope.entailed
            else []
        )
        derivations = (
            ("certain answers" if existential else "answers", plan.answers),
            ("matches among named terms", plan.matches),
        )
        return {
            "triples": [" ".join(map(names.node, triple.nodes)) for triple in plan.triples],
            "visible": list(map(str, plan.visible)),
            "hidden": list(map(str, hidden)),
            "axioms": [self.source.knowledge.ontology.axioms[position].text for position in fired[:_MOST_LISTED]],
            "axiom_count": len(fired),
            "derivations": [{"gives": gives, **self._derivation(d)} for gives, d in derivations if d is not None],
        }

    def _derivation(self, derivation: Derivation) -> Data:
        removals, chosen = derivation.pruned.removals, derivation.plan
        return {
            "rewriting": self._jucq(derivation.rewriting),
            "pruned": [self._removal(removal) for removal in removals[:_MOST_LISTED]],
            "pruned_count": len(removals),
            "proved_empty": chosen is None,
            "remaining": self._jucq(derivation.pruned.jucq),
            "samples": [
                {
                    "fragments": _fragments(m.fragments),
                    "bound": str(m.bound),
                    "expected_rows": round(m.expected),
                    "sampled_rows": round(m.sample.rows),
                    "drawn": m.sample.drawn,
                    "outcome": m.sample.outcome,
                }
                for m in derivation.measurements
            ],
            "combined": derivation.combined is not None,
            "rival_cost": None if derivation.rival_cost is None else round(derivation.rival_cost / 1000, 3),
            "covers": [
                {"cover": _cover(plan), "cost": round(plan.cost / 1000, 3), "chosen": plan is chosen}
                for plan in derivation.tried
            ],
            "fragments": []
            if chosen is None
            else [self._block(derivation, chosen, n) for n in range(len(chosen.blocks))],
            **({} if chosen is None else self._sizes(derivation, chosen, chosen.rows)),
        }

    def _jucq(self, jucq: JUCQ) -> Data:
        fragments = [self._fragment(fragment) for fragment in jucq.fragments]
        return {"size": sum(fragment["size"] for fragment in fragments), "fragments": fragments}

    def _fragment(self, fragment: Fragment) -> Data:
        cqs = [self._cq(cq) for cq in fragment.cqs[:_SHOWN]]
        return {"head": list(map(str, fragment.head)), "size": len(fragment.cqs), "cqs": cqs}

    def _block(self, derivation: Derivation, plan: CoverPlan, n: int) -> Data:
        block = plan.blocks[n]
        alone = replace(plan, head=block.head, blocks=(block,), sizes=(plan.sizes[n],), cheap_in_full=(True,))
        joins = [self._fragment(fragment) for fragment in block.fragments]
        return {"head": list(map(str, block.head)), "joins": joins, **self._sizes(derivation, alone, plan.sizes[n])}

    def _sizes(self, derivation: Derivation, plan: CoverPlan, estimate: float) -> Data:
        if not self.analyze:
            return {"estimated_rows": round(estimate)}
        cover = Cover(plan, self.plan.parameters, derivation.combined)
        rows = self.source.match(cover, self.scope, PlanBuilder(self.source), {})
        return {"estimated_rows": round(estimate), "actual_rows": self.source.rows(counted(rows))[0][0]}

    def _removal(self, removal: Removal) -> Data:
        part = removal.part
        text = (
            "the whole pattern"
            if isinstance(part, JUCQ)
            else self._cq(part)
            if isinstance(part, CQ)
            else self._atom(part)
        )
        data = {"part": text, "reason": removal.reason, "why": _REASONS[removal.reason] + self._cause(removal)}
        return data if removal.replacement is None else {**data, "replacement": self._atom(removal.replacement)}

    def _cause(self, removal: Removal) -> str:
        match removal.cause:
            case None:
                return ""
            case Triangle(nodes):
                names = (Names(self.source.prefixes).node(self._node(node)) for node in nodes)
                return f", where no triangle of the data fits {', '.join(names)}"
            case Fragment():
                return ", where no branch of one of its unions fits the rest"
            case atom:
                return f", where no kind of node fits {self._atom(atom)} and the rest"

    def _cq(self, cq: CQ) -> str:
        return " ∧ ".join(map(self._atom, cq.atoms)) or "true"

    def _atom(self, atom: Atom) -> str:
        nodes: Any = tuple(map(self._node, atom.nodes))
        atom = replace(atom, nodes=nodes)
        if not isinstance(atom, KindAtom):
            return self._body(atom)
        kinds = f"{Names(self.source.prefixes).node(nodes[0])} is of one of {len(atom.kinds):,} kinds"
        return f"({kinds} ∨ {self._body(ClassAtom(atom.concepts, nodes))})" if atom.concepts else kinds

    def _body(self, atom: Atom) -> str:
        if isinstance(atom, ClassAtom) and all(str(concept).startswith("_:") for concept in atom.concepts):
            return f"{atom.nodes[0]} is in a class expression"
        return (
            as_text(CQ(variables_of((atom,)), (atom,)), self.source.prefixes, _ALTERNATIVES).partition("←")[2].strip()
        )

    def _node(self, node: Node) -> Node:
        parameters: Mapping[Term, Term] = self.plan.parameters
        return node if isinstance(node, Variable) else parameters.get(node, node)


def _cover(plan: CoverPlan) -> str:
    """Format a cover. Each group lists the fragments that it joins and, after a `+`, its semi-join reducers."""

    def group(masks: Group) -> str:
        own, reducers = map(_fragments, masks)
        return f"{{{own} + {reducers}}}" if reducers else f"{{{own}}}"

    return " ".join(map(group, sorted(plan.cover, key=lambda masks: masks.own & -masks.own)))


def _fragments(mask: int) -> str:
    return " ".join(f"f{n + 1}" for n in members(mask))
