"""Random OWL 2 QL ontologies with negative axioms, and their clashes by the naive chase."""

from dataclasses import dataclass

from tests.support.chase import TYPE, Chase
from tests.support.random_cases import CLASSES, PROLOGUE, PROPERTIES, Case, random_case


@dataclass(frozen=True)
class NegativeCase:
    positive: Case
    negative: tuple

    @classmethod
    def draw(cls, rng):
        negative = [(rng.choice(CLASSES), "owl:disjointWith", rng.choice(CLASSES)) for _ in range(rng.randint(0, 2))]
        first, second = rng.sample(PROPERTIES, 2)
        others = (
            (first, "owl:propertyDisjointWith", second),
            (first, TYPE, "owl:AsymmetricProperty"),
            (second, TYPE, "owl:IrreflexiveProperty"),
        )
        negative += [axiom for axiom in others if rng.random() < 0.3]
        return cls(random_case(rng.randrange(10**9)), tuple(negative))

    def turtle(self):
        positive = self.positive.ontology_turtle().removeprefix(PROLOGUE)
        return positive + "".join(_written(axiom, len(positive)) + " .\n" for axiom in self.negative)

    def facts(self, data):
        return Chase(self.positive.axioms, data, 2).facts()

    def clashes(self, data):
        facts = self.facts(data)
        return any(_breaks(axiom, fact, facts) for axiom in self.negative for fact in facts)


def _written(axiom, choice):
    """In one of the ways that OWL has for it."""
    first, form, second = axiom
    ways = [" ".join(axiom)]
    if form == "owl:propertyDisjointWith":
        ways.append(f"[] a owl:AllDisjointProperties ; owl:members ({first} {second})")
    elif form == "owl:disjointWith":
        ways.append(f"{first} rdfs:subClassOf [ owl:complementOf {second} ]")
        listed = f"[] a owl:AllDisjointClasses ; owl:members ({first} {second})"
        ways.append(f"{first} rdfs:subClassOf owl:Nothing" if first == second else listed)
    return ways[choice % len(ways)]


def _breaks(axiom, fact, facts):
    (first, form, second), (s, p, o) = axiom, fact
    if form == "owl:disjointWith":
        return (p, o) == (TYPE, first) and (s, TYPE, second) in facts
    if form == "owl:propertyDisjointWith":
        return p == first and (s, second, o) in facts
    return p == first and ((o, p, s) in facts if second == "owl:AsymmetricProperty" else s == o)
