"""Random rules beyond OWL 2 QL, and their naive fixpoint over the chase. It shares no code with the product."""

from typing import NamedTuple

from tests.support.chase import THING, TYPE, Chase, answers, is_literal
from tests.support.random_cases import CLASSES, PROPERTIES

NAMES = (":a", ":b", ":c", ":d", ":e")


class Beyond(NamedTuple):
    """An axiom: its Turtle, its rules as `(head, body)`, and what it says within OWL 2 QL."""

    turtle: str
    rules: tuple
    axioms: tuple = ()


def draw_axiom(rng, helper):
    """`helper` is a class of the oracle's own."""
    a, b, c = (rng.choice(CLASSES) for _ in range(3))
    p, q, r = (rng.choice(PROPERTIES) for _ in range(3))
    name = rng.choice(NAMES)
    inverse = rng.random() < 0.3
    role = f"[ owl:inverseOf {p} ]" if inverse else p

    def edge(first, second):
        return (second, p, first) if inverse else (first, p, second)

    def on(kind, filler, property_=role):
        return f"[ owl:onProperty {property_} ; owl:{kind} {filler} ]"

    def sub(first, second, *rules, axioms=()):
        return Beyond(f"{first} rdfs:subClassOf {second} .", rules, axioms)

    def both(*parts):
        return f"[ owl:intersectionOf ({' '.join(parts)}) ]"

    xa, xb, xc = (("?x", TYPE, class_) for class_ in (a, b, c))
    yb, yc, xy = ("?y", TYPE, b), ("?y", TYPE, c), edge("?x", "?y")
    transitive = Beyond(f"{p} a owl:TransitiveProperty .", ((("?x", p, "?z"), (("?x", p, "?y"), ("?y", p, "?z"))),))
    return rng.choice(
        [
            transitive,
            transitive,
            Beyond(f"{r} owl:propertyChainAxiom ({role} {q}) .", ((("?x", r, "?z"), (xy, ("?y", q, "?z"))),)),
            sub(a, on("allValuesFrom", b), (yb, (xa, xy))),
            sub(a, on("allValuesFrom", both(b, c)), (yb, (xa, xy)), (yc, (xa, xy))),
            sub(both(a, b), c, (xc, (xa, xb))) if a != b else transitive,
            sub(on("someValuesFrom", b), a, (xa, (xy, yb))),
            sub(both(c, on("someValuesFrom", b)), a, (xa, (xc, xy, yb))),
            sub(
                on("someValuesFrom", b),
                on("someValuesFrom", c, q),
                (("?x", TYPE, helper), (xy, yb)),
                axioms=(("subclass", helper, ("some", q, c)),),
            ),
            sub(on("hasValue", name), a, (xa, (edge("?x", name),))),
            sub(a, on("hasValue", name, q), (("?x", q, name), (xa,)), axioms=(("subclass", a, ("some", q, THING)),)),
            sub(on("hasSelf", "true", q), a, (xa, (("?x", q, "?x"),))),
            sub(f"[ owl:oneOf ({name}) ]", a, ((name, TYPE, a), ())),
        ]
    )


def draw_facts(rng, count):
    def fact():
        if rng.random() < 0.35:
            return rng.choice(NAMES), TYPE, rng.choice(CLASSES)
        return rng.choice(NAMES), rng.choice(PROPERTIES), rng.choice(NAMES)

    return {fact() for _ in range(count)}


def entailed(axioms, beyond, data):
    """The facts about named individuals."""
    axioms = [*axioms, *(axiom for extra in beyond for axiom in extra.axioms)]
    facts, before = set(data), None
    while facts != before:
        before = set(facts)
        for head, body in (rule for extra in beyond for rule in extra.rules):
            variables = tuple(dict.fromkeys(node for node in head if node.startswith("?")))
            for row in answers(axioms, before, body, variables, "certain"):
                fact = tuple(dict(zip(variables, row, strict=True)).get(node, node) for node in head)
                facts |= set() if is_literal(fact[0]) else {fact}
    return {(s, p, o) for s, p, o in Chase(axioms, facts, 1).facts() if s in NAMES and o in (*NAMES, *CLASSES)}
