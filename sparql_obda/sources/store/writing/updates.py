"""SPARQL Update. Each operation sees those before it, and reads all that it needs before it changes anything."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from itertools import groupby
from typing import BinaryIO, Protocol, TypeVar
from urllib.parse import urlsplit

from sparql_obda.errors import InputError, NotAllowedError, QueryError, RemoteError, TooLargeError
from sparql_obda.plan.forms.forms import Constant, Id
from sparql_obda.plan.lowering.context import Context
from sparql_obda.plan.lowering.output import term_select
from sparql_obda.plan.lowering.queries import prepare_pattern
from sparql_obda.plan.lowering.templates import QUAD, has_blank_nodes, instantiate, variables_of
from sparql_obda.plan.nodes import Node, Project
from sparql_obda.plan.relations.operators import decoded, share
from sparql_obda.plan.relations.relation import Relation
from sparql_obda.plan.relations.source import GraphScope, PlanBuilder, as_id
from sparql_obda.plan.relations.unions import union
from sparql_obda.rdf.encoding import TermType, decode_term
from sparql_obda.rdf.terms import BlankNode, Iri, Term, Variable
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.store.reading.snapshot import Snapshot
from sparql_obda.sources.store.rules.fixpoint import apply_rules
from sparql_obda.sources.store.writing import graphs
from sparql_obda.sources.store.writing.batching import Batch
from sparql_obda.sources.store.writing.changes import Change
from sparql_obda.sources.store.writing.remote_terms import has_service, refuse_unwritable
from sparql_obda.sources.store.writing.small_patterns import is_supported
from sparql_obda.sparql import updates
from sparql_obda.sparql.algebra import Dataset, Pattern
from sparql_obda.sparql.traversal import calls
from sparql_obda.sparql.updates import Operation
from sparql_obda.sql.functions.compiler import check_call
from sparql_obda.sql.primitives import null, row_number
from sparql_obda.sql.values.slots import Value
from sparql_obda.sql.values.values import columns_of, native_value, term_columns

MAX_FETCHED_BYTES = 2**30
_ACCEPT = "text/turtle, application/n-triples, application/n-quads, application/trig, application/rdf+xml, */*;q=0.1"
_INSERTS = Variable("_:inserts")
T = TypeVar("T")


class Lowering(Protocol):
    def __call__(self, source: Snapshot, dataset: Dataset | None, lower: Callable[[Context], T]) -> T:
        """Call `lower` with the request's context, and run the steps that it asks for."""


def with_dataset(operations: Sequence[Operation], dataset: Dataset | None) -> Sequence[Operation]:
    """Apply the protocol's using-graph-uri and using-named-graph-uri."""
    if dataset is None:
        return operations
    if any(isinstance(op, updates.Modify) and (op.dataset or op.default_graph) for op in operations):
        raise QueryError("using-graph-uri and using-named-graph-uri cannot go with USING, USING NAMED or WITH")
    return [replace(op, dataset=dataset) if isinstance(op, updates.Modify) else op for op in operations]


@dataclass(frozen=True, slots=True)
class Updater:
    change: Change
    lowering: Lowering
    entailed: bool
    """Whether patterns see what rules derive."""
    allowed: Sequence[str] | None
    """LOAD may fetch only URLs with these prefixes. None allows any URL."""
    local_files: bool
    planning: Callable[[], AbstractContextManager[None]]
    """This context manager times the planning of each pattern."""

    union_default_graph: bool

    def run(self, operations: Sequence[Operation]) -> None:
        for batchable, run in groupby(
            operations, lambda operation: self._is_batchable(operation, len(operations) == 1)
        ):
            if batchable:
                Batch(self.change, self._select, self.union_default_graph).run(list(run), self._apply)
            else:
                for operation in run:
                    self._apply(operation)

    def _is_batchable(self, operation: Operation, alone: bool) -> bool:
        """An operation that is `alone` has nothing to share its reads with."""
        checkpoint()
        match operation:
            case updates.InsertData() | updates.DeleteData():
                return True
            case updates.Create() | updates.Clear(Iri()) | updates.Drop(Iri()):
                return not alone
            case updates.Modify(pattern=pattern) if not (alone or self.entailed) and is_supported(pattern):
                for call in calls(pattern):
                    check_call(call)
                return True
        return False

    def _apply(self, operation: Operation) -> None:
        checkpoint()
        change = self.change
        match operation:
            case updates.Modify():
                self._modify(operation)
            case updates.Load():
                try:
                    self._load(operation)
                except (InputError, RemoteError, TooLargeError):
                    if not operation.silent:
                        raise
            case updates.Clear(graph, silent) | updates.Drop(graph, silent):
                if not graphs.clear(change, graph, drop=isinstance(operation, updates.Drop)) and not silent:
                    raise QueryError(f"there is no graph {graph}")
            case updates.Create(graph, silent):
                if graphs.graph_id(change, graph) is not None and not silent:
                    raise QueryError(f"the graph {graph} exists already")
                graphs.create(change, graph)
            case updates.Add() | updates.Copy() | updates.Move():
                self._transfer(operation)

    def _select(self, pattern: Pattern, variables: Sequence[Variable]) -> list[tuple[Term | None, ...]]:
        source = self.change.snapshot()

        def lower(context: Context) -> Node:
            return term_select(context.lower(prepare_pattern(pattern, set(variables))), variables, context.builder)

        with self.planning():
            query = self.lowering(source, None, lower)
        starts = range(0, 3 * len(variables), 3)
        return [tuple(None if r[n] is None else decode_term(*r[n : n + 3]) for n in starts) for r in source.rows(query)]

    def _modify(self, operation: updates.Modify) -> None:
        change = self.change
        templates = [
            [(quad.subject, quad.predicate, quad.object, quad.graph) for quad in template]
            for template in (operation.delete, operation.insert)
        ]
        # With ids for its constants, a template needs no dictionary at all unless the pattern computes terms.
        change.identify([n for row in templates[1] for n in row if not isinstance(n, Variable | BlankNode | None)])
        if self.entailed:
            apply_rules(change)
        source, used = change.snapshot(), variables_of([*templates[0], *templates[1]])

        def lower(context: Context) -> tuple[Relation, PlanBuilder]:
            if operation.dataset is None and operation.default_graph is not None:
                scope = GraphScope(False, frozenset({operation.default_graph}), None, context.scope.entailed)
                context = replace(context, scope=scope)
            return context.lower(pattern, as_set=not has_blank_nodes(templates[1])), context.builder

        with self.planning():
            pattern = prepare_pattern(operation.pattern, used)
            found, builder = self.lowering(source, operation.dataset, lower)
        if found.empty:
            return
        rows = share(found.project(used), builder)
        parts = [
            instantiate(template, rows.read(builder), builder).binding(_INSERTS, _flag(bool(n), builder))
            for n, template in enumerate(templates)
        ]
        quads = union(parts, builder)
        if quads.empty:
            return
        select, computed = _numbered_quads(quads, source, builder)
        # Each name keeps its columns, so that the table can be reused.
        filled = f"filled_{computed}"
        count = change.session.scratch(filled, source.select(select))
        if count and has_service(operation.pattern):
            refuse_unwritable(change.session, filled, computed)
        for template, condition, act in zip(
            templates, ("NOT inserts", "inserts"), (change.remove, change.add), strict=True
        ):
            if template and count:
                act(change.encode_rows(f"(SELECT * FROM {filled} WHERE {condition}) AS f", computed, count).select)

    def _load(self, operation: updates.Load) -> None:
        from urllib.request import url2pathname

        from sparql_obda.formats.reading.files import read_quads
        from sparql_obda.formats.reading.options import ReadLog, ReadOptions
        from sparql_obda.runtime.fetching import fetch
        from sparql_obda.sources.store.writing.loading import add_batches

        url, log = operation.source.value, ReadLog()
        options = ReadOptions(None if operation.graph is None else operation.graph.value, url, imports=False)
        source: str | BinaryIO
        with ExitStack() as stack:
            if url.lower().startswith("file:"):
                if not self.local_files:
                    raise NotAllowedError(f"LOAD {operation.source}: an endpoint reads no local file")
                source, options = url2pathname(urlsplit(url).path), replace(options, imports=True)
            else:
                source = stack.enter_context(tempfile.TemporaryFile())
                with fetch(url, self.allowed, {"Accept": _ACCEPT}) as response:
                    source.writelines(response.blocks(MAX_FETCHED_BYTES))
                source.seek(0)
                options = replace(options, base=response.url, max_bytes=MAX_FETCHED_BYTES)
            try:
                add_batches(self.change, read_quads([source], options, log))
            except InputError as error:
                raise InputError(f"LOAD {operation.source}: {error}") from error
        self.change.declare(log.prefixes, log.rival_prefixes)
        graphs.create(self.change, operation.graph)

    def _transfer(self, operation: updates.Add | updates.Copy | updates.Move) -> None:
        change = self.change
        if operation.source == operation.destination:
            return
        source = graphs.graph_id(change, operation.source)
        if source is None:
            if operation.silent:
                return
            raise QueryError(f"there is no graph {operation.source}")
        if not isinstance(operation, updates.Add):
            graphs.clear(change, operation.destination, drop=False)
        graphs.add_graph(change, source, graphs.create(change, operation.destination))
        if isinstance(operation, updates.Move):
            graphs.clear(change, operation.source, drop=True)


def _flag(value: bool, builder: PlanBuilder) -> Value:
    return replace(native_value(TermType.BOOLEAN, "TRUE" if value else "FALSE", False, builder.dialect), term=None)


def _are_stored(form: Id, source: Snapshot) -> bool:
    return len(source.ids([term for term in form.constants if isinstance(term, Term)])) == len(form.constants)


def _numbered_quads(quads: Relation, source: Snapshot, builder: PlanBuilder) -> tuple[Project, str]:
    """Build the SELECT that `encode_rows` takes, and list the positions that hold terms rather than ids."""
    flag = quads.bindings[_INSERTS]
    assert isinstance(flag, Value)
    columns, computed = [("inserts", columns_of(flag)[0])], ""
    for x, variable in zip("spog", QUAD, strict=True):
        form = quads.bindings.get(variable)
        form = as_id(form.term) if isinstance(form, Constant) else form
        if form is None or (isinstance(form, Id) and _are_stored(form, source)):
            columns.append((x, null("BIGINT") if form is None else form.sql))
        else:
            quads, value = decoded(quads, variable, builder)
            columns += zip((f"{x}_type", f"{x}_lex", f"{x}_tag"), term_columns(value, builder.dialect), strict=True)
            computed += x
    return quads.select([*columns, ("n", row_number())] if computed else columns), computed
