"""The dictionary: giving terms their ids, and finding them again. An id is never changed or reused."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.errors import InputError
from sparql_obda.plan.forms.forms import TYPE_SHIFT, first_id
from sparql_obda.plan.parameters import TERM_COLUMNS
from sparql_obda.rdf.datatypes import DATATYPES, TEMPORAL_SPACES, encode_term
from sparql_obda.rdf.encoding import ALL_TYPES, TermType
from sparql_obda.rdf.terms import Term
from sparql_obda.sources.store.layout.tables import DEFAULT_GRAPH, FIRST_LITERAL, Layout
from sparql_obda.sql.expression import Argument, Sql, commas, fill
from sparql_obda.sql.inline import inline_table, one_of, union_all
from sparql_obda.sql.values.instants import has_long_year
from sparql_obda.sql.values.values import dictionary_columns

if TYPE_CHECKING:
    from sparql_obda.formats.reading.batches import QuadBatch

TERM_SCHEMA = pa.schema([("id", pa.int64()), ("type", pa.int16()), ("lex", pa.string()), ("tag", pa.string())])
_FEW = 8
_MANY = 100_000


class Encoded(NamedTuple):
    select: Sql
    """This selects the quads as ids s, p, o and g. It reads scratch tables, which the next `encode` replaces."""
    quads: int
    next_id: int


def encode(session: Session, layout: Layout, batches: Iterable[QuadBatch], next_id: int) -> Encoded:
    """Add the batches' new terms to the dictionary.

    Each term of each batch first gets an id from its place in the input; a term that has several keeps the lowest.
    So terms that stand close together in a file get close ids, and a range of ids stands for a part of the data.
    """
    session.empty_scratch("staged_terms", TERM_COLUMNS)
    session.empty_scratch("staged_quads", dict.fromkeys("spog", "BIGINT"))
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
    session.analyze("staged_terms", "staged_quads")
    select = _settle_ids(session, layout, frozenset(types), few_known=first < next_id - first)
    if quads >= _MANY and layout.dialect.term_hashes:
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


def encode_rows(session: Session, layout: Layout, table: Sql, computed: str, rows: int, next_id: int) -> Encoded:
    """Encode a table of quads. If any term is `computed`, the table has a row number `n` from 1 to `rows`.

    A position x of s, p, o and g is an id in the column x or, if `computed` has it, a term in x_type, x_lex and x_tag.
    A null is the default graph.
    """
    ids = {
        x: f"(CAST({x}_type AS BIGINT) << {TYPE_SHIFT}) + {next_id + k} + (n - 1) * 4" if x in computed else x
        for k, x in enumerate("spog")
    }
    columns = ", ".join(f"coalesce({sql}, {DEFAULT_GRAPH}) AS {x}" for x, sql in ids.items())
    if not computed:
        return Encoded(fill("SELECT {} FROM {}", columns, table), rows, next_id)
    terms = [
        fill(
            "SELECT {0} AS id, {1}_type AS type, {1}_lex AS lex, {1}_tag AS tag FROM {2} WHERE {1}_type IS NOT NULL",
            ids[x],
            x,
            table,
        )
        for x in computed
    ]
    session.scratch("staged_terms", union_all(terms))
    session.scratch("staged_quads", fill("SELECT {} FROM {}", columns, table))
    return Encoded(_settle_ids(session, layout), rows, next_id + 4 * rows)


def add_terms(session: Session, layout: Layout, terms: Sequence[Term], next_id: int) -> dict[Term, int]:
    """Add a few terms that are not in the dictionary yet, and return their ids."""
    encoded = [encode_term(term) for term in terms]
    rows = [((type_ << TYPE_SHIFT) + next_id + n, type_, lex, tag) for n, (type_, lex, tag) in enumerate(encoded)]
    _insert_terms(
        session,
        layout,
        fill("({}) AS new_terms", inline_table(rows, TERM_COLUMNS, layout.dialect)),
        frozenset(row[0] for row in encoded),
    )
    return {term: row[0] for term, row in zip(terms, rows, strict=True)}


def replace_terms(session: Session, layout: Layout, parts: Iterable[pa.Table]) -> None:
    """Replace the dictionary of a new store with terms that already have their ids."""
    session.empty_scratch("staged_terms", TERM_COLUMNS)
    for part in parts:
        _refuse_nul(part, layout)
        session.append("staged_terms", part)
    session.execute(fill("TRUNCATE {}", layout["terms"]))
    _insert_terms(session, layout, "staged_terms")


def _settle_ids(
    session: Session, layout: Layout, types: frozenset[TermType] = ALL_TYPES, few_known: bool = False
) -> Sql:
    known = _known(layout, "staged_terms", few_known)
    session.scratch("renamed", fill("SELECT w.id AS old, t.id AS new FROM {}", known))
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
    session.analyze("renamed")

    columns = ", ".join(f"coalesce(r{column}.new, q.{column}) AS {column}" for column in "spog")
    joins = " ".join(f"LEFT JOIN renamed AS r{column} ON r{column}.old = q.{column}" for column in "spog")
    return f"SELECT {columns} FROM staged_quads AS q {joins}"


def _insert_terms(session: Session, layout: Layout, table: Sql, types: frozenset[TermType] = ALL_TYPES) -> None:
    """Insert into the dictionary the rows of `table`, which has id, type, lex and tag of new terms only."""
    values = commas(sql for _, _, sql in dictionary_columns(layout.dialect, types))
    session.insert(layout["terms"], fill("SELECT id, type, lex, tag, {} FROM {} ORDER BY id", values, table))
    if layout.dialect.term_hashes:
        session.insert(layout["term_hashes"], fill("SELECT md5_number_lower(lex), id FROM {} ORDER BY 1", table))


def find_ids(
    select: Callable[[Sql], list[tuple[Any, ...]]], layout: Layout, terms: Collection[Term]
) -> dict[Term, tuple[int, int | None]]:
    """Look up the id and the kind of each term that is in the dictionary. Literals have no kind."""
    dialect = layout.dialect
    wanted = {encode_term(term): term for term in terms}
    rows = [(0, int(type_), lex, tag) for type_, lex, tag in wanted if dialect.holds_nul or "\0" not in lex + tag]
    if not rows:
        return {}
    tables: Sql = fill("{} AS t", layout["terms"])
    where: Sql = ""
    if len(rows) > _FEW:
        listed = (
            dialect.large_table(rows, TERM_COLUMNS)
            if dialect.keeps_plans
            else inline_table(rows, TERM_COLUMNS, dialect)
        )
        tables = _known(layout, fill("({})", listed))
    elif not layout.dialect.term_hashes:
        where = fill(" WHERE lex IN ({})", commas(Argument(row[2]) for row in rows))
    else:
        tables = fill("{} JOIN {} AS h ON h.id = t.id", tables, layout["term_hashes"])
        where = f" WHERE h.hash IN ({', '.join(_hash(row[2]) for row in rows)})"
    tables = fill("{} LEFT JOIN {} AS n ON n.id = t.id", tables, layout["nodes"])
    found = select(fill("SELECT t.id, t.type, t.lex, t.tag, n.kind FROM {}{}", tables, where))
    return {wanted[row[1:4]]: (row[0], row[4]) for row in found if row[1:4] in wanted}


def find_names(session: Session, layout: Layout, ids: Collection[int]) -> dict[int, str]:
    """Look up the names of IRIs and blank nodes by id, spelled as in the ontology. Literals are left out."""
    if not ids:
        return {}
    wanted = fill(
        "{} AND id BETWEEN {} AND {}", one_of("id", ids, layout.dialect), min(ids), min(max(ids), FIRST_LITERAL - 1)
    )
    name = f"CASE type WHEN {TermType.BLANK} THEN '_:' || lex ELSE lex END"
    return dict(session.rows(fill("SELECT id, {} FROM {} WHERE {}", name, layout["terms"], wanted)))


def find_unparsed(session: Session, layout: Layout, type_: TermType, serial: int) -> frozenset[str]:
    """Find the datatypes of the decimals, or the times and durations, that have no stored value, from a serial on."""
    wanted: Sql = "as_scaled IS NULL"
    if type_ is TermType.OTHER:
        dates = ", ".join(f"'{name}'" for name in TEMPORAL_SPACES if name in DATATYPES)
        others = ", ".join(f"'{name}'" for name in TEMPORAL_SPACES if name not in DATATYPES)
        wanted = fill("(tag IN ({}) OR tag IN ({}) AND {})", others, dates, has_long_year("lex"))
    within = f"id >= {first_id(type_) + serial} AND id < {first_id(type_ + 1)}"
    rows = session.rows(fill("SELECT DISTINCT tag FROM {} WHERE {} AND {}", layout["terms"], within, wanted))
    return frozenset(tag for (tag,) in rows)


def _hash(lex: str) -> str:
    """Compute DuckDB's md5_number_lower as a constant, with which a look-up reads one row group of each table."""
    return f"CAST({int.from_bytes(hashlib.md5(lex.encode(), usedforsecurity=False).digest()[8:], 'little')} AS UBIGINT)"


def _known(layout: Layout, wanted: Sql, few_known: bool = False) -> Sql:
    """Join `wanted`, as `w`, to the dictionary, as `t`. `few_known` says that the dictionary is the smaller table."""
    same = "t.lex = w.lex AND t.type = w.type AND t.tag = w.tag"
    if few_known or not layout.dialect.term_hashes:
        return fill("{} AS w JOIN {} AS t ON {}", wanted, layout["terms"], same)
    return fill(
        "{} AS w JOIN {} AS h ON h.hash = md5_number_lower(w.lex) JOIN {} AS t ON t.id = h.id AND ({}) IS TRUE",
        wanted,
        layout["term_hashes"],
        layout["terms"],
        same,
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
