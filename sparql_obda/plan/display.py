"""Displaying a plan as an indented tree, the same in every dialect, for `explain` and the tests of the passes."""

from __future__ import annotations

from collections.abc import Iterable

from sparql_obda.plan import nodes
from sparql_obda.plan.nodes import Columns, Fixpoint, Materialise, Nested, Node, Plan
from sparql_obda.plan.parameters import Parameter
from sparql_obda.plan.traversal import inputs, nested_plans
from sparql_obda.sql.expression import Expression, Sql, described, fill

_LONGEST_EXPRESSION = 100
_DEEPEST_INDENT = 60


def plan_lines(plan: Plan) -> list[str]:
    """Write one line for each node, above its inputs. A table that is read several times is shown once."""
    lines = ["Joins in the written order"] if plan.in_order else []
    pending, shown = [(plan.root, 0, "")], set[Node]()
    while pending:
        node, depth, role = pending.pop()
        again = isinstance(node, Materialise | Fixpoint) and node in shown
        shown.add(node)
        lines.append(f"{'  ' * min(depth, _DEEPEST_INDENT)}{role}{_label(node)}{' (see above)' * again}".rstrip())
        below = [*((n, "") for n in inputs(node)), *((n, "subquery: ") for n in nested_plans(node))]
        pending += [] if again else [(child, depth + 1, role) for child, role in reversed(below)]
    return lines


def _label(node: Node) -> str:
    kind = type(node).__name__
    match node:
        case nodes.Scan(table, alias):
            return f"Scan {_text(table)} AS {alias}"
        case nodes.Values(rows, types):
            return f"Values ({', '.join(types)}), {len(rows):,} rows"
        case nodes.Subquery(_, alias, True):
            return f"Lateral AS {alias}"
        case nodes.Subquery(_, alias) | nodes.Read(_, alias):
            return f"{kind} AS {alias}"
        case nodes.WorkingTable(name, alias):
            return f"WorkingTable {name} AS {alias}"
        case Materialise() | Fixpoint():
            return f"{kind} {node.name}{' in a scratch table' * node.staged}"
        case nodes.Join(_, _, on, outer):
            return f"{'LeftJoin' if outer else 'Join'} {_all(on)}"
        case nodes.Decode():
            return f"Decode {_text(node.id)} AS {node.alias}{' if bound' * node.outer}{' by index' * node.by_index}"
        case nodes.Filter(_, conditions):
            return f"Filter {_all(conditions)}"
        case nodes.Sort(_, keys):
            return f"Sort {', '.join(_text(sql) + ' DESC' * bool(descending) for sql, descending in keys)}"
        case nodes.Project(_, columns, extends):
            return f"Project {'*, ' * extends}{_columns(columns)}"
        case nodes.Aggregate(_, keys, aggregates, having):
            grouping = f" BY {_columns(keys)}" if keys else ""
            return f"Aggregate {_columns(aggregates)}{grouping}{f' HAVING {_text(having)}' if having else ''}"
        case nodes.Slice(_, limit, offset):
            return (
                "Slice"
                + _text(fill(" LIMIT {}", limit) if limit is not None else "")
                + _text(fill(" OFFSET {}", offset) if offset else "")
            )
        case nodes.RowEstimate(_, rows):
            return f"RowEstimate {rows:,}"
    return kind


def _all(conditions: Iterable[Sql]) -> str:
    return " AND ".join(map(_text, conditions))


def _columns(columns: Columns) -> str:
    return ", ".join(f"{_text(sql)} AS {name}" for name, sql in columns)


def _text(sql: Sql) -> str:
    def leaf(expression: Expression) -> str:
        if isinstance(expression, Parameter):
            return expression.describe()
        return "subquery" if isinstance(expression, Nested) else repr(expression)

    text = described(sql, leaf).replace("\n", " ")
    return text if len(text) <= _LONGEST_EXPRESSION else text[: _LONGEST_EXPRESSION - 1] + "…"
