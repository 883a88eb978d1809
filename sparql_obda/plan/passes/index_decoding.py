"""Decoding a small answer by one index look-up for each id.

    Decode t1.s AS d2      →      Decode t1.s AS d2 by index

Left to itself, PostgreSQL soon hashes the whole dictionary for each variable.
"""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.plan.nodes import Decode, Filter, Materialise, Node, Plan, Project, Read, Sort
from sparql_obda.sql.dialect import Dialect

_FACTS_PER_LOOK_UP = 25


def decode_by_index(plan: Plan, dialect: Dialect) -> Plan:
    if not dialect.indexes or dialect.nested_loops or plan.selectivity * _FACTS_PER_LOOK_UP >= 1:
        return plan
    return replace(plan, root=_by_index(plan.root))


def _by_index(node: Node) -> Node:
    """Mark only the output's decoding, since only that has as few rows as the answer."""
    if isinstance(node, Decode) and node.types is None:
        return replace(node, input=_by_index(node.input), by_index=True)
    if isinstance(node, Project | Sort | Filter | Read | Materialise):
        below = _by_index(node.input)
        return node if below is node.input else replace(node, input=below)  # type: ignore[arg-type]
    return node
