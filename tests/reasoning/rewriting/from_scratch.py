"""Uncached rewritings, which the product's `Rewriter` must agree with. `options` are a `RewriteContext`'s."""

from sparql_obda.reasoning.rewriting import covers
from sparql_obda.reasoning.rewriting.context import RewriteContext
from sparql_obda.reasoning.rewriting.ucq import derive
from sparql_obda.reasoning.rewriting.uscq import build_uscq


def root_cover(triples, answer, tbox, *, existential, **options):
    return covers.root_cover(triples, answer, RewriteContext(tbox, **options), existential=existential)


def uscq(triples, answer, tbox, *, existential, **options):
    return build_uscq(triples, answer, RewriteContext(tbox, **options), existential=existential)


def minimal_ucq(triples, answer, tbox, *, existential, asserted_helpers=(), **options):
    context = RewriteContext(tbox, **options)
    return derive(triples, answer, context, existential=existential, asserted_helpers=asserted_helpers).ucq
