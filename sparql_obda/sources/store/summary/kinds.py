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
from sparql_obda.sql.inline import union_all

MAX_KINDS = 8192
MAX_SUMMARY_ROWS = 250_000
"""For features and for edges. Only a single kind may exceed it, with a few rows for each class and property."""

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
    edges = union_all([f"SELECT s, {t.p('e')} AS p, o FROM {t.name} AS e" for t in tables if t.property != TYPE_ID])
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
        links = session.scratch("new_edges", _edge_counts(f"({edges})", "new_nodes", 1))
        if max(features, links) <= MAX_SUMMARY_ROWS:
            break
    objects = [
        f"SELECT p, count(*) FILTER (WHERE o >= {FIRST_LITERAL}) AS n0, max(n) AS n1 FROM "
        f"(SELECT {t.p('e')} AS p, o, count(*) AS n FROM {t.name} AS e GROUP BY 1, 2) AS d GROUP BY p"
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


def count_change(session: Session, layout: Layout, touched: Sequence[tuple[Table, str]], sign: int) -> SummaryChange:
    """Count the facts of the table `changed` in or out. The stored tables must not hold them while this runs.

    `touched` has each table that they belong in, with the condition on `c.p` that picks its facts.
    """
    selects = []
    for table, belongs in touched:
        for column, feature, condition in _feature_sources(table, "c", "c.p"):
            same = [f"e.{column} = c.{column}"]
            same += ["e.p = c.p"] if table.property is None else ["e.o = c.o"] if table.property == TYPE_ID else []
            selects.append(
                f"SELECT DISTINCT c.{column} AS id, {feature} AS feature FROM changed AS c "
                f"WHERE {belongs} AND {condition} AND NOT EXISTS (SELECT 1 FROM "
                f"{_near(layout, table.name, column, f'{column} FROM changed')} AS e WHERE {' AND '.join(same)})"
            )
    nodes = layout["nodes"]
    features, edges = [], []
    if session.scratch("node_features", union_all(selects)):
        features.append(_feature_counts("node_features", nodes, sign))
        known = f"SELECT 1 FROM {_near(layout, nodes, 'id', 'id FROM node_features')} AS n WHERE n.id = f.id"
        signatures = _signatures(f"(SELECT * FROM node_features AS f WHERE NOT EXISTS ({known})) AS unseen")
        if sign > 0 and session.scratch("new_nodes", _with_kinds(f"({signatures})", layout["kinds"], _MIXED_KINDS)):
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
        f"SELECT DISTINCT {feature} FROM {table.name} AS e WHERE e.{column} = {node}"
        for table in tables
        for column, feature, _ in _feature_sources(table, "e", table.p("e"))
    ]
    return frozenset(feature for (feature,) in session.rows(union_all(selects)))


def _near(layout: Layout, table: str, column: str, values: str) -> str:
    """The rows that an anti-join needs. DuckDB skips row groups for a semijoin, but reads all for an anti-join."""
    return table if layout.indexed else f"(SELECT * FROM {table} WHERE {column} IN (SELECT {values}))"


def _feature_sources(table: Table, alias: str, p: str) -> list[tuple[str, str, str]]:
    """For each way in which a fact gives a feature: the node's column, the feature, and the condition."""
    if table.property == TYPE_ID:
        return [("s", f"{alias}.o * {FEATURE_TAGS} + {CLASS}", "TRUE")]
    return [
        ("s", f"{p} * {FEATURE_TAGS} + {LEAVING}", "TRUE"),
        ("o", f"{p} * {FEATURE_TAGS} + {ENTERING}", f"{alias}.o < {FIRST_LITERAL}"),
    ]


def _features(table: Table) -> list[str]:
    return [
        f"SELECT DISTINCT e.{column} AS id, {feature} AS feature FROM {table.name} AS e WHERE {condition}"
        for column, feature, condition in _feature_sources(table, "e", table.p("e"))
    ]


def _signatures(features: str) -> str:
    # Squaring keeps the hash from being linear, so that different sets of features seldom agree.
    scrambled = f"((feature % {_PRIME} * 1583458089 + 7) % {_PRIME})"
    return (
        f"SELECT id, bit_xor({scrambled} * {scrambled}) AS signature, "
        f"coalesce(min(CASE WHEN feature % {FEATURE_TAGS} = {CLASS} THEN feature >> {_TAG_BITS} END), 0) "
        f"AS first_class FROM {features} GROUP BY id"
    )


def _with_kinds(signatures: str, kinds: str, mixed: int) -> str:
    return (
        f"SELECT id, CAST(coalesce(kind, {FIRST_KIND} + first_class % {mixed}) AS INTEGER) AS kind "
        f"FROM {signatures} AS s LEFT JOIN {kinds} AS k ON k.signature = s.signature"
    )


def _populations(nodes: str) -> str:
    return f"SELECT {EXISTENCE}, kind, count(*) FROM {nodes} GROUP BY kind"


def _feature_counts(features: str, nodes: str, sign: int) -> str:
    return (
        f"SELECT feature, kind, {sign} * count(*) AS n FROM {features} AS f JOIN {nodes} AS n ON n.id = f.id "
        "GROUP BY feature, kind"
    )


def _edge_counts(edges: str, nodes: str, sign: int) -> str:
    """A literal's kind is its type."""
    joined = f"FROM {edges} AS e JOIN {nodes} AS a ON a.id = e.s"
    return (
        f"SELECT p, a.kind AS s_kind, b.kind AS o_kind, {sign} * count(*) AS n {joined} "
        f"JOIN {nodes} AS b ON b.id = e.o WHERE o < {FIRST_LITERAL} GROUP BY 1, 2, 3 UNION ALL "
        f"SELECT p, a.kind, o >> {TYPE_SHIFT}, {sign} * count(*) {joined} WHERE o >= {FIRST_LITERAL} GROUP BY 1, 2, 3"
    )
