"""The context of one rewriting: the TBox, the schema and the size limit."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable
from typing import NamedTuple, TypeVar

from sparql_obda.errors import LimitError
from sparql_obda.rdf.terms import Term
from sparql_obda.reasoning.ontology.concepts import Role
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.rewriting.population import Population
from sparql_obda.runtime.deadline import checkpoint

T = TypeVar("T")

DEFAULT_LIMIT = 100_000

Schema = Callable[[str, Term | None, Term | None], frozenset[tuple[Term, Term]] | None]
"""Maps a property and any constant subject and object to the matching pairs, or to None if the data must be queried."""


class RoleSet(NamedTuple):
    """The derived properties of an atom's set of roles."""

    inverted: frozenset[Role]
    literal_second: bool
    """Whether the atom's second node can be a literal."""
    literal_first: bool
    """Whether an inverse role has edges that the atom leaves out, because they would put a literal first."""


class RewriteContext:
    """The context for rewriting one query on one thread.

    `literal_properties` are the properties that the data may use with literal objects; None means all of them.
    With a `population`, the rewriting holds only for such data.
    """

    def __init__(
        self,
        tbox: TBox,
        schema: Schema | None = None,
        literal_properties: Container[str] | None = None,
        limit: int = DEFAULT_LIMIT,
        population: Population | None = None,
    ) -> None:
        self.tbox = tbox
        self.population = population
        self.generators, self.certain_generators = (
            (tbox.generators, frozenset()) if population is None else population.generators(tbox)
        )
        self.schema = schema
        self.limit = limit
        self._literal_properties = literal_properties
        self._role_sets: dict[frozenset[Role], RoleSet] = {}

    def has_literals(self, name: str) -> bool:
        return self._literal_properties is None or name in self._literal_properties or name in self.tbox.literal_valued

    def role_set(self, roles: frozenset[Role]) -> RoleSet:
        known = self._role_sets.get(roles)
        if known is None:
            directions = {role.inverse for role in roles if self.has_literals(role.property)}
            inverted = frozenset(role.inverted() for role in roles)
            known = self._role_sets[roles] = RoleSet(inverted, False in directions, True in directions)
        return known

    def check_size(self, size: int) -> None:
        checkpoint()
        if size > self.limit:
            raise LimitError(f"the query's rewriting is past the limit of {self.limit:,} conjunctive queries")

    def cached_step(self, step: str, key: Hashable, compute: Callable[[], T]) -> T:
        """Run a step whose result depends only on `key`. A subclass may cache the result for later queries."""
        return compute()
