"""Translating each mapping assertion to a branch over S, P, O and maybe G, checked against the database."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sparql_obda.errors import StoreError, UnavailableError
from sparql_obda.plan.forms.forms import Constant, Form
from sparql_obda.plan.forms.template_terms import TemplateTerm, is_term
from sparql_obda.plan.nodes import Node, Plan
from sparql_obda.plan.printer import print_plan
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping import model
from sparql_obda.sources.mapping.model import (
    RR_DEFAULT_GRAPH,
    Assertion,
    Identifier,
    LogicalTable,
    MappingProblem,
    resolve_column,
)
from sparql_obda.sources.mapping.unfolding.branches import Branch, matched, restricted
from sparql_obda.sources.mapping.unfolding.catalog import MappedTables, compare_exactly
from sparql_obda.sources.mapping.unfolding.containment import core, tests_of
from sparql_obda.sources.mapping.unfolding.logical import Logical, whole
from sparql_obda.sources.mapping.unfolding.rendering import joined_tables
from sparql_obda.sources.mapping.unfolding.tables import SqlColumn, SqlTable
from sparql_obda.sources.mapping.unfolding.terms import Failures, TermMaker
from sparql_obda.sql.expression import call, described, fill
from sparql_obda.sql.primitives import all_of

S, P, O, G = map(Variable, ("_:s", "_:p", "_:o", "_:g"))  # noqa: E741

Resolver = Callable[[Identifier], SqlColumn]


class Translator:
    def __init__(self, catalog: MappedTables, problems: list[str]) -> None:
        self.failures = Failures()
        self._catalog = catalog
        self._dialect = catalog.dialect
        self._problems = problems
        self._logical: dict[LogicalTable, Logical | str] = {}
        self._fenced: dict[SqlTable, SqlTable] = {}

    def branches(self, assertions: Sequence[Assertion]) -> list[Branch]:
        """Translate the valid assertions to branches, and add what is wrong with the others to the problems."""
        sound = [assertion for assertion in assertions if self._is_sound(assertion)]
        self._catalog.link()
        found: list[Branch] = []
        for assertion in sound:
            checkpoint()
            try:
                if (branch := self._branch(assertion)) is not None:
                    found += map(core, self._by_graph(branch))
            except MappingProblem as fault:
                self._problems.append(f"{assertion.origin}: {fault}")
        return found

    def _is_sound(self, assertion: Assertion) -> bool:
        checkpoint()
        tables = [assertion.table, *([assertion.parent.table] if assertion.parent else [])]
        faults = [found for table in tables if isinstance(found := self._read(table), str)]
        for table, name in model.references_of(assertion):
            if isinstance(logical := self._read(table), Logical):
                try:
                    self._resolver(table, logical)(name)
                except MappingProblem as fault:
                    faults.append(str(fault))
        self._problems += [f"{assertion.origin}: {fault}" for fault in faults]
        return not faults

    def _read(self, table: LogicalTable) -> Logical | str:
        """Resolve a logical table against the database, or return an error message."""
        if table not in self._logical:
            try:
                if isinstance(table, model.Table):
                    self._logical[table] = whole(self._catalog.table(self._catalog.quote_keywords(table)))
                else:
                    from sparql_obda.sources.mapping.unfolding.views import view_of

                    self._logical[table] = view_of(table.sql, self._catalog.session.columns(table.sql), self._catalog)
            except UnavailableError:
                raise
            except StoreError as error:
                what = f"the table {table} cannot be read" if isinstance(table, model.Table) else "invalid SQL"
                self._logical[table] = f"{what}: {error}"
        return self._logical[table]

    def _resolver(self, table: LogicalTable, logical: Logical) -> Resolver:
        def resolve(name: Identifier) -> SqlColumn:
            found = resolve_column(name, logical.names, table, ignore_case=self._dialect.ignores_case)
            return logical.columns[logical.names.index(found)]

        return resolve

    def _branch(self, assertion: Assertion) -> Branch | None:
        body, own, theirs = self._body(assertion)
        maps = ((S, assertion.subject, own), (P, assertion.predicate, own), (O, assertion.object, theirs))
        used = [(v, term_map, resolve) for v, term_map, resolve in (*maps, (G, assertion.graph, own)) if term_map]
        present = [[resolve(name).presence] for _, term_map, resolve in used for name in model.columns_of(term_map)]
        groups = [*body.groups, *(frozenset(column) for column in present if not body.is_null_free(*column))]
        guard = all_of(*tests_of(body, groups), *sorted(body.conditions, key=described))
        maker = TermMaker(assertion.origin, guard, self.failures, self._dialect)
        bindings: dict[Variable, Form] = {
            v: Constant(term_map.term) if isinstance(term_map, model.Constant) else maker.form(term_map, resolve)
            for v, term_map, resolve in used
        }
        tables = tuple(map(self._fence, body.tables)) if maker.can_raise else body.tables
        return restricted(Branch(tables, body.groups, body.conditions, bindings, frozenset(maker.checks)), present)

    def _body(self, assertion: Assertion) -> tuple[Branch, Resolver, Resolver]:
        child = self._read(assertion.table)
        assert isinstance(child, Logical)
        own = self._resolver(assertion.table, child)
        if assertion.parent is None:
            return child.body, own, own
        parent = self._read(assertion.parent.table)
        assert isinstance(parent, Logical)
        parent = parent.after(child)
        theirs = self._resolver(assertion.parent.table, parent)
        pairs = [(own(ours), theirs(other)) for ours, other in assertion.parent.joins]
        links = {frozenset({a.raw, b.raw}) for a, b in pairs if compare_exactly(a, b)}
        tests = {fill("({} = {})", a.raw, b.raw) for a, b in pairs if not compare_exactly(a, b)}
        groups, conditions = child.body.groups | parent.body.groups, child.body.conditions | parent.body.conditions
        body = Branch(parent.body.tables, groups | links, conditions | tests)
        if tests:
            self._try(body)
        return body, own, theirs

    def _try(self, body: Branch) -> None:
        """Have the database type-check a join, whose columns may exist and yet not be comparable."""
        try:
            rows = joined_tables(body, [f"t{n}" for n in range(len(body.tables))])
            self._catalog.session.columns(print_plan(Plan(rows.select()), self._dialect).sql)
        except UnavailableError:
            raise
        except StoreError as error:
            raise MappingProblem(f"in the join with the parent: invalid SQL: {error}") from None

    def _fence(self, table: SqlTable) -> SqlTable:
        """Put a user's query behind a pushdown barrier, so that rows which it filters out raise no data error."""
        if table.opaque and not isinstance(table.source, Node) and table not in self._fenced:
            self._fenced[table] = replace(
                table, source=fill("(SELECT * FROM {} AS t{})", table.source, call("barrier"))
            )
        return self._fenced.get(table, table)

    def _by_graph(self, branch: Branch) -> Iterator[Branch]:
        """Split off the rows whose graph map gives rr:defaultGraph as a branch of their own, with no G."""
        graph, default = branch.bindings.get(G), Iri(RR_DEFAULT_GRAPH)
        unnamed = None if graph is None else matched(branch, {S: S, P: P, O: O, G: default}, self._dialect)
        if unnamed is None:
            yield branch
            return
        yield unnamed
        if isinstance(graph, TemplateTerm):
            yield replace(
                branch, conditions=branch.conditions | {fill("(NOT {})", is_term(graph, default, self._dialect))}
            )
