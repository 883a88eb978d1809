"""`d some xsd:integer` as a condition. A store runs a rule for it; here it filters the rows that are mapped to `d`."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from sparql_obda.plan.parameters import NOW
from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.reasoning.optimiser.value_spaces import within
from sparql_obda.sources.mapping.unfolding.assertions import O
from sparql_obda.sources.mapping.unfolding.branches import Branch, restricted, value_in
from sparql_obda.sparql.algebra import Call
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.expression import SUBQUERY, Sql, call, commas, fill
from sparql_obda.sql.functions.compiler import compile_condition
from sparql_obda.sql.functions.context import ExpressionContext
from sparql_obda.sql.functions.sharing import Lets


def with_object_in(branch: Branch, datatypes: Sequence[str], dialect: Dialect) -> Branch | None:
    """Keep the branch's rows whose O is a value of each of the datatypes."""
    form = branch.bindings[O]
    if form.types <= RESOURCE_TYPES:
        return None
    value = value_in(form, dialect, typed=True)
    numbers = itertools.count()
    lets = Lets(lambda: f"tested{next(numbers)}")
    context = ExpressionContext(dialect, lambda _: value, lets, lambda _: None, NOW, str)
    test = compile_condition(Call("&&", tuple(within(O, datatype) for datatype in datatypes)), context)
    if lets.layers:
        # A nested plan would hide the branch's columns, which have yet to be renumbered.
        rows: Sql = "(SELECT 1 AS one) AS tested"
        for layer in lets.layers:
            columns = commas(fill("{} AS {}", sql, name) for name, sql in layer.items())
            rows = fill("(SELECT *, {} FROM {}{}) AS tested", columns, rows, call("barrier"))
        test = fill("(SELECT {} FROM {})", test, rows, traits=SUBQUERY)
    return restricted(branch, (), [test])
