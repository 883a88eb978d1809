"""Finding the data's triangles for the summary: see `reasoning/optimiser/triangles.py` for what its rows promise.

The nodes are ranked by their number of edges, and a triangle is found from its lowest node. Few edges lead upwards from
any node, even from a hub, so there are few pairs of them to try (Chiba and Nishizeki).
"""

from __future__ import annotations

from collections import Counter

import pyarrow as pa

from sparql_obda.backends.base import Session
from sparql_obda.reasoning.optimiser.summary import ENTERING, FEATURE_TAGS, FIRST_KIND, LEAVING
from sparql_obda.reasoning.optimiser.triangles import ANY_ROLE
from sparql_obda.sources.store.layout.catalog import Rows
from sparql_obda.sources.store.layout.tables import FIGURES, FIRST_LITERAL, Layout
from sparql_obda.sql.expression import Sql, fill
from sparql_obda.sql.inline import union_all

MAX_CORNERS = 50_000
"""With more rows than this, all edges are left unchecked."""
MOST_RISING = 32
"""The edges of a node with more upward edges than this are left unchecked, so the work is linear in the edges."""
_HIGHEST_RANK = 2**20


def find_triangles(session: Session, layout: Layout, edges: Sql) -> None:
    """Rebuild kind_triangles from `edges`, all s, p and o except rdf:type. Nodes and kind_edges must be up to date."""
    links = fill("SELECT s, p, o FROM ({}) AS e WHERE o < {}", edges, FIRST_LITERAL)
    checked, unchecked = "rising", "SELECT * FROM rising WHERE a = b"
    count = session.scratch("rising", _rising(links))
    crowded = f"SELECT a AS id FROM rising GROUP BY a HAVING count(*) > {MOST_RISING}"
    if count > MOST_RISING and session.scratch("crowded", crowded):
        rows = "SELECT a, b, ab FROM rising LEFT JOIN crowded ON id = a"
        checked, unchecked = "uncrowded", f"{rows} WHERE a = b OR id IS NOT NULL"
        session.scratch(checked, f"{rows} WHERE id IS NULL")
    if count:
        corners = _corners(_triangles(checked), unchecked, layout["nodes"])
    else:
        corners = fill("SELECT * FROM {} LIMIT 0", layout["kind_triangles"])
    if session.scratch("corners", corners) > MAX_CORNERS:
        session.scratch("corners", _all_unchecked(layout["kind_edges"]))
    session.replace(layout["kind_triangles"], "SELECT * FROM corners")
    session.drop(*{"rising", checked})


def leave_unchecked(session: Session, layout: Layout, edges: Rows) -> Rows:
    """Record that these rows of kind_edges may close triangles, and return the rows that were appended."""
    counts: Counter[tuple[int, ...]] = Counter()
    for p, *ends, n in edges:
        if ends[1] >= FIRST_KIND:
            for corner, kind in enumerate(ends):
                counts[p * FEATURE_TAGS + LEAVING, ANY_ROLE, ANY_ROLE, corner, kind] += n
    rows = [(*key, n) for key, n in counts.items()]
    if rows:
        columns = [pa.array(column, pa.int64()) for column in zip(*rows, strict=True)]
        session.append(layout["kind_triangles"], pa.table(columns, [*FIGURES["kind_triangles"], "n"]))
    return rows


def _rising(links: Sql) -> Sql:
    """Orient each edge from its lower rank `a` to its higher rank `b`. A node's id is its rank's remainder."""
    ends = union_all([fill("SELECT {} AS id FROM ({}) AS l", end, links) for end in "so"])
    return fill(
        f"WITH ranks AS (SELECT id, least(count(*), {_HIGHEST_RANK}) * {FIRST_LITERAL} + id AS place "
        "FROM ({}) AS e GROUP BY id HAVING count(*) > 1) SELECT DISTINCT least(x.place, y.place) AS a, "
        f"greatest(x.place, y.place) AS b, p * {FEATURE_TAGS} + CASE WHEN x.place <= y.place THEN {LEAVING} "
        f"ELSE {ENTERING} END AS ab FROM ({{}}) AS l JOIN ranks AS x ON x.id = l.s JOIN ranks AS y ON y.id = l.o",
        ends,
        links,
    )


def _triangles(rising: Sql) -> Sql:
    # With `least` and `greatest`, no database can join z before both x and y. Two edges into one hub are far too many.
    return fill(
        "SELECT x.a, x.b, y.b AS c, x.ab, z.ab AS bc, y.ab AS ac FROM {0} AS x "
        "JOIN {0} AS y ON x.a = y.a AND x.a < x.b AND x.b < y.b "
        "JOIN {0} AS z ON z.a = least(x.b, y.b) AND z.b = greatest(x.b, y.b)",
        rising,
    )


def _corners(triangles: Sql, unchecked: Sql, nodes: Sql) -> Sql:
    shapes = union_all([triangles, fill("SELECT a, b, NULL, ab, {0}, {0} FROM ({1}) AS u", ANY_ROLE, unchecked)])
    return fill(
        "SELECT ab, bc, ac, corner, kind, count(*) AS n "
        "FROM (SELECT ab, bc, ac, corner, CASE corner WHEN 0 THEN a WHEN 1 THEN b "
        f"ELSE c END % {FIRST_LITERAL} AS node FROM ({{}}) AS t CROSS JOIN (SELECT 0 AS corner "
        "UNION ALL SELECT 1 UNION ALL SELECT 2) AS k) AS c JOIN {} AS n ON n.id = c.node "
        "GROUP BY ab, bc, ac, corner, kind",
        shapes,
        nodes,
    )


def _all_unchecked(kind_edges: Sql) -> Sql:
    return union_all(
        [
            fill(
                f"SELECT p * {FEATURE_TAGS} + {LEAVING} AS ab, {ANY_ROLE} AS bc, {ANY_ROLE} AS ac, {{0}} AS corner, "
                f"{{1}} AS kind, CAST(sum(n) AS BIGINT) AS n FROM {{2}} WHERE o_kind >= {FIRST_KIND} GROUP BY p, {{1}}",
                corner,
                end,
                kind_edges,
            )
            for corner, end in enumerate(("s_kind", "o_kind"))
        ]
    )
