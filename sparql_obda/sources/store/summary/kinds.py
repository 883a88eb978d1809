"""Kinds: a partition of the nodes, with exact counts of what each kind's nodes have and how kinds are linked.

A node's *features* are its classes and the properties that leave and enter it. Nodes with the same features share a
kind, up to a bound; the rest share a few *mixed* kinds, by their first class. Nothing relies on that, though: the
planner reads from the counts whether some or all of a kind's nodes have a feature, which is sound for any partition.
So a small change only adjusts counts, and the nodes are sorted anew once enough has changed.
"""

from __future__ import annotations

from collections.abc import Sequence

from sparql_obda.backends.base import Session
from sparql_obda.plan.forms.forms import TYPE_SHIFT
from sparql_obda.reasoning.optimiser.summary import (
    CLASS,
    ENTERING,
    EXISTENCE,
    FEATURE_TAGS,
    FIRST_KIND,
    LEAVING,
    OBJECTS,
)
from sparql_obda.sources.store.layout.catalog import SummaryChange
from sparql_obda.sources.store.layout.tables import FIRST_LITERAL, TYPE_ID, Layout, Table
from sparql_obda.sources.store.summary.triangles import find_triangles, leave_unchecked
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import union_all

MAX_KINDS = 8192
MAX_SUMMARY_ROWS = 250_000
"""This limits the rows of features and of edges. Only a single kind may exceed it, with a few rows per predicate."""

_MIXED_KINDS = 16
_FIRST_PURE_KIND = FIRST_KIND + _MIXED_KINDS
# Each step is coarser: (kinds of their own, mixed kinds).
_COARSENING = ((MAX_KINDS, _MIXED_KINDS), (MAX_KINDS // 8, _MIXED_KINDS), (0, _MIXED_KINDS), (0, 1))
_FEW_KINDS = 1024
# In irregular data, kinds for the rare sets of features would make the summary a copy of the data, and slow to read.
_FEWEST_ALIKE = 8
_TAG_BITS = (FEATURE_TAGS - 1).bit_length()
_PRIME = 2_147_483_647


def sort_into_kinds(session: Session, layout: Layout, tables: Sequence[Table]) -> None:
    session.scratch("node_features", union_all([select for table in tables for select in _features(table)]))
    nodes = session.scratch("signatures", _signatures("node_features"))
    distinct = session.scratch("populations", "SELECT signature, count(*) AS n FROM signatures GROUP BY signature")
    edges = union_all(
        [fill("SELECT s, {} AS p, o FROM {} AS e", t.p("e"), t.name) for t in tables if t.property != TYPE_ID]
    )
    irregular = distinct > min(4 * MAX_KINDS, max(nodes / 2, _FEW_KINDS))
    common = f"SELECT signature FROM populations WHERE n >= {_FEWEST_ALIKE if irregular else 1}"
    for pure, mixed in _COARSENING[1:] if irregular else _COARSENING:
        session.scratch(
            "new_kinds",
            f"SELECT {_FIRST_PURE_KIND - 1} + row_number() OVER (ORDER BY first_class, signature) AS kind, signature "
            "FROM (SELECT signature, min(first_class) AS first_class FROM signatures WHERE signature IN "
            f"({common} ORDER BY n DESC, signature LIMIT {pure}) GROUP BY signature) AS t",
        )
        session.scratch("new_nodes", _with_kinds("signatures", "new_kinds", mixed))
        features = session.scratch("new_features", _feature_counts("node_features", "new_nodes", 1))
        links = session.scratch("new_edges", _edge_counts(fill("({})", edges), "new_nodes", 1))
        if max(features, links) <= MAX_SUMMARY_ROWS:
            break
    objects = [
        fill(
            f"SELECT p, count(*) FILTER (WHERE o >= {FIRST_LITERAL}) AS n0, max(n) AS n1 "
            "FROM (SELECT {} AS p, o, count(*) AS n FROM {} AS e GROUP BY 1, 2) AS d GROUP BY p",
            t.p("e"),
            t.name,
        )
        for t in tables
    ]
    session.scratch("objects", union_all(objects))
    figures = [f"SELECT p * {FEATURE_TAGS} + {OBJECTS}, {n}, n{n} FROM objects" for n in (0, 1)]
    for table, select in (
        ("kinds", "SELECT * FROM new_kinds"),
        ("nodes", "SELECT * FROM new_nodes ORDER BY id"),
        ("kind_features", union_all(["SELECT * FROM new_features", _populations("new_nodes"), *figures])),
        ("kind_edges", "SELECT * FROM new_edges"),
    ):
        session.replace(layout[table], select)
    session.drop("node_features", "signatures", "new_nodes")
    find_triangles(session, layout, edges)


def count_change(session: Session, layout: Layout, touched: Sequence[tuple[Table, Sql]], sign: int) -> SummaryChange:
    """Add or subtract the facts of the table `changed` in the summary. The stored tables must not hold them now.

    `touched` has each table that they belong in, with the condition on `c.p` that picks its facts.
    """
    selects = []
    for table, belongs in touched:
        for column, feature, condition in _feature_sources(table, "c", "c.p"):
            same = [f"e.{column} = c.{column}"]
            same += ["e.p = c.p"] if table.property is None else ["e.o = c.o"] if table.property == TYPE_ID else []
            selects.append(
                fill(
                    "SELECT DISTINCT c.{0} AS id, {1} AS feature FROM changed AS c "
                    "WHERE {2} AND {3} AND NOT EXISTS (SELECT 1 FROM {4} AS e WHERE {5})",
                    column,
                    feature,
                    belongs,
                    condition,
                    _near(layout, table.name, column, fill("{} FROM changed", column)),
                    " AND ".join(same),
                )
            )
    nodes = layout["nodes"]
    features, edges = [], []
    if session.scratch("node_features", union_all(selects)):
        features.append(_feature_counts("node_features", nodes, sign))
        known = fill("SELECT 1 FROM {} AS n WHERE n.id = f.id", _near(layout, nodes, "id", "id FROM node_features"))
        signatures = _signatures(fill("(SELECT * FROM node_features AS f WHERE NOT EXISTS ({})) AS unseen", known))
        if sign > 0 and session.scratch(
            "new_nodes", _with_kinds(fill("({})", signatures), layout["kinds"], _MIXED_KINDS)
        ):
            session.insert(nodes, "SELECT * FROM new_nodes ORDER BY id")
            features.append(_populations("new_nodes"))
    if any(table.property != TYPE_ID for table, _ in touched):
        edges.append(_edge_counts(f"(SELECT * FROM changed WHERE p <> {TYPE_ID})", nodes, sign))
    new_features, new_edges = (
        session.insert_returning(layout[figures], union_all(parts)) if parts else ()
        for figures, parts in (("kind_features", features), ("kind_edges", edges))
    )
    # The triangles of a deleted edge stay listed, which only proves less.
    return SummaryChange(new_features, new_edges, leave_unchecked(session, layout, new_edges) if sign > 0 else ())


def features_of_node(session: Session, tables: Sequence[Table], node: int) -> frozenset[int]:
    selects = [
        fill("SELECT DISTINCT {} FROM {} AS e WHERE e.{} = {}", feature, table.name, column, node)
        for table in tables
        for column, feature, _ in _feature_sources(table, "e", table.p("e"))
    ]
    return frozenset(feature for (feature,) in session.rows(union_all(selects)))


def _near(layout: Layout, table: Sql, column: str, values: Sql) -> Sql:
    """Restrict a table ahead of an anti-join, as DuckDB skips row groups for a semi-join but not for an anti-join."""
    return (
        table if layout.dialect.indexes else fill("(SELECT * FROM {} WHERE {} IN (SELECT {}))", table, column, values)
    )


def _feature_sources(table: Table, alias: str, p: Sql) -> list[tuple[str, Sql, Sql]]:
    """List each way in which a fact gives a feature, as the node's column, the feature and the condition."""
    if table.property == TYPE_ID:
        return [("s", f"{alias}.o * {FEATURE_TAGS} + {CLASS}", "TRUE")]
    return [
        ("s", fill("{} * {} + {}", p, FEATURE_TAGS, LEAVING), "TRUE"),
        ("o", fill("{} * {} + {}", p, FEATURE_TAGS, ENTERING), f"{alias}.o < {FIRST_LITERAL}"),
    ]


def _features(table: Table) -> list[Sql]:
    return [
        fill("SELECT DISTINCT e.{} AS id, {} AS feature FROM {} AS e WHERE {}", column, feature, table.name, condition)
        for column, feature, condition in _feature_sources(table, "e", table.p("e"))
    ]


def _signatures(features: Sql) -> Sql:
    # Squaring keeps the hash from being linear, so that different sets of features seldom agree.
    scrambled = f"((feature % {_PRIME} * 1583458089 + 7) % {_PRIME})"
    return fill(
        f"SELECT id, bit_xor({{0}} * {{0}}) AS signature, coalesce(min(CASE WHEN feature % {FEATURE_TAGS} = "
        f"{CLASS} THEN feature >> {_TAG_BITS} END), 0) AS first_class FROM {{1}} GROUP BY id",
        scrambled,
        features,
    )


def _with_kinds(signatures: Sql, kinds: Sql, mixed: int) -> Sql:
    return fill(
        f"SELECT id, CAST(coalesce(kind, {FIRST_KIND} + first_class % {{}}) AS INTEGER) AS kind "
        "FROM {} AS s LEFT JOIN {} AS k ON k.signature = s.signature",
        mixed,
        signatures,
        kinds,
    )


def _populations(nodes: Sql) -> Sql:
    return fill("SELECT {}, kind, count(*) FROM {} GROUP BY kind", EXISTENCE, nodes)


def _feature_counts(features: Sql, nodes: Sql, sign: int) -> Sql:
    return fill(
        "SELECT feature, kind, {} * count(*) AS n FROM {} AS f JOIN {} AS n ON n.id = f.id GROUP BY feature, kind",
        sign,
        features,
        nodes,
    )


def _edge_counts(edges: Sql, nodes: Sql, sign: int) -> Sql:
    """Build a SELECT that counts edges by property and by the kinds of their ends. A literal's kind is its type."""
    joined = fill("FROM {} AS e JOIN {} AS a ON a.id = e.s", edges, nodes)
    return fill(
        "SELECT p, a.kind AS s_kind, b.kind AS o_kind, {0} * count(*) AS n {1} "
        f"JOIN {{2}} AS b ON b.id = e.o WHERE o < {FIRST_LITERAL} GROUP BY 1, 2, 3 "
        f"UNION ALL SELECT p, a.kind, o >> {TYPE_SHIFT}, {{0}} * count(*) {{1}} WHERE o >= {FIRST_LITERAL} "
        "GROUP BY 1, 2, 3",
        sign,
        joined,
        nodes,
    )
