"""The rewriting as a union of semi-conjunctive queries (Thomazo, IJCAI 2013).

A semi-conjunctive query is a conjunction of disjunctions of atoms over the same variables. An atom that stands for
a hierarchy is such a disjunction, so a USCQ is a `Fragment`: the root cover, multiplied out.
"""

from __future__ import annotations

from sparql_obda.rdf.terms import Variable
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.covers import root_cover
from sparql_obda.reasoning.rewriting.cq import CQ, Fragment
from sparql_obda.reasoning.rewriting.unions import joined, minimised
from sparql_obda.sparql.algebra import TriplePattern


def build_uscq(
    triples: tuple[TriplePattern, ...], answer: tuple[Variable, ...], context: RewriteContext, *, existential: bool
) -> Fragment:
    """Return the USCQ that is equivalent to the `root_cover` of the same arguments."""
    fragments = root_cover(triples, answer, context, existential=existential, split=False).fragments
    size = 1
    for fragment in fragments:
        size *= len(fragment.cqs)
    context.check_size(size)
    last_use = {variable: index for index, fragment in enumerate(fragments) for variable in fragment.head}
    last_use |= dict.fromkeys(answer, len(fragments))
    whole = Fragment((), (CQ((), ()),))
    for index, fragment in enumerate(fragments):
        head = tuple(variable for variable in dict.fromkeys(whole.head + fragment.head) if last_use[variable] > index)
        whole = joined(whole, fragment, head, context)
    columns = [whole.head.index(variable) for variable in answer]
    cqs = [CQ(tuple(cq.head[column] for column in columns), cq.atoms) for cq in whole.cqs]
    return Fragment(answer, minimised(cqs, context))
