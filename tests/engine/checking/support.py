"""The report of `check` as data and as short lines."""

from sparql_obda.engine.checking.report import as_data
from sparql_obda.runtime.deadline import Deadline
from tests.support.random_cases import PREFIXES


def report(kb, examples=3):
    return as_data(kb._engine.check(examples, Deadline(None))[0])


def short(term):
    for prefix, namespace in PREFIXES.items():
        if (start := term.find(f"<{namespace}")) >= 0:
            return f"{term[:start]}{prefix}:{term[start + 1 + len(namespace) : -1]}".replace("rdf:type", "a")
    return "_:n" if term.startswith("_:") else term


def lines(data):
    """Each clash and warning, with the sorted facts and axioms of its first example."""
    result = []
    for mark, clashes in (("!", data["clashes"]), ("?", data["warnings"])):
        for clash in clashes:
            result.append(f"{mark} {clash['kind']} {clash['total']}: {'; '.join(sorted(clash['axioms']))}".strip())
            for example in clash["examples"][:1]:
                result += [f"> in {short(example['graph'])}"] if example["graph"] else []
                facts = [" ".join(map(short, fact)) for fact in example["facts"] + example["derived_facts"]]
                result += [f"> {line}" for line in (*sorted(facts), *sorted(example["axioms"]))]
    return result
