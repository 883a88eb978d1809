"""Each line of cases/*.txt, with its terms as constants and again as columns."""

from pathlib import Path

import pytest

from sparql_obda.rdf.terms import Variable
from sparql_obda.sparql.algebra import Call
from tests.sql.functions.harness import expression, term

CASES = [
    pytest.param(path.stem, *line.rsplit(" => ", 1), id=f"{path.stem}:{number}")
    for path in sorted((Path(__file__).parent / "cases").glob("*.txt"))
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
    if line and not line.startswith("#")
]


def lifted(tree, row, only_first):
    """The tree with variables for its terms, which go into `row`."""
    if isinstance(tree, Call):
        return Call(tree.function, tuple(lifted(argument, row, only_first) for argument in tree.arguments))
    if isinstance(tree, Variable) or (only_first and row):
        return tree
    row[variable := Variable(f"v{len(row)}")] = tree
    return variable


@pytest.mark.parametrize(("topic", "text", "expected"), CASES)
def test_case(database, topic, text, expected):
    tree, wanted = expression(text), [None if expected == "error" else term(expected)]
    assert database.evaluate(tree) == wanted
    for shape, only_first in (
        ("narrow", True),
        ("wide", topic.startswith("constant_") or (topic == "regex" and database.dialect.title == "Spark")),
    ):
        row = {}
        over_columns = lifted(tree, row, only_first)
        assert database.evaluate(over_columns, [tuple(row.values())], shape, tuple(row)) == wanted, shape
