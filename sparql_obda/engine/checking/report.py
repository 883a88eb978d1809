"""What `check` found, as text for a person and as data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sparql_obda.rdf.terms import Iri, Literal, Term, Triple
from sparql_obda.rdf.vocabulary import RDF_TYPE, STANDARD_PREFIXES, XSD_STRING
from sparql_obda.reasoning.ontology.model import Axiom, Ontology, Use
from sparql_obda.reasoning.rewriting.printing.names import Names

_LISTED_AXIOMS = 12
_LITERAL_LENGTH = 200


class Kind(NamedTuple):
    one: str
    many: str
    inconsistent: bool = True


KINDS = {
    "ontology": Kind("the axioms clash with no data at all", ""),
    "disjoint classes": Kind("1 individual is in disjoint classes", "{} individuals are in disjoint classes"),
    "unsatisfiable": Kind(
        "1 individual has an unsatisfiable class or property", "{} individuals have an unsatisfiable class or property"
    ),
    "disjoint properties": Kind("1 pair is in disjoint properties", "{} pairs are in disjoint properties"),
    "asymmetric": Kind("1 link has its reverse too", "{} links have their reverse too"),
    "irreflexive": Kind("1 individual is linked to itself", "{} individuals are linked to themselves"),
    "data range": Kind("1 value is outside its data range", "{} values are outside their data range"),
    "functional": Kind("1 individual has different literals", "{} individuals have different literals"),
    "different values": Kind(
        "1 term has values that are said to differ", "{} terms have values that are said to differ"
    ),
    "denied": Kind("1 case is ruled out", "{} cases are ruled out"),
    "unnamed": Kind("individuals that must exist are ruled out", "individuals that must exist are ruled out"),
    "same individuals": Kind("1 name is the same as a different one", "{} names are the same as a different one"),
    "several values": Kind("1 term has several values", "{} terms have several values", False),
    "annotation range": Kind("1 annotation is outside its range", "{} annotations are outside their range", False),
    "not a literal": Kind("1 value is not a literal", "{} values are not literals", False),
}


@dataclass(frozen=True, slots=True)
class Example:
    graph: Term | None
    individuals: tuple[Term, ...]
    facts: tuple[Triple, ...]
    """These facts are asserted."""
    derived: tuple[Triple, ...]
    """These facts were derived by rules, through too many steps to show."""
    axioms: tuple[str, ...]
    """These axioms lead from the facts to the violated axioms."""


@dataclass(frozen=True, slots=True)
class Clash:
    kind: str
    axioms: tuple[str, ...]
    total: int
    examples: tuple[Example, ...]

    def message(self) -> str:
        return KINDS[self.kind].one if self.total == 1 else KINDS[self.kind].many.format(f"{self.total:,}")

    def headline(self) -> str:
        return f"{self.message()} ({'; '.join(_cut(self.axioms))})" if self.axioms else self.message()


class Unsatisfiable(NamedTuple):
    iri: str
    axioms: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Report:
    ontology: Ontology
    clashes: tuple[Clash, ...]
    breaches: tuple[Clash, ...]
    """These are most likely mistakes, though they are not inconsistencies."""
    classes: tuple[Unsatisfiable, ...]
    properties: tuple[Unsatisfiable, ...]
    missing_imports: tuple[tuple[Term, Term], ...]
    mapping_problems: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()
    """These terms are mapped, but are not in the ontology."""
    unfed: tuple[str, ...] = ()
    """The mapping gives these classes and properties no facts."""

    @property
    def consistent(self) -> bool:
        return not self.clashes

    def axioms(self, use: Use) -> list[Axiom]:
        return [axiom for axiom in self.ontology.axioms if axiom.use is use]


def as_data(report: Report) -> dict[str, Any]:
    """Convert a report to data for JSON, with terms in N-Triples syntax."""

    def example(found: Example) -> dict[str, Any]:
        return {
            "graph": None if found.graph is None else str(found.graph),
            "individuals": list(map(str, found.individuals)),
            "facts": [list(map(str, fact)) for fact in found.facts],
            "derived_facts": [list(map(str, fact)) for fact in found.derived],
            "axioms": list(found.axioms),
        }

    def clash(found: Clash) -> dict[str, Any]:
        head = {"kind": found.kind, "message": found.message(), "axioms": list(found.axioms), "total": found.total}
        return head | {"examples": list(map(example, found.examples))}

    def axioms(use: Use) -> list[dict[str, Any]]:
        return [{"axiom": axiom.text, "reason": axiom.reason, "count": axiom.copies} for axiom in report.axioms(use)]

    return {
        "consistent": None if report.consistent and report.mapping_problems else report.consistent,
        "clashes": list(map(clash, report.clashes)),
        "warnings": list(map(clash, report.breaches)),
        "unsatisfiable_classes": [{"iri": iri, "axioms": list(causes)} for iri, causes in report.classes],
        "unsatisfiable_properties": [{"iri": iri, "axioms": list(causes)} for iri, causes in report.properties],
        "axioms": {use.value: count for use, count in report.ontology.counts().items()},
        "used_in_part": axioms(Use.PART),
        "not_used": axioms(Use.NONE),
        "malformed": [{"subject": p.subject, "message": p.message} for p in report.ontology.problems],
        "missing_imports": [
            {"importer": str(first), "import": str(second)} for first, second in report.missing_imports
        ],
        "mapping_problems": list(report.mapping_problems),
        "unknown_terms": list(report.unknown),
        "unfed_terms": list(report.unfed),
    }


def as_text(report: Report, prefixes: Mapping[str, str]) -> str:
    names = Names({**STANDARD_PREFIXES, **prefixes})

    def empty(found: Sequence[Unsatisfiable]) -> list[list[str]]:
        return [[names.iri(iri), *(f"  axiom  {axiom}" for axiom in _cut(axioms))] for iri, axioms in found]

    def axioms(use: Use) -> list[list[str]]:
        listed = ((a.text if a.copies == 1 else f"{a.text} ({a.copies:,} in all)", a) for a in report.axioms(use))
        return [[text, f"  {axiom.reason}"] for text, axiom in listed]

    sections = {
        "Inconsistencies": [list(_clash_lines(clash, names)) for clash in report.clashes],
        "Likely mistakes, though no inconsistencies": [list(_clash_lines(clash, names)) for clash in report.breaches],
        "Unsatisfiable classes": empty(report.classes),
        "Unsatisfiable properties": empty(report.properties),
        "Axioms used in part": axioms(Use.PART),
        "Axioms not used": axioms(Use.NONE),
        "Malformed axioms": [[str(problem)] for problem in report.ontology.problems],
        "Missing imports": [
            [f"{first} imports {second}, but no loaded ontology has that IRI"]
            for first, second in report.missing_imports
        ],
        "Mapping problems": [[problem] for problem in report.mapping_problems],
        "Mapped terms that the ontology does not know": [[line] for line in report.unknown],
        "Classes and properties that nothing feeds": [[line] for line in report.unfed],
    }
    blocks = [
        "\n".join([f"{title} ({len(entries):,})", *(f"  {line}" for entry in entries for line in entry)])
        for title, entries in sections.items()
        if entries
    ]
    return "\n\n".join([*blocks, f"{report.ontology.summary()}\n{_verdict(report)}"])


def _verdict(report: Report) -> str:
    if not report.consistent:
        return "Inconsistent."
    if report.mapping_problems:
        return "Not checked in full."
    _, part, unused = report.ontology.counts().values()
    return "Consistent, as far as the axioms are used." if part or unused else "Consistent."


def _clash_lines(clash: Clash, names: Names) -> Iterator[str]:
    def shown(terms: Iterable[Term], separator: str) -> str:
        return separator.join(_term(term, names) for term in terms)

    yield clash.message()
    yield from (f"  axiom  {axiom}" for axiom in _cut(clash.axioms))
    for example in clash.examples:
        place = "" if example.graph is None else f" in the graph {names.node(example.graph)}"
        yield f"  - {shown(example.individuals, ', ') or 'individuals with no name'}{place}"
        yield from (f"      fact   {shown(fact, ' ')}" for fact in example.facts)
        yield from (f"      fact   {shown(fact, ' ')} (derived by rules)" for fact in example.derived)
        yield from (f"      axiom  {axiom}" for axiom in _cut(example.axioms))
    if clash.examples and clash.total > len(clash.examples):
        yield f"  - and {clash.total - len(clash.examples):,} more"


def _term(term: Term, names: Names) -> str:
    if not isinstance(term, Literal):
        return "a" if term == Iri(RDF_TYPE) else names.node(term)
    quoted = str(Literal(term.lexical[:_LITERAL_LENGTH] + "…" * (len(term.lexical) > _LITERAL_LENGTH)))
    if term.language:
        return f"{quoted}@{term.language}"
    return quoted if term.datatype == XSD_STRING else f"{quoted}^^{names.iri(term.datatype)}"


def _cut(axioms: Sequence[str]) -> list[str]:
    hidden = len(axioms) - _LISTED_AXIOMS
    return list(axioms) if hidden <= 1 else [*axioms[: _LISTED_AXIOMS - 1], f"… {hidden:,} more", axioms[-1]]
