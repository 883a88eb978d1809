"""The dictionary: giving terms their ids, and finding them again. An id is never changed or reused."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable, Sequence, Set
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.errors import InputError
from sparql_obda.plan.forms.forms import TYPE_SHIFT
from sparql_obda.rdf.datatypes import encode_term
from sparql_obda.rdf.encoding import ALL_TYPES, TermType
from sparql_obda.rdf.terms import Term
from sparql_obda.sources.store.layout.tables import DEFAULT_GRAPH, FIRST_LITERAL, Layout
from sparql_obda.sql.inline import inline_table, one_of, union_all
from sparql_obda.sql.values.values import dictionary_columns

if TYPE_CHECKING:
    from sparql_obda.formats.reading.batches import QuadBatch

TERM_SCHEMA = pa.schema([("id", pa.int64()), ("type", pa.int16()), ("lex", pa.string()), ("tag", pa.string())])
_TERM_COLUMNS = {"id": "BIGINT", "type": "SMALLINT", "lex": "TEXT", "tag": "TEXT"}
_FEW = 8
_MANY = 100_000


class Encoded(NamedTuple):
    select: str
    """The quads as ids, in the columns s, p, o and g. It reads scratch tables, which the next `encode` replaces."""
    quads: int
    next_id: int


def encode(session: Session, layout: Layout, batches: Iterable[QuadBatch], next_id: int) -> Encoded:
    """Add the batches' new terms to the dictionary.

    Each term of each batch first gets an id from its place in the input; a term that has several keeps the lowest.
    So terms that stand close together in a file get close ids, and a range of ids stands for a part of the data.
    """
    session.scratch("staged_terms", inline_table([], _TERM_COLUMNS, layout.dialect))
    session.scratch("staged_quads", inline_table([], dict.fromkeys("spog", "BIGINT"), layout.dialect))
    quads, first, types = 0, next_id, set[TermType]()
    # The database takes in one batch while the next is read.
    with ThreadPoolExecutor(1, "sparql-obda-stage") as pool:
        staging: Future[None] | None = None
        for batch in batches:
            if staging is not None:
                staging.result()
            staging = pool.submit(_stage, session, layout, batch, next_id)
            next_id += batch.terms.num_rows
            quads += batch.quads.num_rows
            types.update(map(TermType, np.flatnonzero(np.bincount(batch.terms["type"].to_numpy())).tolist()))
        if staging is not None:
            staging.result()
    if layout.indexed:
        session.execute("ANALYZE staged_terms, staged_quads")
    select = _settle_ids(session, layout, types, few_known=first < next_id - first)
    if quads >= _MANY and layout.hashed:
        # From a table DuckDB knows the range of each column, and sorts by keys of half the size.
        session.scratch("settled_quads", select)
        session.drop("staged_quads")
        select = "SELECT * FROM settled_quads"
    return Encoded(select, quads, next_id)


def _stage(session: Session, layout: Layout, batch: QuadBatch, next_id: int) -> None:
    _refuse_nul(batch.terms, layout)
    types = batch.terms["type"].to_numpy().astype(np.int64)
    ids = (types << TYPE_SHIFT) + np.arange(next_id, next_id + len(types))
    session.append("staged_terms", batch.terms.select(["type", "lex", "tag"]).add_column(0, "id", pa.array(ids)))
    ids = np.append(ids, DEFAULT_GRAPH)  # Position -1 is the default graph.
    session.append("staged_quads", pa.table({column: ids[batch.quads[column].to_numpy()] for column in "spog"}))


def encode_rows(session: Session, layout: Layout, table: str, computed: str, rows: int, next_id: int) -> Encoded:
    """The same for a table of quads that has, if any term is `computed`, the row number `n` from 1 to `rows`.

    A position x of s, p, o and g is an id in the column x or, if `computed` has it, a term in x_type, x_lex and x_tag.
    A null is the default graph.
    """
    ids = {
        x: f"(CAST({x}_type AS BIGINT) << {TYPE_SHIFT}) + {next_id + k} + (n - 1) * 4" if x in computed else x
        for k, x in enumerate("spog")
    }
    columns = ", ".join(f"coalesce({sql}, {DEFAULT_GRAPH}) AS {x}" for x, sql in ids.items())
    if not computed:
        return Encoded(f"SELECT {columns} FROM {table}", rows, next_id)
    terms = [
        f"SELECT {ids[x]} AS id, {x}_type AS type, {x}_lex AS lex, {x}_tag AS tag "
        f"FROM {table} WHERE {x}_type IS NOT NULL"
        for x in computed
    ]
    session.scratch("staged_terms", union_all(terms))
    session.scratch("staged_quads", f"SELECT {columns} FROM {table}")
    return Encoded(_settle_ids(session, layout), rows, next_id + 4 * rows)


def add_terms(session: Session, layout: Layout, terms: Sequence[Term], next_id: int) -> dict[Term, int]:
    """For a few terms that the dictionary lacks."""
    encoded = [encode_term(term) for term in terms]
    rows = [((type_ << TYPE_SHIFT) + next_id + n, type_, lex, tag) for n, (type_, lex, tag) in enumerate(encoded)]
    _insert_terms(
        session,
        layout,
        f"({inline_table(rows, _TERM_COLUMNS, layout.dialect)}) AS new_terms",
        {row[0] for row in encoded},
    )
    return {term: row[0] for term, row in zip(terms, rows, strict=True)}


def replace_terms(session: Session, layout: Layout, parts: Iterable[pa.Table]) -> None:
    """For a new store, whose terms have their ids already."""
    session.scratch("staged_terms", inline_table([], _TERM_COLUMNS, layout.dialect))
    for part in parts:
        _refuse_nul(part, layout)
        session.append("staged_terms", part)
    session.execute(f"TRUNCATE {layout['terms']}")
    _insert_terms(session, layout, "staged_terms")


def _settle_ids(session: Session, layout: Layout, types: Set[TermType] = ALL_TYPES, few_known: bool = False) -> str:
    known = _known(layout, "staged_terms", few_known)
    session.scratch("renamed", f"SELECT w.id AS old, t.id AS new FROM {known}")
    session.scratch(
        "new_terms",
        "SELECT min(id) AS id, type, lex, tag, count(*) AS copies FROM staged_terms AS w "
        "WHERE NOT EXISTS (SELECT 1 FROM renamed WHERE old = w.id) GROUP BY type, lex, tag",
    )
    session.insert(
        "renamed",
        "SELECT w.id, t.id FROM staged_terms AS w JOIN new_terms AS t "
        "ON t.lex = w.lex AND t.type = w.type AND t.tag = w.tag WHERE t.copies > 1 AND w.id <> t.id",
    )
    _insert_terms(session, layout, "new_terms", types)
    session.drop("staged_terms", "new_terms")
    if layout.indexed:
        session.execute("ANALYZE renamed")

    columns = ", ".join(f"coalesce(r{column}.new, q.{column}) AS {column}" for column in "spog")
    joins = " ".join(f"LEFT JOIN renamed AS r{column} ON r{column}.old = q.{column}" for column in "spog")
    return f"SELECT {columns} FROM staged_quads AS q {joins}"


def _insert_terms(session: Session, layout: Layout, table: str, types: Set[TermType] = ALL_TYPES) -> None:
    """`table` has the columns id, type, lex and tag, and only terms that the dictionary lacks."""
    values = "".join(f", {sql}" for _, _, sql in dictionary_columns(layout.dialect, types))
    session.insert(layout["terms"], f"SELECT id, type, lex, tag{values} FROM {table} ORDER BY id")
    if layout.hashed:
        session.insert(layout["term_hashes"], f"SELECT md5_number_lower(lex), id FROM {table} ORDER BY 1")


def find_ids(session: Session, layout: Layout, terms: Collection[Term]) -> dict[Term, tuple[int, int | None]]:
    """The id and the kind of each of the terms that the dictionary has. Only nodes have a kind."""
    dialect = layout.dialect
    wanted = {encode_term(term): term for term in terms}
    rows = [(0, int(type_), lex, tag) for type_, lex, tag in wanted if dialect.holds_nul or "\0" not in lex + tag]
    if not rows:
        return {}
    tables, where = f"{layout['terms']} AS t", ""
    if len(rows) > _FEW:
        tables = _known(layout, f"({inline_table(rows, _TERM_COLUMNS, dialect)})")
    elif not layout.hashed:
        where = f" WHERE lex IN ({', '.join(dialect.text(row[2]) for row in rows)})"
    else:
        tables += f" JOIN {layout['term_hashes']} AS h ON h.id = t.id"
        where = f" WHERE h.hash IN ({', '.join(_hash(row[2]) for row in rows)})"
    tables += f" LEFT JOIN {layout['nodes']} AS n ON n.id = t.id"
    found = session.rows(f"SELECT t.id, t.type, t.lex, t.tag, n.kind FROM {tables}{where}")
    return {wanted[row[1:4]]: (row[0], row[4]) for row in found if row[1:4] in wanted}


def find_names(session: Session, layout: Layout, ids: Collection[int]) -> dict[int, str]:
    """The names, as the ontology has them, of those ids that are no literals."""
    if not ids:
        return {}
    wanted = f"{one_of('id', ids, layout.dialect)} AND id BETWEEN {min(ids)} AND {min(max(ids), FIRST_LITERAL - 1)}"
    name = f"CASE type WHEN {TermType.BLANK} THEN '_:' || lex ELSE lex END"
    return dict(session.rows(f"SELECT id, {name} FROM {layout['terms']} WHERE {wanted}"))


def _hash(lex: str) -> str:
    """DuckDB's md5_number_lower. Given constants, it reads one row group of each table."""
    return f"CAST({int.from_bytes(hashlib.md5(lex.encode(), usedforsecurity=False).digest()[8:], 'little')} AS UBIGINT)"


def _known(layout: Layout, wanted: str, few_known: bool = False) -> str:
    """A join of the rows `w` of `wanted` with the same terms `t` in the dictionary, which may be the smaller table."""
    same = "t.lex = w.lex AND t.type = w.type AND t.tag = w.tag"
    if few_known or not layout.hashed:
        return f"{wanted} AS w JOIN {layout['terms']} AS t ON {same}"
    return (
        f"{wanted} AS w JOIN {layout['term_hashes']} AS h ON h.hash = md5_number_lower(w.lex) "
        f"JOIN {layout['terms']} AS t ON t.id = h.id AND ({same}) IS TRUE"
    )


def _refuse_nul(terms: pa.Table, layout: Layout) -> None:
    if layout.dialect.holds_nul:
        return
    import pyarrow.compute as pc

    position = pc.index(pc.match_substring(terms["lex"], "\0"), True).as_py()
    if position >= 0:
        text = terms["lex"][position].as_py()
        at = text.index("\0")
        raise InputError(
            f"the literal with {text[max(0, at - 30) : at + 30]!r} holds the character NUL (U+0000), "
            "which PostgreSQL's text cannot hold; a DuckDB store keeps it"
        )
