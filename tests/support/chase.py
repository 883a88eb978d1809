"""The answers to a basic graph pattern by a naive chase. It shares no code with the product.

Terms are strings as Turtle writes them: `:ann`, `_:b`, `"text"`, `rdf:type`. In a pattern `?x` is a variable, and
so is `_:x`. A role is `:p`, or `^:p` for the inverse. Class expressions and axioms are tuples:

    class       ":A"   "owl:Thing"   ("some", role, class)   ("value", property, datatype)   ("and", class, class)
    axiom       ("subclass", class, class)   ("equivalent", class, class)   ("domain", role, class)
                ("range", role, class)   ("subproperty", role, role)   ("equivalent property", role, role)
                ("inverse", role, role)   ("symmetric", role)   ("reflexive", role)

On the left, `some` has the filler owl:Thing, `value` has rdfs:Literal, and there is no `and`; both then mean "has
such an edge". The data may give any property a literal object. That edge follows all role inclusions, but the
literal is in no class, and an edge that would start at a literal matches no pattern.
"""

from collections import Counter, defaultdict
from itertools import count

TYPE, THING = "rdf:type", "owl:Thing"
MODES = ("certain", "named", "none")


def is_variable(node):
    return node.startswith(("?", "_:"))


def is_literal(term):
    return term.startswith(('"', '!"'))


def is_unnamed(term):
    return term.startswith("!")


def inverse(role):
    return role[1:] if role.startswith("^") else "^" + role


def answers(axioms, data, patterns, selected, mode):
    """How often each row over `selected` is a solution. With DISTINCT, each of them is there once."""
    variables = sorted({node for pattern in patterns for node in pattern if is_variable(node)})
    if mode == "none":
        return _project(_solutions(set(data), patterns, variables), variables, selected)

    def solutions(depth, kept):
        model = Chase(axioms, data, depth)
        # Only a pattern that names owl:Thing sees every individual in it.
        facts = model.facts() | {(node, "is", THING) for node in model.individuals}
        asked = [(s, "is", o) if (p, o) == (TYPE, THING) else (s, p, o) for s, p, o in patterns]
        return _solutions(facts, asked, kept)

    rows = _project(solutions(0, variables), variables, selected)
    if mode == "certain":
        hidden = {node for s, _, o in patterns for node in (s, o) if is_variable(node) and node not in selected}
        rows.update(row for row in solutions(len(hidden), selected) if row not in rows)
    return rows


class Chase:
    """The canonical model, far enough for every pattern with at most `depth` variables that may be unnamed.

    Unnamed elements form trees, and the tree below one depends only on the expression that it was made for. So a
    connected match among them either hangs from a named individual, or can be moved so that its highest element is
    the first one made for its expression. Either way it reaches at most `depth` levels below that *anchor*.
    An element is given its successors down to one level further, since they can put it into more classes.
    """

    def __init__(self, axioms, data, depth):
        self.individuals = set()
        self._asserted = set(data)
        self._members = set()
        self._edges = set()
        self._subclasses, self._subroles, self._reflexive = _inclusions(axioms)
        self._room = {}
        self._anchored = set()
        self._depth = depth
        self._numbers = count()
        self._agenda = []
        for subject, predicate, value in data:
            if predicate == TYPE:
                self._agenda += [(subject, THING), (subject, value)]
            else:
                self._agenda.append((subject, predicate, value))
        while self._agenda:
            fact = self._agenda.pop()
            if len(fact) == 2:
                self._add_member(*fact)
            else:
                self._add_edge(*fact)

    def facts(self):
        types = {(node, TYPE, name) for node, name in self._members if isinstance(name, str) and name != THING}
        edges = {edge for edge in self._edges if not (edge[1].startswith("^") or is_literal(edge[0]))}
        return self._asserted | types | edges

    def _add_edge(self, subject, role, value):
        if (subject, role, value) not in self._edges:
            self._edges.add((subject, role, value))
            self._agenda += [(value, inverse(role), subject), (subject, THING), (subject, ("has", role))]
            self._agenda += [(subject, sup, value) for sup in self._subroles[role]]

    def _add_member(self, node, expression):
        if is_literal(node) or (node, expression) in self._members:
            return
        self._members.add((node, expression))
        self._agenda += [(node, sup) for sup in self._subclasses[expression]]
        match expression:
            case "owl:Thing":
                self.individuals.add(node)
                self._agenda += [(node, role, node) for role in self._reflexive]
            case ("and", *parts):
                self._agenda += [(node, part) for part in parts]
            case ("value", role, _):
                self._agenda.append((node, role, f'!"{next(self._numbers)}"'))
            case ("some", role, filler):
                self._add_successor(node, expression, role, filler)

    def _add_successor(self, node, expression, role, filler):
        room = self._room.get(node, self._depth)
        if room < 0:
            return
        successor = f"!{next(self._numbers)}"
        self._room[successor] = room - 1 if expression in self._anchored else self._depth - 1
        self._anchored.add(expression)
        self._agenda += [(node, role, successor), (successor, filler)]


def _inclusions(axioms):
    subclasses, subroles, reflexive = defaultdict(list), defaultdict(list), []

    def include(sub, sup):
        subclasses[sub if isinstance(sub, str) else ("has", sub[1])].append(sup)

    def equate(first, second):
        subroles[first].append(second)
        subroles[second].append(first)

    for axiom in axioms:
        match axiom:
            case ("subclass", sub, sup):
                include(sub, sup)
            case ("equivalent", first, second):
                include(first, second)
                include(second, first)
            case ("domain", role, sup):
                include(("has", role), sup)
            case ("range", role, sup):
                include(("has", inverse(role)), sup)
            case ("subproperty", sub, sup):
                subroles[sub].append(sup)
            case ("equivalent property", first, second):
                equate(first, second)
            case ("inverse", first, second):
                equate(first, inverse(second))
            case ("symmetric", role):
                equate(role, inverse(role))
            case ("reflexive", role):
                reflexive.append(role)
            case _:
                raise ValueError(f"not an axiom: {axiom}")
    return subclasses, subroles, reflexive


def _solutions(facts, patterns, kept):
    """The set of rows over `kept` that have only named terms, joining one pattern at a time."""
    columns, rows, remaining = [], {()}, list(patterns)
    while remaining and rows:
        pattern = max(remaining, key=lambda pattern: sum(node in columns for node in pattern))
        remaining.remove(pattern)
        shared = [node for node in columns if node in pattern]
        matches = defaultdict(list)
        for binding in _bindings(facts, pattern, kept):
            matches[tuple(binding[node] for node in shared)].append(binding)
        needed = {*kept, *(node for other in remaining for node in other)}
        following = [node for node in dict.fromkeys([*columns, *filter(is_variable, pattern)]) if node in needed]
        joined = set()
        for row in rows:
            known = dict(zip(columns, row, strict=True))
            for binding in matches[tuple(known[node] for node in shared)]:
                both = known | binding
                joined.add(tuple(both[node] for node in following))
        columns, rows = following, joined
    return {tuple(row[columns.index(node)] for node in kept) for row in rows}


def _bindings(facts, pattern, kept):
    for column, node in enumerate(pattern):
        if not is_variable(node):
            facts = [fact for fact in facts if fact[column] == node]
    for fact in facts:
        binding = dict(zip(pattern, fact, strict=True))
        if (
            (fact[1] != "is" or pattern[1] == "is")
            and tuple(binding[node] for node in pattern) == fact
            and not any(node in kept and is_unnamed(term) for node, term in binding.items())
        ):
            yield binding


def _project(rows, variables, selected):
    return Counter(tuple(row[variables.index(node)] for node in selected) for row in rows)
