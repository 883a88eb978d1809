"""Seeded small ontologies, data and basic graph patterns, in the notation of `chase` and as Turtle and SPARQL.

`Case.expected` is about the data alone, so a store must hold the ontology in a graph that the query does not read.
"""

import random
from collections import Counter
from dataclasses import dataclass

from tests.support.chase import THING, TYPE, Chase, answers, inverse, is_literal, is_unnamed, is_variable

PREFIXES = {
    "": "http://example.org/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
PROLOGUE = "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in PREFIXES.items())

CLASSES = (":A", ":B", ":C", ":D")
PROPERTIES = (":p", ":q", ":r")
DATA_PROPERTIES = (":u", ":v")
INDIVIDUALS = (":a", ":b", ":c", ":d", "_:n")
LITERALS = ('"one"', '"two"')

_PREDICATES = {
    "subclass": "rdfs:subClassOf",
    "equivalent": "owl:equivalentClass",
    "domain": "rdfs:domain",
    "range": "rdfs:range",
    "subproperty": "rdfs:subPropertyOf",
    "equivalent property": "owl:equivalentProperty",
    "inverse": "owl:inverseOf",
}
_CHARACTERISTICS = {"symmetric": "owl:SymmetricProperty", "reflexive": "owl:ReflexiveProperty"}
_MOST_EXISTENTIALS = 4


@dataclass(frozen=True)
class Case:
    axioms: tuple
    data: tuple
    patterns: tuple
    selected: tuple
    distinct: bool = False

    def ontology_turtle(self):
        lines = [f"{name} a owl:Class ." for name in CLASSES]
        lines += [f"{name} a owl:ObjectProperty ." for name in PROPERTIES]
        lines += [f"{name} a owl:DatatypeProperty ." for name in DATA_PROPERTIES]
        return PROLOGUE + "\n".join([*lines, *map(_axiom_turtle, self.axioms)]) + "\n"

    def data_turtle(self):
        return PROLOGUE + "".join(" ".join(triple) + " .\n" for triple in self.data)

    def sparql(self):
        """An ASK query if nothing is selected."""
        form = f"SELECT {'DISTINCT ' * self.distinct}{' '.join(self.selected)}" if self.selected else "ASK"
        return f"{PROLOGUE}{form} {{ {' . '.join(' '.join(pattern) for pattern in self.patterns)} }}"

    def expected(self, mode):
        """How often each row comes back, with terms as `short` writes them. A true ASK has the one empty row."""
        rows = answers(self.axioms, self.data, self.patterns, self.selected, mode)
        return Counter(set(rows)) if self.distinct or not self.selected else rows

    def __str__(self):
        texts = "\n".join(map(_axiom_turtle, self.axioms)), self.data_turtle(), self.sparql()
        return "\n--\n".join(text.removeprefix(PROLOGUE).strip() for text in texts)


def short(term):
    """From N-Triples to the notation here. The data has one blank node, so its label does not matter."""
    for prefix, iri in PREFIXES.items():
        if term.startswith("<" + iri):
            return f"{prefix}:{term[len(iri) + 1 : -1]}"
    return "_:n" if term.startswith("_:") else term


def random_case(seed, size=5):
    return random_cases(seed, 1, size)[0]


def random_cases(seed, queries, size=5):
    """Several queries of up to `size` patterns over one ontology and its data."""
    rng = random.Random(seed)
    axioms, data = _ontology(rng), _data(rng)
    facts = sorted(Chase(axioms, data, 2).facts())
    cases = []
    for _ in range(queries):
        length = rng.randint(1, size)
        patterns, unnamed = _walk(rng, facts, length) if rng.random() < 0.88 else (_anything(rng, length), set())
        variables = sorted({node for pattern in patterns for node in pattern if node.startswith("?")})
        selected = [node for node in variables if rng.random() < (0.04 if node in unnamed else 0.75)]
        rng.shuffle(selected)
        cases.append(Case(axioms, data, patterns, tuple(selected), rng.random() < 0.5))
    return cases


def _ontology(rng):
    while True:
        axioms = [("subclass", _basic(rng), _existential(rng)) for _ in range(rng.randint(1, 3))]
        axioms += [_axiom(rng) for _ in range(rng.randint(0, 6))]
        # More would make the chase too wide.
        if sum(map(_existentials, axioms)) <= _MOST_EXISTENTIALS and not any(map(_restates, axioms)):
            return tuple(axioms)


def _restates(axiom):
    """∃R ⊑ ∃R may be dropped as saying nothing, though the chase would add a successor beside a literal one."""
    match axiom:
        case ("subclass", ("some" | "value", role, _), conclusion) | ("domain", role, conclusion):
            pass
        case ("range", role, conclusion):
            role = inverse(role)
        case _:
            return False
    return any(repr(same) in repr(conclusion) for same in [("some", role, THING), ("value", role, "rdfs:Literal")])


def _existentials(axiom):
    conclusions = axiom[1:] if axiom[0] == "equivalent" else axiom[2:]
    return repr(conclusions).count("'some'")


def _role(rng):
    return "^" * (rng.random() < 0.3) + rng.choice(PROPERTIES)


def _basic(rng):
    kind = rng.random()
    if kind < 0.65:
        return rng.choice(CLASSES)
    if kind < 0.9:
        return ("some", _role(rng), THING)
    return ("value", rng.choice(DATA_PROPERTIES), "rdfs:Literal") if kind < 0.96 else THING


def _existential(rng):
    kind = rng.random()
    if kind < 0.12:
        return ("value", rng.choice(DATA_PROPERTIES), rng.choice(("xsd:string", "rdfs:Literal")))
    return ("some", _role(rng), THING if kind < 0.35 else rng.choice(CLASSES))


def _conclusion(rng):
    kind = rng.random()
    if kind < 0.7:
        return rng.choice(CLASSES)
    return _existential(rng) if kind < 0.85 else ("and", rng.choice(CLASSES), _conclusion(rng))


def _axiom(rng):
    first, second = rng.sample(DATA_PROPERTIES, 2)
    weighted = [
        (6, ("subclass", _basic(rng), _conclusion(rng))),
        (1, ("equivalent", rng.choice(CLASSES), _basic(rng))),
        (2, ("domain", rng.choice([_role(rng), _role(rng), first]), _conclusion(rng))),
        (3, ("range", _role(rng), _conclusion(rng))),
        (4, ("subproperty", _role(rng), _role(rng))),
        (1, ("equivalent property", _role(rng), _role(rng))),
        (1, (rng.choice(("subproperty", "equivalent property")), first, second)),
        (2, ("inverse", rng.choice(PROPERTIES), rng.choice(PROPERTIES))),
        (1, ("symmetric", _role(rng))),
        (1, ("reflexive", _role(rng))),
    ]
    return rng.choices([axiom for _, axiom in weighted], [weight for weight, _ in weighted])[0]


def _data(rng):
    triples = []
    for _ in range(rng.randint(2, 9)):
        subject, kind = rng.choice(INDIVIDUALS), rng.random()
        if kind < 0.5:
            triples.append((subject, TYPE, THING if kind < 0.02 else rng.choice(CLASSES)))
        elif kind < 0.83:
            triples.append((subject, rng.choice(PROPERTIES), rng.choice(INDIVIDUALS)))
        elif kind < 0.93:
            triples.append((subject, rng.choice(PROPERTIES), rng.choice(LITERALS)))
        else:
            triples.append((subject, rng.choice(DATA_PROPERTIES), rng.choice(LITERALS + INDIVIDUALS[:1])))
    return tuple(dict.fromkeys(triples))


def _walk(rng, facts, length):
    """Patterns that match along a walk through the chase, but for a slip now and then; and their unnamed variables.

    An element that the walk comes back to may get a second name, which makes a fork; otherwise it closes a cycle.
    """
    visited, unnamed, patterns, labels = [], set(), [], {}

    def node_for(term):
        earlier = [node for node, element in visited if element == term]
        if earlier and rng.random() < 0.5:
            return rng.choice(earlier)
        if not is_unnamed(term) and not is_variable(term) and rng.random() < 0.15:
            node = term
        else:
            node = f"_:x{len(visited)}" if is_unnamed(term) and rng.random() < 0.3 else f"?x{len(visited)}"
        visited.append((node, term))
        if is_unnamed(term):
            unnamed.add(node)
        return node

    def label_for(term, others):
        kind = rng.random()
        if kind < 0.1:
            return labels.setdefault(term, f"?t{len(labels)}")
        return rng.choice(others) if kind < 0.15 else term

    def pick(candidates):
        weights = [1 + 4 * (is_unnamed(s) or is_unnamed(o)) for s, _, o in candidates]
        return rng.choices(candidates, weights)[0]

    for _ in range(length):
        if not visited or rng.random() < 0.06:
            named = [fact for fact in facts if not is_unnamed(fact[0])]
            term = pick(named if rng.random() < 0.8 else facts)[0]
            node = node_for(term)
        else:
            node, term = visited[-1] if rng.random() < 0.5 else rng.choice(visited)
        if rng.random() < 0.04 and not is_literal(term):
            patterns.append((node, TYPE, THING))
            continue
        subject, predicate, value = pick([fact for fact in facts if term in (fact[0], fact[2])])
        if predicate == TYPE:
            patterns.append((node, label_for(TYPE, [TYPE]), label_for(value, CLASSES)))
        elif subject == term:
            patterns.append((node, label_for(predicate, PROPERTIES), node_for(value)))
        else:
            patterns.append((node_for(subject), label_for(predicate, PROPERTIES), node))
    return tuple(patterns), unnamed


def _anything(rng, length):
    """Patterns that owe nothing to the data. A variable may be used in several kinds of position."""
    variables = ["?x", "?y", "?z", "_:w"]
    patterns = []
    for _ in range(length):
        subject, kind = rng.choice([*variables, *variables, ":a"]), rng.random()
        if kind < 0.3:
            patterns.append((subject, TYPE, rng.choice([*CLASSES, THING, "?t", "?z"])))
        else:
            predicate = rng.choice(["?s", "?t", "?z"] if kind < 0.5 else [*PROPERTIES, *PROPERTIES, ":u"])
            patterns.append((subject, predicate, rng.choice([*variables, *variables, ":b", ":A", "?t", '"one"'])))
    return tuple(patterns)


def _axiom_turtle(axiom):
    form, *operands = axiom
    if form in _CHARACTERISTICS:
        return f"{_turtle(operands[0])} a {_CHARACTERISTICS[form]} ."
    return f"{_turtle(operands[0])} {_PREDICATES[form]} {_turtle(operands[1])} ."


def _turtle(expression):
    match expression:
        case ("some" | "value", role, filler):
            return f"[ a owl:Restriction ; owl:onProperty {_turtle(role)} ; owl:someValuesFrom {_turtle(filler)} ]"
        case ("and", *parts):
            return f"[ a owl:Class ; owl:intersectionOf ( {' '.join(map(_turtle, parts))} ) ]"
    return f"[ owl:inverseOf {expression[1:]} ]" if expression.startswith("^") else expression
