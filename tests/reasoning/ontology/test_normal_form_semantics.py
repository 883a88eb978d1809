"""Random axioms against their normal form, in finite models, by the Direct Semantics.

Sound: a model of the axiom satisfies the normal form, for some meaning of the helpers. Used in full: the converse too.
"""

import random
from itertools import combinations, product

import pytest

from sparql_obda.rdf.terms import BlankNode, Variable
from sparql_obda.rdf.vocabulary import OWL_NOTHING, OWL_THING, RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.ontology.constraints import Denial, DisjointConcepts, Functional, Irreflexive
from sparql_obda.reasoning.ontology.inclusions import Existential, Reflexive, Rule, SubConcept
from tests.reasoning.ontology.inputs import EX, lines, read

DOMAIN = frozenset({EX + "a", EX + "b"})
SUBSETS = [frozenset(members) for size in range(3) for members in combinations(sorted(DOMAIN), size)]
PAIRS = list(product(sorted(DOMAIN), repeat=2))


def pairs(model, role):
    return {pair[::-1] if role.inverse else pair for pair in model[role.property]}


def draw(rng, depth):
    """A class expression as Turtle, and the function from a model to its members."""
    if depth == 0 or rng.random() < 0.25:
        name = rng.choice([EX + "A", EX + "B", EX + "C"] * 3 + [OWL_THING, OWL_NOTHING])
        return f"<{name}>", lambda model: model[name]
    (first, one), (second, other) = draw(rng, depth - 1), draw(rng, depth - 1)
    role = Role(EX + rng.choice("pq"), rng.random() < 0.3)
    on = f"owl:onProperty [ owl:inverseOf <{role.property}> ]" if role.inverse else f"owl:onProperty <{role.property}>"
    number, individual = rng.randrange(3), rng.choice(sorted(DOMAIN))

    def those(test):
        return lambda m: {x for x in DOMAIN if test(m, x, {y for start, y in pairs(m, role) if start == x})}

    qualified = f"{number} ; owl:onClass {first}"
    weighted = [
        (4, f"owl:intersectionOf ({first} {second})", lambda m: one(m) & other(m)),
        (2, f"owl:unionOf ({first} {second})", lambda m: one(m) | other(m)),
        (2, f"owl:complementOf {first}", lambda m: DOMAIN - one(m)),
        (1, f"owl:oneOf (<{individual}>)", lambda m: {individual}),
        (4, f"{on} ; owl:someValuesFrom {first}", those(lambda m, x, ys: ys & one(m))),
        (2, f"{on} ; owl:allValuesFrom {first}", those(lambda m, x, ys: ys <= one(m))),
        (1, f"{on} ; owl:hasValue <{individual}>", those(lambda m, x, ys: individual in ys)),
        (1, f"{on} ; owl:hasSelf true", those(lambda m, x, ys: x in ys)),
        (1, f"{on} ; owl:minQualifiedCardinality {qualified}", those(lambda m, x, ys: len(ys & one(m)) >= number)),
        (1, f"{on} ; owl:maxQualifiedCardinality {qualified}", those(lambda m, x, ys: len(ys & one(m)) <= number)),
        (1, f"{on} ; owl:cardinality {number}", those(lambda m, x, ys: len(ys) == number)),
    ]
    _, text, members = rng.choices(weighted, [weight for weight, _, _ in weighted])[0]
    return f"[ {text} ]", members


def draw_axiom(rng):
    (a, one), (b, other), (c, third) = (draw(rng, rng.randint(0, 3)) for _ in range(3))

    def apart(m):
        return not any(x(m) & y(m) for x, y in combinations((one, other, third), 2))

    return rng.choice(
        [
            *[(f"{a} rdfs:subClassOf {b} .", lambda m: one(m) <= other(m))] * 5,
            (f"{a} owl:equivalentClass {b} .", lambda m: one(m) == other(m)),
            (f"{a} owl:disjointWith {b} .", lambda m: not one(m) & other(m)),
            (f"[] a owl:AllDisjointClasses ; owl:members ({a} {b} {c}) .", apart),
            (f":p rdfs:domain {a} .", lambda m: {x for x, _ in m[EX + "p"]} <= one(m)),
            (f":p rdfs:range {a} .", lambda m: {y for _, y in m[EX + "p"]} <= one(m)),
        ]
    )


def holds(part, model):
    def members(concept):
        return {x for x, _ in pairs(model, concept)} if isinstance(concept, Role) else model[concept]

    def true(fact, binding):
        s, p, o = (binding.get(node) or (str(node) if isinstance(node, BlankNode) else node.value) for node in fact)
        return s in model[o] if p == RDF_TYPE else (s, o) in model[p]

    def matches(body):
        variables = list({node for fact in body for node in fact if isinstance(node, Variable)})
        bindings = (dict(zip(variables, values, strict=True)) for values in product(DOMAIN, repeat=len(variables)))
        return (binding for binding in bindings if all(true(fact, binding) for fact in body))

    match part:
        case SubConcept(sub, sup):
            return members(sub) <= members(sup)
        case Existential(sub, role, filler):
            return members(sub) <= {x for x, y in pairs(model, role) if y in model[filler or INDIVIDUAL]}
        case Reflexive(name):
            return all((x, x) in model[name] for x in DOMAIN)
        case Irreflexive(name):
            return not any((x, x) in model[name] for x in DOMAIN)
        case Functional(role):
            return len(members(role)) == len(pairs(model, role))
        case DisjointConcepts(concepts):
            return not any(members(x) & members(y) for x, y in combinations(concepts, 2))
        case Denial(body):
            return not list(matches(body))
        case Rule(head, body):
            return all(true(head, binding) for binding in matches(body))
    raise AssertionError(part)


def draw_model(rng):
    model = {OWL_THING: DOMAIN, INDIVIDUAL: DOMAIN, OWL_NOTHING: frozenset()}
    model |= {EX + name: rng.choice(SUBSETS) for name in "ABC"}
    return model | {EX + name: {pair for pair in PAIRS if rng.random() < 0.45} for name in "pq"}


@pytest.mark.parametrize("seed", range(4))
def test_the_normal_form_is_sound_and_as_complete_as_reported(seed):
    rng = random.Random(seed)
    refuted = 0
    for _ in range(400):
        turtle, satisfied = draw_axiom(rng)
        ontology = read(turtle)
        parts = (*ontology.inclusions, *ontology.rules, *ontology.constraints)
        words = " ".join(lines(ontology)).replace("(", " ").replace(".", " ").split()
        helpers = sorted({word for word in words if word.startswith("_:")})
        if len(helpers) > 3:
            continue
        (axiom,) = ontology.axioms
        # In these models every individual has a name.
        complete = axiom.reason in ("", "it is beyond OWL 2 QL, so it is applied to named individuals only")
        for _ in range(12):
            model = draw_model(rng)
            meanings = (dict(zip(helpers, sets, strict=True)) for sets in product(SUBSETS, repeat=len(helpers)))
            extends = any(all(holds(part, model | meaning) for part in parts) for meaning in meanings)
            if satisfied(model):
                assert extends, (turtle, model)
            elif complete:
                assert not extends, (turtle, model)
                refuted += 1
    assert refuted > 500
