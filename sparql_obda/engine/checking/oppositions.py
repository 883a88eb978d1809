"""Which constraints a set of stored concepts or roles breaks, if one individual or one pair has facts of them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import NamedTuple

from sparql_obda.reasoning.ontology.concepts import Concept
from sparql_obda.runtime.deadline import checkpoint


class Opposition(NamedTuple):
    """A disjointness constraint: nothing may be in two of the members."""

    kind: str
    axiom: int
    members: Sequence[Concept]


class Meeting(NamedTuple):
    first: tuple[Concept, Concept]
    """Each side is a stored concept, and the member that subsumes it."""
    second: tuple[Concept, Concept]


class Oppositions:
    """An index of disjointness constraints. Its work is linear in their members, as no pairs are enumerated."""

    def __init__(self, oppositions: Sequence[Opposition], under: Callable[[Concept], Iterable[Concept]]) -> None:
        """`under` gives the stored concepts that imply a member."""
        self.listed = oppositions
        self._places: dict[Concept, list[int]] = defaultdict(list)
        for number, opposition in enumerate(oppositions):
            for member in opposition.members:
                self._places[member].append(number)
        over = defaultdict(list)
        for member in self._places:
            checkpoint()
            for stored in under(member):
                over[stored].append(member)
        self.over: Mapping[Concept, Sequence[Concept]] = dict(over)

    def meetings(self, stored: Iterable[Concept]) -> dict[int, Meeting]:
        """Find the constraints that these concepts together violate, by position, preferring earlier ones as causes."""
        checkpoint()
        reasons: dict[Concept, Concept] = {}
        for concept in stored:
            for member in self.over.get(concept, ()):
                reasons.setdefault(member, concept)
        seen: dict[int, Concept] = {}
        found: dict[int, Meeting] = {}
        for member, concept in reasons.items():
            for number in self._places[member]:
                if number not in seen:
                    seen[number] = member
                elif number not in found:
                    found[number] = Meeting((reasons[seen[number]], seen[number]), (concept, member))
        return found

    def suspects(self, groups: Iterable[Set[Concept]]) -> set[Concept]:
        """Return the concepts that take part in a violation within one of the groups."""
        suspects: set[Concept] = set()
        for group in groups:
            if not group <= suspects and (numbers := self.meetings(group).keys()):
                suspects.update(
                    concept
                    for concept in group - suspects
                    if any(not numbers.isdisjoint(self._places[member]) for member in self.over.get(concept, ()))
                )
        return suspects
