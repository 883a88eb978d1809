"""A branch is one conjunctive query over users' tables. Unfolding works on unions of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from sparql_obda.plan.forms.forms import Constant, Form, columns_of, with_columns
from sparql_obda.plan.forms.shapes import TermShape, common, constants_of, generates, may_overlap
from sparql_obda.plan.forms.template_terms import TemplateTerm, in_shape, value_of
from sparql_obda.rdf.terms import Node, Variable
from sparql_obda.sources.mapping.unfolding.tables import SqlTable, at, scans_in
from sparql_obda.sql.constants import values_in
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import PARAMETERS, Sql, traits_of, with_tables
from sparql_obda.sql.primitives import unchanged
from sparql_obda.sql.values.slots import Value
from sparql_obda.sql.values.values import constant_value, same_term

Group = frozenset[Sql]
"""A group is an equivalence class of non-null columns and at most one constant. A group of one means NOT NULL."""


@dataclass(frozen=True, eq=False)
class Branch:
    tables: tuple[SqlTable, ...] = ()
    groups: frozenset[Group] = frozenset()
    conditions: frozenset[Sql] = frozenset()
    bindings: Mapping[Variable, Form] = field(default_factory=dict)
    """No form is nullable. Unless a table is `derived`, each `TemplateTerm` has one shape."""
    checks: frozenset[Sql] = frozenset()
    """These conditions hold for every row, or else raise a data error."""

    @cached_property
    def group_of(self) -> Mapping[Sql, Group]:
        return {sql: group for group in self.groups for sql in group}

    def are_equal(self, a: Sql, b: Sql) -> bool:
        return a == b or b in self.group_of.get(a, ())

    def is_null_free(self, sql: Sql) -> bool:
        if sql in self.group_of or not (scans := scans_in(sql)):
            return True
        return any(moved(sql, ((n, 0),)) in self.tables[n].not_null for n in scans)

    def binding(self, bindings: Mapping[Variable, Form]) -> Branch:
        return Branch(self.tables, self.groups, self.conditions, bindings, self.checks)

    def project(self, variables: Collection[Variable]) -> Branch:
        kept = {variable: form for variable, form in self.bindings.items() if variable in variables}
        return self if len(kept) == len(self.bindings) else self.binding(kept)

    def rewritten(self, change: Callable[[Sql], Sql], tables: tuple[SqlTable, ...]) -> Branch:
        """Apply `change` to all the branch's SQL. Groups that come to overlap are left for `restricted` to merge."""
        return Branch(
            tables,
            frozenset(frozenset(map(change, group)) for group in self.groups),
            frozenset(map(change, self.conditions)),
            {variable: changed(form, change) for variable, form in self.bindings.items()},
            frozenset(map(change, self.checks)),
        )


def changed(form: Form, change: Callable[[Sql], Sql]) -> Form:
    return with_columns(form, [change(sql) for sql in columns_of(form)])


def moving(scans: Mapping[int, int]) -> Callable[[Sql], Sql]:
    pairs = tuple((old, new) for old, new in scans.items() if old != new)
    return (lambda sql: moved(sql, pairs)) if pairs else unchanged


@lru_cache(65_536)
def moved(sql: Sql, scans: tuple[tuple[int, int], ...]) -> Sql:
    """Renumber scans. Unfolding does so to the same few columns again and again."""
    return with_tables(sql, dict(scans))


def restricted(branch: Branch, groups: Iterable[Iterable[Sql]] = (), conditions: Iterable[Sql] = ()) -> Branch | None:
    """Add equalities and conditions, and eliminate self-joins on keys. Return None if there can be no rows."""
    tests = branch.conditions.union(conditions) - {"TRUE"}
    united = _united([*branch.groups, *map(frozenset, groups)])
    if united is None or "FALSE" in tests:
        return None
    declared = Branch(branch.tables).is_null_free
    needed = frozenset(group for group in united if len(group) > 1 or not declared(*group))
    branch = Branch(branch.tables, needed, tests, branch.bindings, branch.checks)
    tables = branch.tables
    for later, table in enumerate(tables):
        for first in range(tables.index(table), later):
            keys = table.keys if tables[first] is table else ()
            if any(all(branch.are_equal(at(sql, first), at(sql, later)) for sql in key) for key in keys):
                return restricted(without_scan(branch, later, first))
    return branch


def without_scan(branch: Branch, scan: int, heir: int) -> Branch:
    """Remove a scan, and redirect all references to it to the scan `heir`."""
    scans = {n: n - (n > scan) for n in range(len(branch.tables))}
    return branch.rewritten(moving(scans | {scan: scans[heir]}), branch.tables[:scan] + branch.tables[scan + 1 :])


def joined(left: Branch, right: Branch, dialect: Dialect) -> Branch | None:
    shared = [variable for variable in right.bindings if variable in left.bindings]
    if not all(may_equal(left.bindings[variable], right.bindings[variable], dialect) for variable in shared):
        return None
    shift = moving({n: n + len(left.tables) for n in range(len(right.tables))})
    right = right.rewritten(shift, left.tables + right.tables)
    bindings = {**left.bindings, **right.bindings}
    groups: list[Iterable[Sql]] = list(right.groups)
    conditions = list(right.conditions)
    for variable in shared:
        bindings[variable] = _equated(left.bindings[variable], right.bindings[variable], groups, conditions, dialect)
    both = Branch(right.tables, left.groups, left.conditions, bindings, left.checks | right.checks)
    return restricted(both, groups, conditions)


def matched(branch: Branch, nodes: Mapping[Variable, Node], dialect: Dialect) -> Branch | None:
    """Substitute a node for each of these variables, and drop the others. Return None if no row can match."""
    bindings: dict[Variable, Form] = {}
    groups: list[Iterable[Sql]] = []
    conditions: list[Sql] = []
    for variable, node in nodes.items():
        form = branch.bindings[variable]
        if (other := bindings.get(node) if isinstance(node, Variable) else Constant(node)) is not None:
            if not may_equal(form, other, dialect):
                return None
            form = _equated(form, other, groups, conditions, dialect)
        if isinstance(node, Variable):
            bindings[node] = form
    branch = branch.binding(bindings)
    return restricted(branch, groups, conditions) if groups or conditions else branch


def fitting(branches: Iterable[Branch], around: Mapping[Variable, Form], dialect: Dialect) -> list[Branch]:
    return [
        branch
        for branch in branches
        if all(may_equal(form, around[v], dialect) for v, form in branch.bindings.items() if v in around)
    ]


def may_equal(a: Form, b: Form, dialect: Dialect) -> bool:
    if isinstance(a, Constant) and isinstance(b, TemplateTerm):
        a, b = b, a
    if isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm):
        return any(may_overlap(x, y) for x in a.shapes for y in b.shapes)
    if isinstance(a, TemplateTerm) and isinstance(b, Constant):
        return any(generates(shape, b.term, dialect) for shape in a.shapes)
    return a == b if isinstance(a, Constant) and isinstance(b, Constant) else not a.types.isdisjoint(b.types)


def _equated(a: Form, b: Form, groups: list[Iterable[Sql]], conditions: list[Sql], dialect: Dialect) -> Form:
    """Add the equalities and conditions that make two forms the same term, and return the more specific form."""
    if isinstance(b, Constant):
        a, b = b, a
    if isinstance(a, Constant) and isinstance(b, Constant):
        return a
    if isinstance(a, Constant) and isinstance(b, TemplateTerm):
        groups += zip(b.columns, constants_of(a.term, b.shapes[0], dialect), strict=True)
        return a
    if isinstance(a, TemplateTerm) and isinstance(b, TemplateTerm):
        (x,), (y,) = a.shapes, b.shapes
        if (shape := x if x.parts == y.parts and x.among is y.among else _common(a, b)) is not None:
            groups += zip(in_shape(a, shape, dialect), in_shape(b, shape, dialect), strict=True)
            return a
    conditions.append(same_term(value_in(a, dialect), value_in(b, dialect), dialect))
    return a


def _common(a: TemplateTerm, b: TemplateTerm) -> TermShape | None:
    (x,), (y,) = a.shapes, b.shapes
    return common(x, y) if x.skeleton == y.skeleton else None


def value_in(form: Form, dialect: Dialect, *, typed: bool = False) -> Value:
    if isinstance(form, Constant):
        return constant_value(form.term, dialect)
    assert isinstance(form, TemplateTerm | Value)
    return value_of(form, dialect, typed=typed) if isinstance(form, TemplateTerm) else form


def _united(groups: Iterable[Group]) -> set[Group] | None:
    """Merge overlapping groups, or return None if that would equate two different constants."""
    group_of: dict[Sql, Group] = {}
    for group in groups:
        group = group.union(*(group_of[sql] for sql in group if sql in group_of))
        group_of.update(dict.fromkeys(group, group))
    result = set()
    for group in set(group_of.values()):
        if len(group) > 1 and len(constants := [sql for sql in group if not scans_in(sql)]) > 1:
            # Different parameters may still give equal values.
            if len(set(map(values_in, constants))) > 1:
                return None
            group = group.difference(sorted(constants, key=lambda sql: bool(traits_of(sql) & PARAMETERS))[1:])
        result.add(group)
    return result
