"""Optimising unions by keys and query containment: removing redundant scans, branches and DISTINCTs."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache

from sparql_obda.plan.forms.forms import Form, columns_of
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping.unfolding.branches import Branch, changed, may_equal, moving, restricted, without_scan
from sparql_obda.sources.mapping.unfolding.tables import at, scans_in
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Sql, described, equals
from sparql_obda.sql.primitives import all_of, any_of, is_not_null

_MOST_HOMOMORPHISMS = 64
_MOST_CHASED = 24
_MOST_COMPARED = 200
"""In a union with more branches of one shape than this, not every pair is tested for containment."""


def contains(general: Branch, special: Branch) -> bool:
    """Return True only if each row of `special`, projected to the variables of `general`, is a row of that."""
    special = _chased(special)
    options = [[n for n, other in enumerate(special.tables) if other is table] for table in general.tables]
    if not all(options):
        return False
    for targets in itertools.islice(itertools.product(*options), _MOST_HOMOMORPHISMS):
        move = moving(dict(enumerate(targets)))
        if (
            all(move(test) in special.conditions for test in general.conditions)
            and all(_holds([move(sql) for sql in group], special) for group in general.groups)
            and all(_same(changed(f, move), special.bindings[v], special) for v, f in general.bindings.items())
        ):
            return True
    return False


def core(branch: Branch) -> Branch:
    """Remove redundant scans: parent tables that a foreign key guarantees, and second copies of a table."""
    for scan in reversed(range(len(branch.tables))):
        table = branch.tables[scan]
        is_parent = any(key.parent is table for other in branch.tables for key in other.foreign_keys)
        if len(branch.tables) > 1 and (is_parent or branch.tables.count(table) > 1):
            smaller = _dropping(branch, scan)
            if smaller is not None and contains(branch, smaller):
                branch = smaller
    return branch


def minimal(branches: Iterable[Branch]) -> list[Branch]:
    """Minimise a union by dropping each branch that another contains."""
    alike: dict[Hashable, dict[Hashable, Branch]] = defaultdict(dict)
    for branch in map(core, branches):
        shapes = frozenset((v, f.shapes if isinstance(f, TemplateTerm) else f) for v, f in branch.bindings.items())
        alike[shapes].setdefault((_outline(branch), branch.groups, branch.conditions), branch)
    result = []
    for candidates in alike.values():
        kept: list[Branch] = []
        for branch in sorted(candidates.values(), key=lambda b: (len(b.tables), len(b.groups) + len(b.conditions))):
            checkpoint()
            if len(kept) > _MOST_COMPARED:
                kept.append(branch)
            elif not any(contains(other, branch) for other in kept):
                kept = [*(other for other in kept if not contains(branch, other)), branch]
        result += kept
    return result


def collapsed(branches: Sequence[Branch]) -> list[Branch]:
    """Merge branches that differ only in their conditions into one, with an OR of those conditions."""
    alike: dict[Hashable, list[Branch]] = defaultdict(list)
    for branch in branches:
        links = frozenset(group for group in branch.groups if len(frozenset().union(*map(scans_in, group))) > 1)
        alike[_outline(branch), links].append(branch)
    return [same[0] if len(same) == 1 else _either(same) for same in alike.values()]


def tests_of(branch: Branch, groups: Iterable[frozenset[Sql]]) -> list[Sql]:
    """Write groups of equal columns as SQL conditions."""
    tests = []
    for group in groups:
        first, *others = sorted(group, key=lambda sql: (sorted(scans_in(sql)), described(sql)))
        tests += [equals(other, first) for other in others] or [is_not_null(first)]
        if not scans_in(first):
            raw = {at(a, n): at(b, n) for n, table in enumerate(branch.tables) for a, b in table.indexed.items()}
            tests += [equals(raw[other], first) for other in others if other in raw]
    return sorted(tests, key=described)


def is_unique(branch: Branch) -> bool:
    """Whether the branch's terms functionally determine the row of each table, so that it has no duplicates."""
    known = {sql for form in branch.bindings.values() if isinstance(form, TemplateTerm) for sql in form.columns}
    known.update(sql for sql in branch.group_of if not scans_in(sql))
    decided: set[int] = set()

    def is_known(sql: Sql) -> bool:
        equals = branch.group_of.get(sql, ())
        return sql in known or any(other in known or scans_in(other) <= decided for other in equals)

    while len(decided) < len(branch.tables):
        found = {
            n
            for n, table in enumerate(branch.tables)
            if n not in decided and any(all(is_known(at(sql, n)) for sql in key) for key in table.keys)
        }
        if not found:
            return False
        decided |= found
    return True


def is_set(branches: Sequence[Branch], dialect: Dialect) -> bool:
    """Whether the union of the branches provably has no duplicates."""
    return (
        len(branches) <= _MOST_COMPARED
        and all(map(is_unique, branches))
        and not any(
            all(may_equal(form, b.bindings[variable], dialect) for variable, form in a.bindings.items())
            for a, b in itertools.combinations(branches, 2)
        )
    )


def _outline(branch: Branch) -> Hashable:
    return branch.tables, frozenset((v, form, columns_of(form)) for v, form in branch.bindings.items())


def _holds(group: Sequence[Sql], branch: Branch) -> bool:
    return branch.is_null_free(group[0]) and all(branch.are_equal(group[0], sql) for sql in group[1:])


def _same(a: Form, b: Form, branch: Branch) -> bool:
    if isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm):
        return a.shapes == b.shapes and all(map(branch.are_equal, a.columns, b.columns))
    return a == b


@lru_cache(8192)
def _chased(branch: Branch) -> Branch:
    """Chase the foreign keys: add a scan for each parent row that one guarantees."""
    scan = 0
    while scan < len(branch.tables) < _MOST_CHASED:
        for key in branch.tables[scan].foreign_keys:
            columns = [at(sql, scan) for sql in key.columns]
            if all(map(branch.is_null_free, columns)):
                links = zip(columns, (at(sql, len(branch.tables)) for sql in key.parent_columns), strict=True)
                wider = Branch((*branch.tables, key.parent), branch.groups, branch.conditions, branch.bindings)
                branch = restricted(wider, links) or branch
        scan += 1
    return branch


def _dropping(branch: Branch, scan: int) -> Branch | None:
    """Remove a scan and all conditions on it, or return None if an output term needs it."""

    def elsewhere(sql: Sql) -> Sql:
        if scan not in scans_in(sql):
            return sql
        return min(
            (s for s in branch.group_of.get(sql, ()) if scans_in(s) and scan not in scans_in(s)),
            default=sql,
            key=described,
        )

    def others(texts: Iterable[Sql]) -> frozenset[Sql]:
        return frozenset(sql for sql in texts if scan not in scans_in(sql))

    bindings = {variable: changed(form, elsewhere) for variable, form in branch.bindings.items()}
    if any(scan in scans_in(sql) for form in bindings.values() for sql in columns_of(form)):
        return None
    groups = frozenset(filter(None, map(others, branch.groups)))
    rest = Branch(branch.tables, groups, others(branch.conditions), bindings, others(branch.checks))
    return restricted(without_scan(rest, scan, scan))


def _either(branches: Sequence[Branch]) -> Branch:
    first = branches[0]
    groups = frozenset.intersection(*(branch.groups for branch in branches))
    conditions = frozenset.intersection(*(branch.conditions for branch in branches))
    options = {
        all_of(*tests_of(b, b.groups - groups), *sorted(b.conditions - conditions, key=described)) for b in branches
    }
    checks = frozenset().union(*(branch.checks for branch in branches))
    return Branch(
        first.tables, groups, conditions | {any_of(*sorted(options, key=described))} - {"TRUE"}, first.bindings, checks
    )
