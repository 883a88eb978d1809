"""Look-ups over BSBM's data of which no two have the same shape.

Each is a tree of triple patterns around one constant. They differ in their properties, in which of those are optional,
and in their filters and modifiers, and never only in a constant or in the names of their variables.
"""

from benchmarks.bsbm.queries import Query
from benchmarks.bsbm.shop import BSBM

_PREFIXES = f"""PREFIX bsbm: <{BSBM}>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX dc: <http://purl.org/dc/elements/1.1/>
PREFIX foaf: <http://xmlns.com/foaf/0.1/>
PREFIX rev: <http://purl.org/stuff/rev#>
"""
_COMPANY = dict.fromkeys(("rdfs:label", "rdfs:comment", "foaf:homepage", "bsbm:country", "dc:date"))
_SCHEMA = {
    "product": {
        **dict.fromkeys(("rdfs:label", "rdfs:comment", "dc:date")),
        **{f"bsbm:productPropertyTextual{n}": None for n in range(1, 6)},
        **{f"bsbm:productPropertyNumeric{n}": range(1, 1000) for n in range(1, 6)},
        "bsbm:producer": "company",
        "bsbm:productFeature": "feature",
        "^bsbm:product": "offer",
        "^bsbm:reviewFor": "review",
    },
    "offer": {
        **dict.fromkeys(("bsbm:price", "bsbm:validFrom", "bsbm:validTo", "bsbm:offerWebpage", "dc:date")),
        "bsbm:deliveryDays": range(1, 5),
        "bsbm:vendor": "company",
        "bsbm:product": "product",
    },
    "review": {
        **dict.fromkeys(("dc:title", "rev:text", "bsbm:reviewDate", "dc:date")),
        **{f"bsbm:rating{n}": range(1, 8) for n in range(1, 5)},
        "rev:reviewer": "person",
        "bsbm:reviewFor": "product",
    },
    "company": _COMPANY,
    "feature": dict.fromkeys(("rdfs:label", "rdfs:comment", "dc:date")),
    "person": dict.fromkeys(("foaf:name", "foaf:mbox_sha1sum", "bsbm:country", "dc:date")),
}
"""For each kind of resource, what each property leads to: another kind, numbers to compare with, or any other term."""

_TO_MANY = {"bsbm:productFeature", "^bsbm:product", "^bsbm:reviewFor"}


def unseen_shapes(shop, count, seed=0):
    rng, queries = shop.random(f"shapes {seed}"), {}
    while len(queries) < count:
        kind, publishers = rng.choice([("product", shop.producers), ("offer", shop.vendors), ("review", shop.sites)])
        shape, text = _look_up(rng, kind, publishers.item_iri(rng.randint(1, publishers.items)))
        queries.setdefault(shape, Query("unseen shape", text))
    return list(queries.values())


def _look_up(rng, kind, constant):
    """The shape, which is the set of property paths from the constant and each one's role, and the text."""
    nodes, roles, required, optional, values = [((), kind, constant)], {}, [], [], []
    size = rng.randint(2, 8)
    while len(roles) < size:
        path, kind, subject = rng.choice(nodes)
        links = [name for name, target in _SCHEMA[kind].items() if isinstance(target, str)]
        name = rng.choice(links if links and rng.random() < 0.25 else list(_SCHEMA[kind]))
        # A second step to many resources would multiply the rows.
        if (*path, name) in roles or (name in _TO_MANY and any(other[-1] in _TO_MANY for other in roles)):
            continue
        path, target, variable = (*path, name), _SCHEMA[kind][name], f"?v{len(roles)}"
        triple = f"{variable} {name[1:]} {subject} ." if name[0] == "^" else f"{subject} {name} {variable} ."
        if required and not isinstance(target, str) and rng.random() < 0.25:
            roles[path] = "optional"
            optional.append(f"OPTIONAL {{ {triple} }}")
            continue
        roles[path] = "required"
        required.append(triple)
        if isinstance(target, str):
            nodes.append((path, target, variable))
        elif target and rng.random() < 0.5:
            roles[path] = "filtered"
            required.append(f"FILTER ({variable} > {rng.choice(target)})")
        if name != "bsbm:price":  # SPARQL does not order literals of an unknown datatype.
            values.append(variable)
    order = f" ORDER BY {rng.choice(values)} LIMIT {rng.randint(5, 20)}" if values and rng.random() < 0.3 else ""
    body = "\n  ".join(required + optional)
    return frozenset(roles.items()), f"{_PREFIXES}SELECT {rng.choice(['', 'DISTINCT '])}* {{\n  {body}\n}}{order}"
