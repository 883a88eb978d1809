"""The quads that a mapping yields over a database, as a stream of batches."""

from __future__ import annotations

import os
import secrets
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from sparql_obda.backends.schema import ColumnSchema
from sparql_obda.backends.source import Selected, SourceDatabase, file_of, select
from sparql_obda.backends.targets import open_source
from sparql_obda.errors import InputError, StoreError, UnavailableError
from sparql_obda.formats.reading.assembly import batches
from sparql_obda.formats.reading.batches import QuadBatch
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.formats.reading.statements import Statements, in_graph, scoped
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping import model
from sparql_obda.sources.mapping.export.terms import Cells, statements_of
from sparql_obda.sources.mapping.export.values import natural_values
from sparql_obda.sources.mapping.natural import natural_datatype
from sparql_obda.sources.mapping.reading.files import read_leniently
from sparql_obda.sources.mapping.sqltext import from_item

_QUADS_AT_ONCE = 250_000

_Columns = dict[tuple[model.LogicalTable, model.Identifier], ColumnSchema]


@dataclass(frozen=True, slots=True)
class _Scan:
    """One statement, and all the assertions that its rows feed."""

    assertions: Sequence[model.Assertion]
    from_: str
    columns: dict[tuple[bool, model.Identifier], Selected]
    """The columns are keyed by whether they are the parent's, and by their name."""


@contextmanager
def exported(
    files: Sequence[str | os.PathLike[str]], source: str, target: str, options: ReadOptions, log: ReadLog
) -> Iterator[Iterator[QuadBatch]]:
    """The mapping is checked against the database before the block begins; a data error comes with its batch."""
    mapping, problems = read_leniently(files, options.base)
    if problems and not mapping.assertions:
        raise model.MappingError(problems)
    path = file_of(source)
    if path and path.exists() and os.path.exists(target) and path.samefile(target):
        raise InputError(f"{path} cannot be both the source and the store")
    with open_source(source) as database:
        scans = _scans(mapping.assertions, database, problems)
        if problems:
            raise model.MappingError(problems)
        log.declare(mapping.prefixes, mapping.rival_prefixes)
        with closing(_runs(scans, database, options.graph, log)) as runs:
            yield batches(runs)


def _scans(assertions: Sequence[model.Assertion], source: SourceDatabase, problems: list[str]) -> list[_Scan]:
    columns = _resolved(assertions, source, problems)
    groups: dict[tuple[model.LogicalTable, model.Parent | None], list[model.Assertion]] = {}
    for assertion in assertions:
        if all(reference in columns for reference in model.references_of(assertion)):
            groups.setdefault((assertion.table, assertion.parent), []).append(assertion)
    scans = [_scan(table, parent, group, columns, source) for (table, parent), group in groups.items()]
    for scan in scans:
        # The columns of a join condition may exist, and yet not be comparable.
        first = scan.assertions[0]
        if first.parent and isinstance(problem := _described(model.View(select([], scan.from_)), source), str):
            problems.append(f"{first.origin}: in the join with the parent: {problem}")
    return scans


def _resolved(assertions: Sequence[model.Assertion], source: SourceDatabase, problems: list[str]) -> _Columns:
    described: dict[model.LogicalTable, list[ColumnSchema] | str] = {}
    columns: _Columns = {}
    for assertion in assertions:
        checkpoint()
        for table in (assertion.table, *([assertion.parent.table] if assertion.parent else [])):
            if table not in described:
                described[table] = _described(table, source)
            if isinstance(problem := described[table], str):
                problems.append(f"{assertion.origin}: {problem}")
        for table, reference in model.references_of(assertion):
            if isinstance(actual := described[table], list):
                names = [column.name for column in actual]
                try:
                    name = model.resolve_column(reference, names, table, ignore_case=source.ignore_case)
                    columns[table, reference] = actual[names.index(name)]
                except model.MappingProblem as error:
                    problems.append(f"{assertion.origin}: {error}")
    return columns


def _described(table: model.LogicalTable, source: SourceDatabase) -> list[ColumnSchema] | str:
    """Gives the columns of a logical table, or the reason why it cannot be read."""
    try:
        return source.describe(from_item(table, "t", source), table.sql if isinstance(table, model.View) else None)
    except UnavailableError:
        raise
    except StoreError as error:
        return (
            f"the table {table} cannot be read: {error}" if isinstance(table, model.Table) else f"invalid SQL: {error}"
        )


def _scan(
    table: model.LogicalTable,
    parent: model.Parent | None,
    assertions: Sequence[model.Assertion],
    columns: _Columns,
    source: SourceDatabase,
) -> _Scan:
    from_ = from_item(table, "c", source)
    if parent:
        sides = ([("c", columns[table, child]), ("p", columns[parent.table, other])] for child, other in parent.joins)
        conditions = " AND ".join(" = ".join(source.references(pair)) for pair in sides)
        from_ += f" JOIN {from_item(parent.table, 'p', source)} ON {conditions}"
    selected: dict[tuple[bool, model.Identifier], Selected] = {}
    for assertion in assertions:
        for term_map in (assertion.subject, assertion.predicate, assertion.graph, None if parent else assertion.object):
            selected |= {(False, column): ("c", columns[table, column]) for column in model.columns_of(term_map)}
        if parent:
            selected |= {
                (True, column): ("p", columns[parent.table, column]) for column in model.columns_of(assertion.object)
            }
    return _Scan(assertions, from_, selected)


def _runs(
    scans: Sequence[_Scan], source: SourceDatabase, graph: str | None, log: ReadLog
) -> Generator[Statements, None, None]:
    # As with files, the blank nodes of one load are not those of another.
    scope = f"b{secrets.token_hex(8)}_"
    repaired: set[str] = set()
    for scan in scans:
        try:
            for count, cells in _slices(scan, source):
                if len(statements := statements_of(scan.assertions, count, cells, repaired)):
                    statements = scoped(statements, scope)
                    yield statements if graph is None else in_graph(statements, graph)
        except StoreError as error:
            raise type(error)(f"{scan.assertions[0].origin}: {error}") from None
    if repaired:
        log.warnings.append(
            f"spaces and signs such as | were percent-encoded in the URLs of {', '.join(sorted(repaired))}"
        )


def _slices(scan: _Scan, source: SourceDatabase) -> Iterator[tuple[int, Cells]]:
    """Slices a scan into batches, so that memory does not grow with the number of assertions on a table."""
    step = max(1, _QUADS_AT_ONCE // len(scan.assertions))
    datatypes = [natural_datatype(column.type) for _, column in scan.columns.values()]
    with closing(source.scan(list(scan.columns.values()), scan.from_)) as chunks:
        for rows in chunks:
            for start in range(0, rows.size, step):
                checkpoint()
                columns = map(natural_values, (column[start : start + step] for column in rows.columns), datatypes)
                yield min(step, rows.size - start), dict(zip(scan.columns, columns, strict=True))
