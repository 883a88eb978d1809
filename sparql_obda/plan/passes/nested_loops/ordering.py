"""Ordering each block greedily, and estimating its rows and its time in microseconds."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from sparql_obda.plan import nodes
from sparql_obda.plan.passes.nested_loops import blocks
from sparql_obda.plan.passes.nested_loops.blocks import Aliases, Block, Select, Table
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import Column, Sql, TableAlias, equated

# The time to find a key in an index, to read a row, to store one for DISTINCT or a sort, and to start a lateral query.
_PROBE, _ROW, _STORE, _LATERAL = 0.6, 0.12, 0.5, 4.0
_FILTER_SHARE = 0.4
_ONE = 1.5
"""While there are no more rows than this, nothing is gained by putting a table off."""
_MOST_STARTS = 3


class Estimate(NamedTuple):
    rows: float
    cost: float


class Access(Enum):
    DIRECT = auto()
    LATERAL = auto()
    """The subquery runs for each row before it."""
    EXISTS = auto()
    """All the subquery's columns are known, so it is only a test."""


class Step(NamedTuple):
    table: Table
    known: Mapping[str, Sql]
    """The value of each column by which the table is entered."""
    access: Access


class Loops(NamedTuple):
    block: Block
    steps: Sequence[Step]
    estimate: Estimate


class Orderer:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.shared: dict[nodes.Node, Estimate] = {}
        """These tables are computed once, and so are left out of their readers' costs."""
        self._loops: dict[tuple[Select, frozenset[str]], Loops] = {}

    def columns(self, query: nodes.Node) -> Sequence[str]:
        match query:
            case nodes.Project(nodes.Subquery(inner), own, True):
                return [*self.columns(inner), *(name for name, _ in own)]
            case nodes.Project(_, own):
                return [name for name, _ in own]
            case nodes.Aggregate(_, keys, aggregates):
                return [name for name, _ in keys + aggregates]
            case nodes.Values():
                return list(query.types)
            case nodes.Union((first, *_)) | nodes.Fixpoint(first):
                return self.columns(first)
        return self.columns(query.input)  # type: ignore[attr-defined]

    def accepted(self, query: nodes.Node) -> Collection[str]:
        """Return the columns for which a condition on the query's rows can be tested on its inputs instead."""
        match query:
            case nodes.Project() if not blocks.numbers_rows(query):
                return self.columns(query)
            case nodes.Aggregate(_, keys) if not blocks.numbers_rows(query):
                return [name for name, _ in keys]
            case nodes.Distinct(inner) | nodes.Barrier(inner):
                return self.accepted(inner)
            case nodes.Union(branches):
                places = ({self.columns(branch).index(name) for name in self.accepted(branch)} for branch in branches)
                return [self.columns(query)[place] for place in sorted(set.intersection(*places))]
        return ()

    def in_branch(self, union: nodes.Union, branch: nodes.Node) -> Mapping[str, str]:
        return dict(zip(self.columns(union), self.columns(branch), strict=True))

    def estimate(self, query: nodes.Node, given: frozenset[str] = frozenset()) -> Estimate:
        """Estimate one run of the query, in which the `given` columns have to have known values."""
        match query:
            case nodes.Project() | nodes.Aggregate():
                return self.loops(query, given).estimate
            case nodes.Union(branches):
                names = (frozenset(map(self.in_branch(query, b).__getitem__, given)) for b in branches)
                parts = list(map(self.estimate, branches, names))
                return Estimate(sum(part.rows for part in parts), sum(part.cost for part in parts))
            case nodes.Distinct(inner):
                rows, cost = self.estimate(inner, given)
                return Estimate(rows, cost + _STORE * rows + _LATERAL)
            case nodes.Slice(inner, limit):
                rows, cost = self.estimate(inner)
                if not self.columns(inner) and limit == 1:
                    return Estimate(min(rows, 1), cost / max(rows, 1) + _LATERAL)
                return Estimate(min(rows, limit if isinstance(limit, int) else 100 if limit else rows), cost)
            case nodes.Values(cells):
                return Estimate(len(cells), _STORE * len(cells))
            case nodes.Materialise() | nodes.Fixpoint():
                if query not in self.shared:
                    self.shared[query] = self._whole(query)
                return Estimate(self.shared[query].rows, 0)
        return self.estimate(query.input, given)  # type: ignore[attr-defined]

    def block(self, select: Select) -> Block:
        return next(loops.block for (other, _), loops in self._loops.items() if other is select)

    def loops(self, select: Select, given: frozenset[str]) -> Loops:
        if (select, given) not in self._loops:
            checkpoint()
            block = Block(select, given, self.columns, self.dialect)
            steps, (rows, cost) = _Search(block, self).best()
            cost += rows * _STORE * (bool(block.order) + isinstance(select, nodes.Aggregate))
            if isinstance(select, nodes.Aggregate):
                rows = 1 if len(given) == len(select.keys) else max(rows / 2, min(rows, 1))
            self._loops[select, given] = Loops(block, steps, Estimate(rows, cost))
        return self._loops[select, given]

    def _whole(self, table: nodes.Materialise | nodes.Fixpoint) -> Estimate:
        if isinstance(table, nodes.Materialise):
            rows, cost = self.estimate(table.input)
            return Estimate(rows, cost + _STORE * rows)
        # No count tells how far a recursion reaches. This guesses a chain of ten, or a tree of a few levels.
        first, step = self.estimate(table.first), self.estimate(table.step)
        rows = first.rows * min(10 * max(step.rows, 1), 100)
        return Estimate(rows, first.cost + rows * (step.cost + 2 * _STORE))


class _Option(NamedTuple):
    step: Step
    fan_out: float
    each: float
    """The cost for each row before it."""
    once: float = 0


class _Search:
    def __init__(self, block: Block, orderer: Orderer) -> None:
        self._block, self._orderer = block, orderer
        self._decodes = [table for table in block.tables if isinstance(table.node, nodes.Decode)]
        self._joined = [table for table in block.tables if not isinstance(table.node, nodes.Decode)]
        equal = blocks.equal_values(block.conditions)
        self._values = {t: self._sources(t, blocks.equal_values(t.on) if t.outer else equal) for t in self._joined}
        self._listed = dict(filter(None, map(blocks.listed_ids, block.conditions)))
        needs = [(test, block.needs(test)) for test in block.conditions]
        # A source's own conditions on one table's columns are counted in its sizes.
        scans = {table.alias for table in self._joined if isinstance(table.node, nodes.Scan)}
        self._filters = [
            (tables, sum(orderer.estimate(nested).cost for nested in blocks.nested_in(test)))
            for test, tables in needs
            if blocks.nested_in(test) or not (equated(test) or (len(tables) == 1 and tables <= scans))
        ]
        self._wanted = self._with_inputs(frozenset().union(*(tables for _, tables in needs)))
        self._filtered = self._with_inputs(frozenset().union(*(tables for tables, _ in self._filters)))
        self._options: dict[tuple[Table, tuple[str, ...], tuple[bool, ...]], list[_Option]] = {}

    def best(self) -> tuple[Sequence[Step], Estimate]:
        starts = [table for table in self._joined if not table.outer]
        starts = [table for table in starts if isinstance(table.node, nodes.WorkingTable)] or starts
        options = sorted((self._option(table, set(), 1) for table in starts), key=lambda o: self._score(o, 1))
        if options and options[0].fan_out <= _ONE:
            del options[1:]
        orders = [self._from(option) for option in options[:_MOST_STARTS]] or [self._from(None)]
        return min(orders, key=lambda order: order[1].cost)

    def _from(self, option: _Option | None) -> tuple[Sequence[Step], Estimate]:
        steps: list[Step] = []
        placed: set[TableAlias] = set()
        rows, cost, filters = 1.0, 0.0, self._filters
        while True:
            if option is not None:
                steps.append(option.step)
                placed.add(option.step.table.alias)
                cost += option.once + max(rows, 1) * option.each
                rows = min(rows * option.fan_out, 1e30)
            for _, each in (ready := [entry for entry in filters if entry[0] <= placed]):
                cost, rows = cost + rows * (each + _ROW), rows * _FILTER_SHARE
            filters = [entry for entry in filters if not entry[0] <= placed] if ready else filters
            if len(steps) == len(self._block.tables):
                return steps, Estimate(rows, cost)
            option = self._next(placed, rows)

    def _next(self, placed: set[TableAlias], rows: float) -> _Option:
        """Whatever can only add rows or columns waits until the rest has narrowed the rows down."""
        decodes = [table for table in self._decodes if table.alias not in placed and table.needs <= placed]
        urgent = [table for table in decodes if table.alias in self._wanted]
        tables = [table for table in self._joined if table.alias not in placed and table.needs <= placed]
        if urgent or (decodes and (rows <= _ONE or not tables)):
            return _Option(Step((urgent or decodes)[0], {}, Access.DIRECT), 1, _PROBE)
        if not tables:
            raise self._orderer.dialect.unsupported("left joins that read each other")
        options = [self._option(table, placed, rows) for table in tables]
        early = [
            option
            for option, table in zip(options, tables, strict=True)
            if not table.outer or table.alias in self._wanted or (rows <= _ONE and option.fan_out <= 1)
        ]
        if decodes and not early and min(option.fan_out for option in options) > 1:
            return _Option(Step(decodes[0], {}, Access.DIRECT), 1, _PROBE)
        return min(early or options, key=lambda option: self._score(option, rows))

    def _score(self, option: _Option, rows: float) -> float:
        """Rank by what it costs now, and by what its rows will cost the tables after it."""
        share = 0.7 if option.step.table.alias in self._filtered else 1
        return option.once + max(rows, 1) * (option.each + 10 * _PROBE * option.fan_out * share)

    def _option(self, table: Table, placed: Collection[TableAlias], rows: float) -> _Option:
        known, local = {}, []
        for name, sources in self._values[table].items():
            for value, needs in sources:
                if needs.issubset(placed):
                    known[name] = value
                    local.append(bool(needs))
                    break
        key = table, tuple(known), tuple(local)
        if key not in self._options:
            self._options[key] = self._ways(table, known)
        ways = self._options[key]
        best = ways[0] if len(ways) == 1 else min(ways, key=lambda way: way.once + max(rows, 1) * way.each)
        return best._replace(step=Step(table, {name: known[name] for name in best.step.known}, best.step.access))

    def _ways(self, table: Table, known: Mapping[str, Sql]) -> list[_Option]:
        node, orderer, least = table.node, self._orderer, float(table.outer)
        if isinstance(node, nodes.Scan):
            rows, distinct, ranges = node.sizes or nodes.ScanSizes(1e9, {})
            listed = {name: self._listed.get(Column(table.alias, name)) for name in distinct}
            keys = {name: 1 if name in known else listed[name] for name in distinct}
            probes = 1 if keys.get("s") else ranges
            for name, count in keys.items():
                rows, probes = (rows * count / distinct[name], probes * count) if count else (rows, probes)
            return [_Option(Step(table, known, Access.DIRECT), max(rows, least), probes * _PROBE + rows * _ROW)]
        if isinstance(node, nodes.WorkingTable):
            return [_Option(Step(table, {}, Access.DIRECT), 1, 0)]
        query = node.input
        accepted = orderer.accepted(query) if isinstance(node, nodes.Subquery) else ()
        passed = {name: value for name, value in known.items() if name in accepted}
        fixed = {name: value for name, value in passed.items() if not self._block.needs(value)}
        whole, part = orderer.estimate(query, frozenset(fixed)), orderer.estimate(query, frozenset(passed))
        fan_out = max(min(part.rows, 1) if len(known) > len(passed) else part.rows, least)
        each = min(whole.rows * _ROW, _PROBE + fan_out * _ROW) if len(known) > len(fixed) else whole.rows * _ROW
        ways = [_Option(Step(table, fixed, Access.DIRECT), fan_out, each, whole.cost + whole.rows * _STORE)]
        # An aggregate of a column from outside would belong to the query outside.
        replaces = not isinstance(self._block.select, nodes.Aggregate) or not self._block.is_given
        if replaces and isinstance(query, nodes.Distinct) and len(passed) == len(orderer.columns(query)) and not least:
            cost = orderer.estimate(query.input, frozenset(passed)).cost
            return [_Option(Step(table, passed, Access.EXISTS), min(fan_out, 0.9), cost)]
        if len(passed) > len(fixed):
            each = _LATERAL + part.cost + part.rows * _STORE
            ways.append(_Option(Step(table, passed, Access.LATERAL), fan_out, each))
        return ways

    def _sources(self, table: Table, equal: Mapping[Sql, list[Sql]]) -> dict[str, list[tuple[Sql, Aliases]]]:
        """For each of the table's columns, list what it is equal to, with constants first."""
        found = {}
        for column, members in equal.items():
            if isinstance(column, Column) and column.table == table.alias:
                others = [(value, self._block.needs(value)) for value in members]
                found[column.name] = sorted((o for o in others if table.alias not in o[1]), key=lambda o: len(o[1]))
        return found

    def _with_inputs(self, aliases: Aliases) -> Aliases:
        for table in reversed(self._block.tables):
            aliases |= table.needs if table.alias in aliases else frozenset()
        return aliases
