"""The combined approach's filter as a condition. A path is an array: a node, its parent, and so on up to a root."""

from __future__ import annotations

from collections.abc import Mapping

from sparql_obda.rdf.terms import Node
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.completion.filtering import MAX_FILTER_STEPS, Filter, Step, Walk
from sparql_obda.sources.store.completion.model import Direction
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.inline import one_of


def is_genuine(filter_: Filter, ids: Mapping[Node, str], dialect: Dialect) -> str:
    """True unless the match is spurious. `ids` has the SQL for each of the filter's nodes."""
    walks = [_passes(walk, ids, dialect) for walk in filter_.walks]
    if not walks or "TRUE" in walks:
        return "TRUE"
    # Most matches have no witness, and CASE spares them the arrays.
    all_named = " AND ".join(f"{ids[variable]} > 0" for variable in filter_.unnamed)
    return f"CASE WHEN {all_named} THEN TRUE ELSE {' OR '.join(walks)} END"


def _passes(walk: Walk, ids: Mapping[Node, str], dialect: Dialect) -> str:
    paths = {root: f"(ARRAY[{ids[root]}])" for root in walk.roots}
    checks = []
    for step in walk.tree:
        checkpoint()
        down, up = _descends(step, ids, dialect), _descends(step.reversed(), ids, dialect)
        target, known = ids[step.target], paths[step.source]
        # Each path has the one before it only once, so that their text grows by a constant with each step.
        start = _first([(f"{target} > 0", str(MAX_FILTER_STEPS)), (down, "1"), (up, "3")], "2")
        paths[step.target] = f"(ARRAY[{target}] || {known}[({start}):])"
        checks.append(_first([(up, f"{known}[2] = {target}")], "TRUE"))
    for step in walk.others:
        checkpoint()
        source, target = paths[step.source], paths[step.target]
        cases = [
            (_descends(step, ids, dialect), f"{target}[2:] = {source}"),
            (_descends(step.reversed(), ids, dialect), f"{source}[2:] = {target}"),
        ]
        if any(link.direction is Direction.LEVEL for link in step.inner):
            cases.append((f"{ids[step.source]} < 0", f"{source} = {target}"))
        checks.append(_first(cases, "TRUE"))
    checks = [check for check in checks if check != "TRUE"]
    return f"({' AND '.join(checks)})" if checks else "TRUE"


def _descends(step: Step, ids: Mapping[Node, str], dialect: Dialect) -> str:
    """Whether the step's target is the child of its source."""
    source, target = ids[step.source], ids[step.target]
    if not step.may_descend:
        return "FALSE"
    if step.must_descend:
        return f"{target} < 0"
    inner = step.inner
    width = -min(end for link in inner for end in link.ends)
    pairs = [link.ends[0] * width + link.ends[1] for link in inner if link.direction is Direction.DOWN]
    if not pairs:
        return f"({target} < 0 AND {source} > 0)"
    # A row may get here before the join that rules it out, and a named term's id would overflow.
    listed = one_of(f"least({source}, 0) * {width} + least({target}, 0)", pairs, dialect)
    return f"({target} < 0 AND ({source} > 0 OR {listed}))"


def _first(cases: list[tuple[str, str]], otherwise: str) -> str:
    branches = [f"WHEN {condition} THEN {value}" for condition, value in cases if condition != "FALSE"]
    return f"CASE {' '.join(branches)} ELSE {otherwise} END" if branches else otherwise
