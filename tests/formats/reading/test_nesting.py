import pytest

from sparql_obda.errors import TooLargeError
from sparql_obda.formats.reading.syntaxes import nesting

# Where a bracket, shown as B, is only text.
HIDDEN = [
    '"BBB"',
    "'BBB'",
    r'"\"BBB\\"',
    '"""B"B""B\n"""',
    "'''B'B''B'''",
    "<e:#BBB>",
    "# it's BBB\n",
    r":a\B\B\B",
    '""',
]


def in_two_blocks(text):
    return [[text[:n].encode(), text[n:].encode()] for n in range(len(text) + 1)]


@pytest.mark.parametrize("hidden", HIDDEN)
def test_only_real_brackets_count_wherever_a_block_ends(hidden, monkeypatch):
    monkeypatch.setattr(nesting, "DEEPEST", 2)
    for blocks in in_two_blocks(f":s :p ( [ :q {hidden.replace('B', '(')} ] [ :q 1 ] ) ."):
        assert list(nesting.depth_limited(iter(blocks), "f")) == blocks
    for blocks in in_two_blocks(f":s :p ( [ :q {hidden.replace('B', ')')} ("):
        with pytest.raises(TooLargeError, match="limit of 2 levels"):
            list(nesting.depth_limited(iter(blocks), "f"))
