"""`d some xsd:integer` as a condition. A store runs a rule for it; here it is a test on the rows that feed `d`."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from datetime import UTC, datetime

from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.reasoning.optimiser.value_spaces import within
from sparql_obda.sources.mapping.unfolding.assertions import O
from sparql_obda.sources.mapping.unfolding.branches import Branch, restricted, value_in
from sparql_obda.sparql.algebra import Call
from sparql_obda.sql.dialect import Dialect
from sparql_obda.sql.functions.compiler import Context, Lets, compile_condition


def with_object_in(branch: Branch, datatypes: Sequence[str], dialect: Dialect) -> Branch | None:
    """Its rows whose O is a value of each of the datatypes."""
    form = branch.bindings[O]
    if form.types <= RESOURCE_TYPES:
        return None
    value = value_in(form, dialect, typed=True)
    numbers = itertools.count()
    lets = Lets(lambda: f"tested{next(numbers)}")
    context = Context(dialect, lambda _: value, lets, lambda _: None, datetime.now(UTC), str)
    test = compile_condition(Call("&&", tuple(within(O, datatype) for datatype in datatypes)), context)
    if lets.layers:
        test = f"(SELECT {test} FROM {lets.over('(SELECT 1 AS one) AS tested', 'tested', dialect.fence)})"
    return restricted(branch, (), [test])
