"""The ontology as tables of numbers, with which a fixed few statements complete the data, however large it is.

Each class and property has a positive *key*. A generator's key is its first witness.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from sparql_obda.rdf.vocabulary import OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.tbox import Generator, TBox, is_helper
from sparql_obda.reasoning.rewriting.atoms import absorbed
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.completion.model import Direction
from sparql_obda.sources.store.completion.witnesses import witnesses_from
from sparql_obda.sources.store.reading.window import Window

COLUMNS = {
    # A node with the feature is a member of the class, or triggers the generator.
    "implied_members": ("feature", "p"),
    # Each edge that leaves or enters by the feature is one of the property.
    "implied_edges": ("feature", "p"),
    "implied_loops": ("p",),
    # An edge by the feature, to a member of the filler or to anything if that is 0, satisfies the generator.
    "met_by": ("feature", "witness", "filler"),
    "witness_children": ("parent", "child"),
    "witness_members": ("p", "witness"),
    # The edge between the witness and a named parent.
    "witness_entries": ("p", "witness", "direction"),
    # The edge is there wherever the witness is.
    "witness_edges": ("p", "s", "o", "direction", "witness"),
}


class Entailments:
    def __init__(self, tbox: TBox, window: Window) -> None:
        self.rows: dict[str, list[tuple[int, ...]]] = {table: [] for table in COLUMNS}
        self.keys: dict[Concept, int] = {}
        """These are the keys of the predicates to whose stored facts the ontology may add. The first is INDIVIDUAL."""
        self._tbox = tbox
        self._window = window
        triggers = {g: self._features(absorbed(tbox.concepts_triggering(frozenset({g})))) for g in tbox.generators}
        self._witnesses = witnesses_from([generator for generator in triggers if triggers[generator]], tbox)
        self._copies: dict[Generator, list[int]] = defaultdict(list)
        for witness, generator in self._witnesses.generators.items():
            self._copies[generator].append(witness)
        self._parents: dict[int, list[int]] = defaultdict(list)
        for parent, child in self._witnesses.children:
            self._parents[child].append(parent)
        self.rows["witness_children"] += self._witnesses.children

        concepts = tbox.concepts()
        fillers = {generator.filler for generator in self._copies if generator.filler is not None}
        classes = {name for name in concepts if isinstance(name, str) and not is_helper(name)} | fillers
        self._add_class(INDIVIDUAL, frozenset({INDIVIDUAL}))
        for name in sorted(classes - {INDIVIDUAL, OWL_THING}):
            self._add_class(name, absorbed(tbox.concepts_under(name)))
        for name in sorted({role.property for role in concepts if isinstance(role, Role)} - {RDF_TYPE}):
            if not is_helper(name):
                self._add_property(Role(name))
        for generator, witness in self._witnesses.first.items():
            self._add_generator(generator, witness, triggers[generator])

    def _add_class(self, name: str, under: frozenset[Concept]) -> None:
        features = self._features(under)
        witnesses = [w for generator in self._tbox.generators_into(under) for w in self._copies.get(generator, ())]
        if witnesses or name == INDIVIDUAL or features != self._features([name]):
            key = self.keys[name] = len(self.keys) + 1
            self.rows["implied_members"] += [(feature, key) for feature in features]
            self.rows["witness_members"] += [(key, witness) for witness in witnesses]

    def _add_property(self, role: Role) -> None:
        tbox, key = self._tbox, len(self.keys) + 1
        under = tbox.roles_under(role)
        downwards = tbox.generators_by(under)
        upwards = [g for g in tbox.generators_by(sub.inverted() for sub in under) if not g.literal]
        entries = [
            (witness, direction)
            for generators, direction in ((downwards, Direction.DOWN), (upwards, Direction.UP))
            for generator in generators
            for witness in self._copies.get(generator, ())
        ]
        features, reflexive = self._features(under), role.property in tbox.reflexive
        if not entries and not reflexive and features == self._features([role]):
            return
        self.keys[role] = key
        self.rows["implied_edges"] += [(feature, key) for feature in features]
        for child, direction in entries:
            self.rows["witness_entries"].append((key, child, direction))
            for parent in self._parents.get(child, ()):
                ends = (parent, child) if direction is Direction.DOWN else (child, parent)
                self.rows["witness_edges"].append((key, *ends, direction, parent))
        if reflexive:
            self.rows["implied_loops"].append((key,))
            individuals = (w for w, generator in self._witnesses.generators.items() if not generator.literal)
            self.rows["witness_edges"] += [(key, w, w, Direction.LEVEL, w) for w in individuals]

    def _add_generator(self, generator: Generator, witness: int, triggers: list[int]) -> None:
        """Apply the paper's (agen): a witness is not needed where a named successor has all that it would have."""
        self.rows["implied_members"] += [(feature, witness) for feature in triggers]
        filler = 0 if generator.literal else self.keys.get(generator.filler or INDIVIDUAL)
        if triggers and filler is not None:
            roles = self._window.individual_concepts & self._tbox.roles_under(generator.role)
            self.rows["met_by"] += [(feature, witness, filler) for feature in self._features(roles)]

    def _features(self, concepts: Iterable[Concept]) -> list[int]:
        checkpoint()
        return [feature for concept in self._window.present(concepts) if (feature := self._window.feature(concept))]
