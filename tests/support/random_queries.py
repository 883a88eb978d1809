"""Seeded datasets and nested queries, for comparison with pyoxigraph.

They keep clear of its known faults: all literals are canonical, `GRAPH ?g` holds only joins of triples, and a path of
length zero starts only at terms that are in the graph.
"""

import random

NODES = (":a", ":b", ":c", ":d")
LITERALS = ("1", "2", "3", '"x"', '"y"@en')
PROPERTIES = (":p", ":q", ":r")
VARIABLES = ("?x", "?y", "?z", "?w")
GRAPHS = (":g", ":h")


def dataset(seed):
    """As TriG."""
    rng = random.Random(seed)

    def triples(count):
        objects = (*NODES, *NODES, *LITERALS)
        drawn = {f"{rng.choice(NODES)} {rng.choice(PROPERTIES)} {rng.choice(objects)} ." for _ in range(count)}
        return " ".join(sorted(drawn | {f"{node} a :Node ." for node in NODES}))

    return triples(20) + "".join(f"\n{graph} {{ {triples(6)} }}" for graph in GRAPHS)


class Queries:
    def __init__(self, seed):
        self._rng = random.Random(seed)
        self._bound = 0

    def query(self):
        return self._select(self._rng.randint(1, 3), top=True)

    def _pick(self, *options):
        return self._rng.choice(options)

    def _select(self, depth, top=False):
        rng, body = self._rng, self._group(depth)
        variables = rng.sample(VARIABLES, rng.randint(1, 3))
        if rng.random() < 0.25:
            keys = " ".join(variables[1:])
            aggregate = self._pick("COUNT(*)", "COUNT(DISTINCT *)", "COUNT({})", "COUNT(DISTINCT {})")
            aggregate = aggregate.format(self._pick(*VARIABLES))
            if "DISTINCT *" in aggregate:
                # pyoxigraph would tell solutions apart by their blank nodes and the inner steps of their paths.
                body = f"{{ SELECT {' '.join(VARIABLES)} {body} }}"
            having = f"HAVING (COUNT(*) > {rng.randint(0, 2)})" * (rng.random() < 0.3)
            return f"SELECT {keys} ({aggregate} AS {self._fresh()}) {body} {keys and 'GROUP BY'} {keys} {having}"
        if top and rng.random() < 0.3:
            return f"SELECT * {body}"
        select = f"SELECT {'DISTINCT ' * (rng.random() < 0.4)}{' '.join(variables)} {body}"
        if rng.random() < 0.2:
            # Ordered by their text, the terms here have one order, so that the slice is the same everywhere.
            order = " ".join(self._pick("STR({})", "DESC(STR({}))").format(variable) for variable in variables)
            select += f" ORDER BY {order} LIMIT {rng.randint(1, 4)} OFFSET {rng.randint(0, 1)}"
        return select

    def _fresh(self):
        self._bound += 1
        return f"?n{self._bound}"

    def _group(self, depth, plain=False):
        """`plain` leaves out what engines treat differently inside EXISTS."""
        parts = [self._triples()]
        for _ in range(self._rng.randint(0, 2) if depth else 0):
            parts.append(self._element(depth - 1, plain))
        if self._rng.random() < 0.15:
            parts.reverse()
        return "{ " + " ".join(parts) + " }"

    def _element(self, depth, plain):
        kinds = ["optional", "optional", "union", "filter", "filter", "group", "triples", "graph", "path"]
        match self._pick(*kinds, *(() if plain else ("minus", "bind", "values", "select", "exists", "exists"))):
            case "optional":
                return f"OPTIONAL {self._group(depth, plain)}"
            case "union":
                return f"{self._group(depth, plain)} UNION {self._group(depth, plain)}"
            case "minus":
                return f"MINUS {self._group(depth)}"
            case "filter":
                return f"FILTER({self._condition(2)})"
            case "exists":
                test = f"{self._pick('', 'NOT ')}EXISTS {self._group(depth, plain=True)}"
                return self._pick(
                    f"FILTER {test}", f"FILTER({test} || {self._condition(0)})", f"BIND({test} AS {self._fresh()})"
                )
            case "bind":
                return self._pick(
                    f"BIND({self._value()} AS {self._fresh()})",
                    f"{{ {self._triples(VARIABLES[:3])} BIND({self._value()} AS ?w) }}",
                )
            case "values":
                variables = self._rng.sample(VARIABLES, 2)
                cells = (*NODES, *LITERALS[:2], ":elsewhere", "UNDEF", "UNDEF")
                rows = " ".join(f"({self._pick(*cells)} {self._pick(*cells)})" for _ in range(self._rng.randint(1, 4)))
                return f"VALUES ({' '.join(variables)}) {{ {rows} }}"
            case "select":
                return f"{{ {self._select(depth)} }}"
            case "graph":
                return f"GRAPH {self._pick(*GRAPHS, '?g')} {{ {self._triples()} }}"
            case "path":
                ends = [self._pick(*VARIABLES, *VARIABLES, *NODES) for _ in range(2)]
                return f"{ends[0]} {self._path(2, zero=False)} {ends[1]} ." if plain else self._own_path(ends)
            case "group":
                return self._group(depth, plain)
        return self._triples()

    def _own_path(self, ends):
        variables = " ".join(sorted({end for end in ends if end.startswith("?")})) or "*"
        return f"{{ SELECT DISTINCT {variables} {{ {ends[0]} {self._path(2, zero=True)} {ends[1]} }} }}"

    def _path(self, depth, zero):
        if depth == 0:
            return self._pick(*PROPERTIES)
        a, b = self._path(depth - 1, zero), self._path(depth - 1, zero)
        options = [a, f"^({a})", f"({a}/{b})", f"({a})+", f"({a}|{b})+"]
        return self._pick(*options, *([f"({a})*", f"({a})?", f"({a}|{b})", "!(:p|^:q)"] if zero else []))

    def _triples(self, variables=VARIABLES):
        def triple():
            predicate = self._pick(*PROPERTIES * 4, self._pick(*variables))
            return (
                f"{self._pick(*variables * 3, *NODES[:2])} {predicate} {self._pick(*variables * 4, ':a', '1', '[]')} ."
            )

        return " ".join(triple() for _ in range(self._pick(1, 1, 1, 2)))

    def _value(self):
        a, b = self._pick(*VARIABLES), self._pick(*VARIABLES, *LITERALS, ":a")
        return self._pick(b, f"{a} + 1", f"COALESCE({a}, {b})", f"IF({self._condition(0)}, {a}, {b})", f"IRI(STR({a}))")

    def _condition(self, depth):
        a, b = self._pick(*VARIABLES), self._pick(*VARIABLES, *NODES[:2], "2")
        if depth and self._rng.random() < 0.4:
            left, right = self._condition(depth - 1), self._condition(depth - 1)
            return self._pick(f"({left} && {right})", f"({left} || {right})", f"!({left})")
        return self._pick(
            f"BOUND({a})",
            f"!BOUND({a})",
            f"isIRI({a})",
            f"isLiteral({a})",
            f"sameTerm({a}, {b})",
            f"{a} != {self._pick(*NODES)}",
            f"{a} = {self._pick(*NODES)}",
            f"{a} + 0 < {self._pick('2', '3')}",
            f"{a} IN (:a, :c)",
            f"STR({a}) <= STR({b})",
        )
