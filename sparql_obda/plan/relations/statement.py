"""One SQL statement in the making: its names, its common table expressions, and ids for its constants."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sparql_obda.plan.forms.forms import Id, first_id
from sparql_obda.plan.forms.shapes import TermShape
from sparql_obda.plan.relations.source import Source, Unfolding
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import ALL_TYPES
from sparql_obda.rdf.terms import Term, Variable
from sparql_obda.sql.inline import inline_table
from sparql_obda.sql.values.values import dictionary_columns

_CONSTANTS = "query_terms"


class Scan(NamedTuple):
    """One reading of a user's table."""

    table: str
    alias: str
    keys: tuple[tuple[str, ...], ...]
    """Each is columns of this alias, in which no two rows agree."""


class Statement:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.dialect = source.dialect
        self.unfolding = source if source.dictionary is None and isinstance(source, Unfolding) else None
        self.reusable = True
        """False once the text depends on more than the query and the data: the time, chance or another endpoint."""
        self.repeatable = True
        """False once a second run of the pattern at hand may give other rows, as after LIMIT, SAMPLE or RAND."""
        self.looks_terms_up = False
        """Whether the answer is expected to be so small that each of its ids is best found by the index."""
        self.scans: dict[str, Scan] = {}
        """By alias."""
        self.equal_columns: dict[str, Collection[str]] = {}
        """For a column of a scan, those that it equals wherever it can be named, itself included."""
        self._shapes: dict[TermShape, int] = {}
        self._counter = itertools.count(1)
        self._definitions: list[str] = []
        self._recursive = False
        self._ids: dict[Term, int] = {}
        self._local: dict[Term, int] = {}
        self._decodes_local = False

    def fresh(self, prefix: str = "t") -> str:
        return f"{prefix}{next(self._counter)}"

    def variable(self, hint: str) -> Variable:
        """One that no query can have."""
        return Variable(f"_:{hint} {next(self._counter)}")

    def number(self, shape: TermShape) -> int:
        return self._shapes.setdefault(shape.skeleton, len(self._shapes) + 1)

    def define(self, name: str, select: str, *, recursive: bool = False) -> None:
        """The table is computed once, however often it is read."""
        self._recursive |= recursive
        self._definitions.append(f"{name} AS {'' if recursive else 'MATERIALIZED '}(\n{select})")

    @contextmanager
    def trial(self) -> Iterator[None]:
        """The tables that are defined inside the block do not stay in the statement."""
        count = len(self._definitions)
        try:
            yield
        finally:
            del self._definitions[count:]

    def look_up(self, terms: Collection[Term]) -> None:
        """Fetch ids for many terms at once, ahead of `id_of`."""
        dictionary = self.source.dictionary
        assert dictionary is not None
        wanted = [term for term in dict.fromkeys(terms) if term not in self._ids]
        known = dictionary.ids(wanted) if wanted else {}
        for term in wanted:
            if term in known:
                self._ids[term] = known[term]
            else:
                # The dictionary counts up from the bottom of each type's range, and we count down from its top.
                self._ids[term] = self._local[term] = first_id(encode_term(term)[0] + 1) - 1 - len(self._local)

    def id_of(self, term: Term) -> int:
        if term not in self._ids:
            self.look_up([term])
        return self._ids[term]

    def is_local(self, term: Term) -> bool:
        self.id_of(term)
        return term in self._local

    def as_id(self, term: Term) -> Id:
        return Id(f"CAST({self.id_of(term)} AS BIGINT)", frozenset({encode_term(term)[0]}), local=self.is_local(term))

    def terms(self, local: bool) -> str:
        """The table in which to find the terms of ids."""
        dictionary = self.source.dictionary
        assert dictionary is not None
        self._decodes_local |= local
        return f"(SELECT * FROM {dictionary.table} UNION ALL SELECT * FROM {_CONSTANTS})" if local else dictionary.table

    def render(self, select: str) -> str:
        definitions = [self._constants(), *self._definitions] if self._decodes_local else self._definitions
        if not definitions:
            return select
        return f"WITH {'RECURSIVE ' if self._recursive else ''}" + ",\n".join(definitions) + f"\n{select}"

    def _constants(self) -> str:
        rows = [(id_, *encode_term(term)) for term, id_ in self._local.items()]
        table = inline_table(rows, {"id": "BIGINT", "type": "SMALLINT", "lex": "TEXT", "tag": "TEXT"}, self.dialect)
        values = "".join(
            f", {sql} AS {name}"
            for name, _, sql in dictionary_columns(self.dialect, {row[1] for row in rows} or ALL_TYPES)
        )
        return f"{_CONSTANTS} AS NOT MATERIALIZED (SELECT id, type, lex, tag{values} FROM ({table}) AS c)"
