"""Staging: writing shared tables to scratch tables first, where a database cannot run them as part of a statement.

    Fixpoint path3      →      Fixpoint path3 in a scratch table

Spark has no recursion that ends on a cycle. And it computes a common table expression anew for each of its readers,
which would then see different rows unless it is deterministic.
"""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.plan.nodes import Fixpoint, Materialise, Node, Plan
from sparql_obda.plan.traversal import may_vary, rewrite, walk
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import NUMBERS_ROWS, VOLATILE


def stage_shared_tables(plan: Plan, dialect: Dialect) -> Plan:
    def rule(node: Node) -> Node:
        match node:
            case Fixpoint() if not dialect.recursion:
                return replace(node, staged=True)
            case Materialise() if not dialect.materialises and _is_nondeterministic(node):
                return replace(node, staged=True)
        return node

    return plan if dialect.recursion and dialect.materialises else replace(plan, root=rewrite(plan.root, rule))


def _is_nondeterministic(table: Materialise) -> bool:
    """Whether a shared table may differ between evaluations. Nondeterministic ones that it reads are staged already."""
    return any(may_vary(node, VOLATILE | NUMBERS_ROWS) for node in walk(table, into_shared=False))
