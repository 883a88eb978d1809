"""Cases in text files, so that a new one needs no Python.

=== a title, which starts a data set
Turtle or TriG, with the usual prefixes
--- a title, which starts a case on that data
the query
-> certain named         the modes, then the rows that they give, in any order; `-` is unbound
-> none ordered          with `ordered`, in this order
"""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    title: str
    query: str
    expectations: tuple
    """Each is `(mode, ordered, rows)`."""


@dataclass(frozen=True)
class DataSet:
    title: str
    data: str
    cases: tuple


def data_sets(path):
    return [_data_set(text) for text in re.split(r"^=== ", path.read_text(), flags=re.MULTILINE)[1:]]


def _data_set(text):
    head, *cases = re.split(r"^--- ", text, flags=re.MULTILINE)
    title, _, data = head.partition("\n")
    assert cases, title
    return DataSet(title, data, tuple(map(_case, cases)))


def _case(text):
    head, *blocks = re.split(r"^-> ", text, flags=re.MULTILINE)
    title, _, query = head.partition("\n")
    expectations = []
    for block in blocks:
        words, *rows = block.strip().split("\n")
        modes = words.removesuffix("ordered").split()
        expectations += [(mode, words.endswith("ordered"), rows) for mode in modes]
    assert expectations, title
    return Case(title, query, tuple(expectations))
