"""Plan-to-plan passes. Each takes a plan and the dialect, and gives a plan with the same rows."""

from __future__ import annotations

from sparql_obda.plan.nodes import Plan
from sparql_obda.plan.passes.index_decoding import decode_by_index
from sparql_obda.plan.passes.nested_loops import order_nested_loops
from sparql_obda.plan.passes.self_join_elimination import eliminate_self_joins
from sparql_obda.plan.passes.staging import stage_shared_tables
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sql.dialect import Dialect

# Staging comes last, since it depends on what the other passes leave in each shared table.
PASSES = (eliminate_self_joins, decode_by_index, order_nested_loops, stage_shared_tables)


def optimise(plan: Plan, dialect: Dialect) -> Plan:
    for step in PASSES:
        checkpoint()
        plan = step(plan, dialect)
    return plan
