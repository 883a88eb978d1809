"""The anonymous part of the canonical model: a witness for each generator, reused wherever that generator applies.

The filter must be able to tell from an edge's two ends which of them is the parent. In a *loop* it could not, as
one property leads both from a witness to its child and to its parent, which are the same witness. So, as in the
paper, a loop's generators have two copies that take turns. A generator that is a loop all by itself needs three:
with two, its parent and its child would still be the same copy.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from sparql_obda.reasoning.ontology.hierarchy import reachable
from sparql_obda.reasoning.ontology.tbox import Generator, TBox
from sparql_obda.runtime.deadline import checkpoint


@dataclass(frozen=True, slots=True)
class Witnesses:
    generators: dict[int, Generator]
    """This maps each witness to its generator."""
    first: dict[Generator, int]
    """This maps each generator to its copy that is the child of named individuals."""
    children: list[tuple[int, int]]


def witnesses_from(starts: Iterable[Generator], tbox: TBox) -> Witnesses:
    """Create the witnesses that are reachable from `starts`, the generators that may apply to named individuals."""
    after = _successors(starts, tbox)
    rank = {
        generator: n for n, generator in enumerate(sorted(after, key=lambda g: (g.role, g.filler or "", g.literal)))
    }
    pairs = {(earlier, later) for earlier in after for later in after[earlier]}
    loops = {pair for pair in pairs if pair[::-1] in pairs and _is_loop(*pair, tbox)}
    in_loop = {generator for generator, _ in loops}
    copies = 3 if any(earlier == later for earlier, later in loops) else 2

    def child(parent: Generator, copy: int, later: Generator) -> tuple[Generator, int]:
        turns = (parent, later) in loops and rank[parent] <= rank[later]
        return later, (copy + turns) % copies if later in in_loop else 0

    graph = {
        (generator, copy): [child(generator, copy, later) for later in after[generator]]
        for generator in rank
        for copy in range(copies if generator in in_loop else 1)
    }
    used = reachable([(generator, 0) for generator in rank], graph)
    ids = {witness: -n for n, witness in enumerate((witness for witness in graph if witness in used), 1)}
    return Witnesses(
        {id_: generator for (generator, _), id_ in ids.items()},
        {generator: ids[generator, 0] for generator in rank},
        sorted((id_, ids[other]) for witness, id_ in ids.items() for other in graph[witness]),
    )


def _successors(starts: Iterable[Generator], tbox: TBox) -> dict[Generator, list[Generator]]:
    """Map each reachable generator to those that apply to its witness, by the paper's (rgen)."""
    after: dict[Generator, list[Generator]] = {}
    pending = list(starts)
    while pending:
        checkpoint()
        if (earlier := pending.pop()) not in after:
            after[earlier] = [g for g in tbox.generators_after(earlier) if not tbox.is_met_by_parent(g, earlier)]
            pending += after[earlier]
    return after


def _is_loop(earlier: Generator, later: Generator, tbox: TBox) -> bool:
    """Whether two generators that follow each other form a loop, or an edge to a child looks like a reflexive one."""
    downwards = tbox.roles_over(later.role)
    if earlier == later and any(role.property in tbox.reflexive for role in downwards):
        return True
    return not downwards.isdisjoint(tbox.roles_over(earlier.role.inverted()))
