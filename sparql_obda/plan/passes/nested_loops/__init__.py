"""Index nested loops, for look-ups. SQLite passes no bindings into a subquery, and PostgreSQL into few.

    Join x = t3.x                                  Scan members AS t1      o = $id(:C)
      Subquery t3: Distinct (x, y) of a union  →   lateral t3              the union, with x = t1.s in each branch
      Scan members AS t1   o = $id(:C)

Each SELECT is flattened into tables and conditions, and ordered so that every table is entered by what is known by
then. A subquery receives those values, and runs once for each row. The pass also estimates the work, by which the
engine is chosen.
"""

from __future__ import annotations

from dataclasses import replace

from sparql_obda.plan.nodes import Decode, Plan, Scan, Work
from sparql_obda.plan.passes.nested_loops.json_loops import JsonBuilder
from sparql_obda.plan.passes.nested_loops.lateral_loops import LateralBuilder
from sparql_obda.plan.passes.nested_loops.ordering import Orderer
from sparql_obda.plan.traversal import walk
from sparql_obda.sql.dialect import Dialect

_MOST_SCANS = 250
# In microseconds: building an IN list costs this for each member, and sending a result this for each of its cells.
_LIST_MEMBER, _CELL = 0.3, 0.3


def order_nested_loops(plan: Plan, dialect: Dialect) -> Plan:
    if not dialect.nested_loops:
        return plan
    tables = [node for node in walk(plan.root) if isinstance(node, Scan | Decode)]
    if len(tables) > _MOST_SCANS:
        raise dialect.unsupported(f"a plan of more than {_MOST_SCANS} scans")
    sizes = [table.sizes for table in tables if isinstance(table, Scan) and table.sizes]
    orderer = Orderer(dialect)
    rows, cost = orderer.estimate(plan.root)
    cost += sum(estimate.cost for estimate in orderer.shared.values())
    cost += _LIST_MEMBER * sum(size.ranges for size in sizes) + _CELL * rows * len(orderer.columns(plan.root))
    work = Work(cost, len(tables), sum(size.rows for size in sizes))
    builder = (LateralBuilder if dialect.lateral_joins else JsonBuilder)(orderer)
    return replace(plan, root=builder.query(plan.root, {}, {}), in_order=dialect.obeys_join_order, work=work)
