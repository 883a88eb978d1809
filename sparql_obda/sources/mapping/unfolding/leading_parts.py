"""Choosing the branch whose rows come first in the pages of a triple pattern (see `plan/lowering/pages.py`).

The choice rests on counted rows, not on the catalog's estimates, which can change while the data does not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from sparql_obda.plan.forms.forms import Constant, Form, columns_of
from sparql_obda.plan.forms.template_terms import TemplateTerm
from sparql_obda.plan.relations.source import LeadingPart
from sparql_obda.sources.mapping.unfolding.branches import Branch
from sparql_obda.sources.mapping.unfolding.containment import is_unique, tests_of
from sparql_obda.sources.mapping.unfolding.tables import SqlTable
from sparql_obda.sql.expression import described

FEWEST_ROWS = 1000
"""If no table has this many rows, all the matches are quick to sort."""
_ENOUGH_ROWS = 10_000
_MOST_ROWS = 2**61


def candidates(branches: Iterable[Branch]) -> list[Branch]:
    """Return a duplicate-free branch for each of the user's tables that has one, in a deterministic order."""
    plain = (b for b in branches if len(b.tables) == 1 and isinstance(b.tables[0].source, str) and is_unique(b))
    by_table: dict[SqlTable, Branch] = {}
    for branch in sorted(plain, key=_rank):
        by_table.setdefault(branch.tables[0], branch)
    return list(by_table.values())


def choose(branches: Sequence[Branch], rows: int | None, count: Callable[[Branch, int], int]) -> LeadingPart | None:
    """Choose the first large branch, or else the largest. `count` counts the rows of one, up to a bound."""
    chosen, size = 0, 0
    for number, branch in enumerate(branches):
        if (own := count(branch, _ENOUGH_ROWS)) > size:
            chosen, size = number, own
        if size == _ENOUGH_ROWS:
            break
    if size < FEWEST_ROWS:
        return None
    if rows is not None and size == _ENOUGH_ROWS < rows < _MOST_ROWS:
        size = count(branches[chosen], rows)
    return LeadingPart(chosen, rows is not None and rows <= size)


def _rank(branch: Branch) -> tuple[int, str, list[str], list[str]]:
    """Put the branches with the fewest conditions first, as they are likely to have the most rows."""
    tests = sorted(map(described, (*branch.conditions, *tests_of(branch, branch.groups))))
    terms = [_spelling(branch.bindings[variable]) for variable in sorted(branch.bindings, key=str)]
    return len(tests), str(branch.tables[0].source), terms, tests


def _spelling(form: Form) -> str:
    if isinstance(form, Constant):
        return str(form.term)
    templates = [shape.skeleton for shape in form.shapes] if isinstance(form, TemplateTerm) else []
    return repr((templates, *map(described, columns_of(form))))
