"""The result of `explain`, as JSON and as text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sparql_obda.errors import masked

NO_STATEMENT = "-- The query is proved to have no rows, so no statement is run.\nSELECT 1 AS one WHERE FALSE"
_LISTED = 15

Data = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Explanation:
    """How a query is answered. `sql` and `planning_ms` are stable; the rest of the JSON and the text may change."""

    sql: str
    planning_ms: float
    _details: Data

    def to_json(self) -> Data:
        return {"sql": self.sql, "planning_ms": self.planning_ms, **self._details}

    def __str__(self) -> str:
        details = self._details
        lines = [f"Reasoning {details['reasoning']}, strategy {details['strategy']}, planned in {self.planning_ms} ms"]
        if "execution_ms" in details:
            lines.append(f"{_counted(details['rows'], 'row')} in {details['execution_ms']} ms")
        lines += [f"Notice: {notice}" for notice in details["notices"]]
        lines += details["notes"]
        if (index := details["index"])["used"]:
            lines.append("The row index runs this query, by the plan at the end. The SQL runs if that takes too long")
        elif index["state"] != "off":
            lines.append(
                f"The row index is {index['state']}, and not used" + f": {index.get('reason')}" * ("reason" in index)
            )
        for number, pattern in enumerate(details["patterns"], 1):
            lines += ["", f"Pattern {number}", *_indented(_pattern(pattern))]
        if details["plan"]:
            lines += ["", "Relational plan", *_indented(details["plan"])]
        lines += ["", "SQL", *_indented(self.sql.split("\n"))]
        if index.get("plan"):
            lines += ["", "Plan on the row index", *_indented(index["plan"])]
        return "\n".join(lines)


def without_credentials(data: Any) -> Any:
    """Mask the credentials in all URLs of some JSON. The endpoint of `SERVICE ?x` is a constant of the plan."""
    if isinstance(data, dict):
        return {key: without_credentials(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [without_credentials(value) for value in data]
    return masked(data) if isinstance(data, str) else data


def _pattern(pattern: Data) -> Iterator[str]:
    yield from pattern["triples"]
    if pattern["hidden"]:
        yield f"Hidden variables: {' '.join(pattern['hidden'])}"
    if pattern["axioms"]:
        yield from _section("Axioms that fired", pattern["axioms"], pattern["axiom_count"])
    for derivation in pattern["derivations"]:
        yield ""
        yield f"The {derivation['gives']}"
        yield from _indented(_derivation(derivation))


def _derivation(derivation: Data) -> Iterator[str]:
    yield from _jucq("On the completed data" if derivation["combined"] else "Rewriting", derivation["rewriting"])
    if derivation["pruned"]:
        yield from _section("Pruned", [_removal(r) for r in derivation["pruned"]], derivation["pruned_count"])
    if derivation["proved_empty"]:
        yield "Proved empty: the database is not asked"
        return
    if derivation["pruned"]:
        yield from _jucq("After pruning", derivation["remaining"])
    for sample in derivation["samples"]:
        yield (
            f"Sampled {sample['drawn']:,} values of {sample['bound']} in the join of {sample['fragments']} "
            f"({sample['outcome']}): {sample['sampled_rows']:,} rows, where the counts gave {sample['expected_rows']:,}"
        )
    if derivation["rival_cost"] is not None:
        rival = "The rewriting" if derivation["combined"] else "The completed data"
        yield f"{rival} would cost {derivation['rival_cost']:,}"
    covers = [f"{c['cost']:>12,.3f}  {c['cover']}{'  ← chosen' * c['chosen']}" for c in derivation["covers"]]
    yield from _section("Covers tried, by estimated cost in ms", covers, len(covers))
    yield f"Plan, in join order: {_rows(derivation)}"
    for block in derivation["fragments"]:
        yield f"  distinct ({', '.join(block['head'])}): {_rows(block)}"
        for fragment in block["joins"]:
            yield from _indented(_indented(_union("⋈", fragment)))


def _jucq(title: str, jucq: Data) -> Iterator[str]:
    yield f"{title}: {_counted(len(jucq['fragments']), 'fragment')}, {_counted(jucq['size'], 'CQ')}"
    for number, fragment in enumerate(jucq["fragments"], 1):
        yield from _indented(_union(f"f{number}({', '.join(fragment['head'])}) ←", fragment))


def _union(lead: str, fragment: Data) -> Iterator[str]:
    more = fragment["size"] - len(fragment["cqs"])
    for n, cq in enumerate([*(fragment["cqs"] or ["false"]), *([f"… and {more:,} more"] if more else [])]):
        yield f"{'∪'.rjust(len(lead)) if n else lead} {cq}"


def _removal(removal: Data) -> str:
    outcome = f"becomes {removal['replacement']}" if "replacement" in removal else "is dropped"
    return f"{removal['part']} {outcome}: {removal['why']}"


def _rows(part: Data) -> str:
    actual = f", {part['actual_rows']:,} actual" if "actual_rows" in part else ""
    return f"{_counted(part['estimated_rows'], 'row')} estimated{actual}"


def _section(title: str, entries: Sequence[str], total: int) -> Iterator[str]:
    yield f"{title} ({total:,})"
    yield from _indented([*entries[:_LISTED], *([f"… and {total - _LISTED:,} more"] if total > _LISTED else [])])


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _indented(lines: Iterator[str] | Sequence[str]) -> list[str]:
    return [line and f"  {line}" for line in lines]
