"""Ontop's `.obda` files: a block of prefixes, then mappings that each have an id, a target and a source."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from sparql_obda.rdf.vocabulary import OWL, RDF, RDFS, XSD
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping.model import Assertion, MappingProblem, Origin
from sparql_obda.sources.mapping.reading.targets import parse_target
from sparql_obda.sources.mapping.sqltext import parse_view

_SECTION = re.compile(r"\[(Prefix|Mapping|Source|Class|ObjectProperty|DataProperty)Declaration\]")
_OPENING = re.compile(rf"(?>\s++|[;#][^\r\n]*+)*+(?:{_SECTION.pattern}|mappingId\s)")
_LINE_END = re.compile(r"\r*\n|\r")
_PREFIX = re.compile(r"([^\s:]*+):\s++<?([^\s<>]++)>?")
_LABEL = re.compile(r"(\s*+)(mappingId|target|source)(?:\s++|\Z)")
_BUILT_IN = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD, "obda": "https://w3id.org/obda/vocabulary#"}

_Lines = Iterator[tuple[int, str]]


@dataclass
class _Entry:
    line: int
    indent: str
    fields: dict[str, list[str]] = field(default_factory=dict)


def is_obda(text: str) -> bool:
    return _OPENING.match(text) is not None


def read_obda(text: str, file: str, base: str | None, problems: list[str]) -> tuple[list[Assertion], dict[str, str]]:
    """Reads the assertions and the declared prefixes of an `.obda` file."""
    known_problems = len(problems)
    prefixes: dict[str, str] = {}
    entries: list[_Entry] = []
    section = None
    lines = (pair for pair in enumerate(_LINE_END.split(text), 1) if not pair[1].lstrip().startswith(";"))
    for number, line in lines:
        line, place = line.strip(), f"{file}, line {number}"
        if not line or line.startswith("#"):
            continue
        if heading := _SECTION.match(line):
            section = heading[1]
            if section == "Mapping":
                entries += _entries(lines, file, problems)
        elif section == "Prefix":
            if not (prefix := _PREFIX.fullmatch(line)):
                problems.append(f"{place}: expected a prefix and its IRI, as in `ex: http://example.org/`")
            elif prefixes.setdefault(prefix[1], prefix[2]) != prefix[2]:
                problems.append(f"{place}: the prefix {prefix[1]}: is declared twice, with different IRIs")
        elif section in (None, "Mapping"):
            problems.append(f"{place}: this text is outside of `[MappingDeclaration] @collection [[ … ]]`")
            break
        # The other sections are of early versions. They say nothing about triples, and may hold a password.
    if not entries and len(problems) == known_problems:
        problems.append(f"{file} has no mapping")
    usable = _BUILT_IN | prefixes
    return [assertion for entry in entries for assertion in _assertions(entry, file, usable, base, problems)], prefixes


def _entries(lines: _Lines, file: str, problems: list[str]) -> list[_Entry]:
    entries: list[_Entry] = []
    current: list[str] | None = None
    after_gap = True
    for number, line in lines:
        if line.strip() == "]]":
            return entries
        if not line.strip():
            after_gap = True
            continue
        label = _LABEL.match(line)
        if label and (after_gap or not entries or _is_label(label, entries[-1])):
            if not entries or label[2] in entries[-1].fields or (after_gap and label[2] == "mappingId"):
                entries.append(_Entry(number, label[1]))
            current = entries[-1].fields[label[2]] = [line[label.end() :].strip()]
        elif current is None or current is entries[-1].fields.get("mappingId"):
            problems.append(f"{file}, line {number}: expected mappingId, target or source")
        else:
            current.append(line.strip())
        after_gap = False
    problems.append(f"{file} ends before the ]] that closes its mappings; it may be cut short")
    return entries


def _is_label(label: re.Match[str], entry: _Entry) -> bool:
    """A line of SQL may begin with a column that is called `source` or `target`."""
    return len(label[1]) <= len(entry.indent) and (label[2] == "mappingId" or label[2] not in entry.fields)


def _assertions(
    entry: _Entry, file: str, prefixes: dict[str, str], base: str | None, problems: list[str]
) -> list[Assertion]:
    checkpoint()
    id_, target, source = (
        "\n".join(entry.fields.get(label, [])).strip() for label in ("mappingId", "target", "source")
    )
    origin = Origin(file, f"mapping {id_ or 'with no id'}", entry.line)
    faults = [f"it has no {label}" for label, text in (("target", target), ("source", source)) if not text]
    quads, view = [], None
    try:
        quads = parse_target(target, prefixes, base) if target else []
    except MappingProblem as fault:
        faults.append(str(fault))
    try:
        view = parse_view(source) if source else None
    except MappingProblem as fault:
        faults.append(str(fault))
    problems.extend(f"{origin}: {fault}" for fault in faults)
    return [] if view is None else [Assertion(view, *quad, None, origin) for quad in quads]
