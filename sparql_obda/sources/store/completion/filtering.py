"""The filter of the combined approach: what it has to check of a match, for atoms that are connected by witnesses.

One witness stands for the children of many individuals, so a match is *spurious* if it needs two of them to be one:

    takes(x, c), takes(y, c)    with    x ↦ ann, y ↦ bob, c ↦ the witness for ∃takes

The paper's filter follows the atoms from a root, and gives each variable its path in the unravelled model. Each
edge has one direction, so a spanning tree of the atoms fixes the paths, and the other atoms only have to agree.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from sparql_obda.errors import LimitError
from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.completion.model import NAMED, Direction, Link

MAX_FILTER_STEPS = 20_000
"""The filters of one part may follow atoms this often in all. They need at most the cube of the number of atoms."""


@dataclass(frozen=True, slots=True)
class Step:
    """A role atom read from one node to the other, with the links that it can match."""

    source: Node
    target: Node
    links: tuple[Link, ...]

    def reversed(self) -> Step:
        turned = {Direction.LEVEL: Direction.LEVEL, Direction.DOWN: Direction.UP, Direction.UP: Direction.DOWN}
        links = (Link((link.ends[1], link.ends[0]), turned[link.direction], link.rows) for link in self.links)
        return Step(self.target, self.source, tuple(links))

    @property
    def may_descend(self) -> bool:
        return any(link.direction is Direction.DOWN for link in self.links)

    @property
    def must_descend(self) -> bool:
        """Whether the target, where it is a witness, is always the source's child."""
        return all(link.direction is Direction.DOWN for link in self.links if link.ends[1] != NAMED)

    @property
    def inner(self) -> list[Link]:
        """Return the links between two witnesses."""
        return [link for link in self.links if NAMED not in link.ends]


@dataclass(frozen=True, slots=True)
class Walk:
    """One root configuration. The `tree` reaches each other variable once, from the roots outwards."""

    roots: tuple[Node, ...]
    tree: tuple[Step, ...]
    others: tuple[Step, ...]


@dataclass(frozen=True, slots=True)
class Filter:
    unnamed: tuple[Variable, ...]
    """These variables of the part may match witnesses."""
    forks: Mapping[Variable, tuple[Node, ...]]
    """Where one of these variables is a witness, its nodes are all its parent. The join itself makes them equal."""
    walks: tuple[Walk, ...]
    """A match has to pass one of the walks. There are none if the forks are all that can go wrong."""
    collisions: float
    """This estimates the rows that the join makes, by pairing the parents of a witness, and that the walks drop."""

    @property
    def nodes(self) -> set[Node]:
        """Return the nodes that the walks read."""
        return {node for walk in self.walks[:1] for node in (*walk.roots, *self.unnamed)}


def filter_for(steps: Sequence[Step], unnamed: Set[Variable]) -> Filter | None:
    """Build the filter for one connected part, or return None if none of its matches can be spurious."""
    entering: dict[Variable, list[Step]] = defaultdict(list)
    for step in (*steps, *map(Step.reversed, steps)):
        if isinstance(step.target, Variable) and step.target in unnamed:
            entering[step.target].append(step)
    forks, collisions, walked = {}, 0.0, _may_close_cycle(steps)
    for variable, ways in entering.items():
        parents = [step for step in ways if step.may_descend]
        if len({step.source for step in parents}) > 1:
            definite = tuple(dict.fromkeys(step.source for step in parents if step.must_descend))
            if len(definite) > 1:
                forks[variable] = definite
            # Parents that are witnesses may be equal here and still differ further up.
            walked |= not all(step.must_descend and not step.inner for step in parents)
            collisions += _collisions(parents)
    if not forks and not walked:
        return None
    return Filter(tuple(entering), forks, _walks(steps, entering) if walked else (), collisions)


def _may_close_cycle(steps: Sequence[Step]) -> bool:
    """Whether atoms between witnesses can make two variables one, or one its own ancestor."""
    groups: dict[Node, set[Node]] = {}
    for step in steps:
        directions = {link.direction for link in step.inner}
        if not directions or (step.source == step.target and directions == {Direction.LEVEL}):
            continue
        first, second = (groups.setdefault(node, {node}) for node in (step.source, step.target))
        if first is second or Direction.LEVEL in directions:
            return True
        first |= second
        groups.update(dict.fromkeys(second, first))
    return False


def _collisions(parents: Sequence[Step]) -> float:
    keyed = [step for step in parents if step.must_descend]
    rows: Counter[int] = Counter()
    pairs = 0.0
    for step in (*keyed[:1], *(step for step in parents if not step.must_descend)):
        own = Counter({link.ends[1]: link.rows for link in step.links if link.ends[0] == NAMED != link.ends[1]})
        pairs += sum(count * rows[witness] for witness, count in own.items())
        rows += own
    return pairs


def _walks(steps: Sequence[Step], unnamed: Mapping[Variable, object]) -> tuple[Walk, ...]:
    """Build the walks. Nodes that must be named are the roots; without any, each variable is tried as the root."""
    named = tuple(dict.fromkeys(n for step in steps for n in (step.source, step.target) if n not in unnamed))
    ways: dict[Node, list[tuple[int, Step]]] = defaultdict(list)
    for number, step in enumerate(steps):
        ways[step.source].append((number, step))
        ways[step.target].append((number, step.reversed()))
    walks, size = [], 0
    for roots in [named] if named else [(variable,) for variable in unnamed]:
        checkpoint()
        depth, reached, tree = dict.fromkeys(roots, 1), list(roots), {}
        for node in reached:
            for number, step in ways[node]:
                if step.target not in depth:
                    depth[step.target] = depth[node] + 1
                    reached.append(step.target)
                    tree[number] = step
        size += sum(depth[step.source] + depth[step.target] for step in steps)
        if size > MAX_FILTER_STEPS:
            raise LimitError(
                f"the pattern's filter has more than {MAX_FILTER_STEPS:,} steps, the limit of strategy combined: "
                "use auto"
            )
        walks.append(Walk(roots, tuple(tree.values()), tuple(s for n, s in enumerate(steps) if n not in tree)))
    return tuple(walks)
