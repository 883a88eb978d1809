"""The four forms of query."""

from __future__ import annotations

from sparql_obda.rdf.terms import BlankNode, Iri, Node, Variable
from sparql_obda.sparql import algebra
from sparql_obda.sparql.scope import in_scope
from sparql_obda.sparql.syntax.modifiers import Clauses, ModifierParser
from sparql_obda.sparql.syntax.terms import IRIS
from sparql_obda.sparql.syntax.triples import Block

_END = "the end of the query"
_UPDATE_KEYWORDS = frozenset({"INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "MOVE", "COPY"})


class QueryParser(ModifierParser):
    def query(self) -> algebra.Query:
        self.prologue()
        query: algebra.Query
        if self.kind == "SELECT":
            clauses, dataset = self.select_clause(), self.dataset("FROM")
            query = algebra.SelectQuery(*self._select(clauses, "end"), dataset)
        elif self.accept("ASK"):
            dataset = self.dataset("FROM")
            query = algebra.AskQuery(self._modified(self._where()), dataset)
        elif self.accept("CONSTRUCT"):
            query = self._construct()
        elif self.accept("DESCRIBE"):
            query = self._describe()
        elif self.kind in _UPDATE_KEYWORDS:
            raise self.error(f"expected a query, but {self.kind} starts an update")
        else:
            raise self.unexpected("SELECT, ASK, CONSTRUCT or DESCRIBE")
        self.expect("end", _END)
        return query

    def subquery(self) -> algebra.Pattern:
        return self._select(self.select_clause(), "}")[0]

    def dataset(self, keyword: str) -> algebra.Dataset | None:
        default: dict[Iri, None] = {}
        named: dict[Iri, None] = {}
        while self.accept(keyword):
            graphs = named if self.accept("NAMED") else default
            graphs[self.iri()] = None
        return algebra.Dataset(tuple(default), tuple(named)) if default or named else None

    def _where(self) -> algebra.Pattern:
        if not self.accept("WHERE") and self.kind != "{":
            raise self.unexpected("WHERE or '{'")
        return self.group()

    def _select(self, clauses: Clauses, closer: str) -> tuple[algebra.Pattern, tuple[Variable, ...]]:
        pattern = self._where()
        self.modifiers(clauses)
        # Before the checks on scope, which would blame a misspelt GROUP BY on the columns.
        if self.kind != closer:
            raise self.unexpected(_END if closer == "end" else "'}'")
        return self.selection(pattern, clauses)

    def _modified(self, pattern: algebra.Pattern) -> algebra.Pattern:
        clauses = Clauses()
        self.modifiers(clauses)
        return clauses.slice(self.solutions(pattern, clauses))

    def _construct(self) -> algebra.ConstructQuery:
        if self.kind == "{":
            template, dataset = self._template(), self.dataset("FROM")
            return algebra.ConstructQuery(self._modified(self._where()), template, dataset)
        dataset = self.dataset("FROM")
        self.expect("WHERE", "WHERE" if dataset else "'{' or WHERE")
        template = self._template()
        triples = tuple(algebra.TriplePattern(*map(_as_pattern_node, triple.nodes)) for triple in template)
        return algebra.ConstructQuery(self._modified(algebra.Bgp(triples)), template, dataset)

    def _template(self) -> tuple[algebra.TriplePattern, ...]:
        block = Block({}, "CONSTRUCT")
        self.expect("{")
        self.triples(block)
        self.expect("}", "a triple pattern or '}'")
        return tuple(block.triples)

    def _describe(self) -> algebra.DescribeQuery:
        resources: dict[Iri | Variable, None] = {}
        if not self.accept("*"):
            while self.kind == "variable" or self.kind in IRIS:
                resources[self.variable_or_iri()] = None
            if not resources:
                raise self.unexpected("a variable, an IRI or *")
        dataset = self.dataset("FROM")
        pattern = self._modified(self._where() if self.kind in ("WHERE", "{") else algebra.Bgp())
        return algebra.DescribeQuery(pattern, tuple(resources) or self.in_written_order(in_scope(pattern)), dataset)


def _as_pattern_node(node: Node) -> Node:
    return Variable(str(node)) if isinstance(node, BlankNode) else node
