"""Drawn queries over a small world with a hierarchy, hubs and stray values.

Every step of a drawn query leads from a node to a few others, so its job grows as the data does.
"""

import random

from benchmarks.growth.kinds import Kind

ONTOLOGY = """
:worksFor rdfs:domain :Employee ; rdfs:range :Firm ; rdfs:subPropertyOf :memberOf . :member owl:inverseOf :memberOf .
:livesIn rdfs:domain :Person ; rdfs:range :Town . :knows a owl:SymmetricProperty ; rdfs:range :Person .
:Employee rdfs:subClassOf :Person, [ a owl:Restriction ; owl:onProperty :worksFor ; owl:someValuesFrom :Firm ] .
:Person rdfs:subClassOf :Agent . :Firm rdfs:subClassOf :Agent . :Town rdfs:subClassOf :Place .
:stray :code 'n/a' ; :score 1.5e0 .
"""
_TO_PERSON = [":knows", ":boss", ":boss+", ":boss*", "^:boss", "(:knows|:boss)", ":knows/:boss", "^:boss?"]
_TO_HUB = [":worksFor", ":memberOf", "^:member", ":livesIn", ":knows/:livesIn"]
_EQUATIONS = ["{} = {}", "{} + 1 = {}", "STR({}) = STR({})", "sameTerm({}, {})", "ABS({}) = xsd:decimal({})"]


def world(n):
    yield ONTOLOGY
    for k in range(n):
        yield f":p{k} :code {k} ; :score {k}.0 ; :name 'p{k}' ; :livesIn :town{k % 3} ; :knows :p{k * 7 % n} ."
        yield f":p{k} :worksFor :firm{k % 5} ." if k % 3 else f":p{k} a :Employee ."
        yield f":p{k} :boss :p{k - 1} ." * bool(k % 4)


class _Drawing:
    def __init__(self, rng):
        self._rng, self._variables = rng, []

    def query(self):
        where = f"{self._person(root := self._new(), 2)} {self._about_person(root, 2)}"
        some = " ".join(self._rng.sample(self._variables, min(2, len(self._variables))))
        forms = [f"SELECT (COUNT(*) AS ?n) {{ {where} }}", f"SELECT DISTINCT {some} {{ {where} }}"]
        return self._rng.choice([*forms, f"SELECT {some} (COUNT(*) AS ?n) {{ {where} }} GROUP BY {some}"])

    def _new(self):
        self._variables.append(f"?v{len(self._variables)}")
        return self._variables[-1]

    def _person(self, node, depth):
        start = self._rng.choice([f"{node} a :Person .", f"{node} :name {self._new()} .", f"{node} :worksFor [] ."])
        return f"{start} {self._about_person(node, depth)}"

    def _about_person(self, node, depth):
        choice, other = self._rng.choice, self._new()
        match choice(["person", "hub", "hub", "classes", "value"] if depth else ["classes", "name"]):
            case "person":
                part = f"{node} {choice(_TO_PERSON)} {other} . {self._about_person(other, depth - 1)}"
            case "hub":
                facts = [f"a {self._new()}", "a :Agent", "a :Place", "a/rdfs:subClassOf* :Agent"]
                part = f"{node} {choice(_TO_HUB)} {other} . {other} {choice(facts)} ."
            case "classes":
                part = f"{node} {choice(['a', self._new(), 'a/rdfs:subClassOf*'])} {other} ."
            case "name":
                part = f"{node} :name {other} ."
            case _:
                a, b = self._new(), self._new()
                test = f"{other} {choice([':code', ':score'])} {b} . FILTER({choice(_EQUATIONS).format(a, b)})"
                return f"{node} :code {a} . {self._wrapped(test)}"
        return self._wrapped(part)

    def _wrapped(self, part):
        forms = ["{}", "{}", "{}", "OPTIONAL {{ {} }}", "FILTER EXISTS {{ {} }}", "FILTER NOT EXISTS {{ {} }}"]
        return self._rng.choice(forms).format(part)


def drawn_kind(seed, count):
    rng = random.Random(seed)
    queries = [_Drawing(rng).query() for _ in range(count)]
    return Kind(2000, world, {f"`{query}`".replace("|", "\\|"): query for query in queries})
