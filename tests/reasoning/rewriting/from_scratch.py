"""Rewritings with nothing remembered, which the product's `Rewriter` must agree with. `options` are a `Setting`'s."""

from sparql_obda.reasoning.rewriting import covers
from sparql_obda.reasoning.rewriting.setting import Setting
from sparql_obda.reasoning.rewriting.ucq import derive
from sparql_obda.reasoning.rewriting.uscq import multiplied_out


def root_cover(triples, answer, tbox, *, existential, **options):
    return covers.root_cover(triples, answer, Setting(tbox, **options), existential=existential)


def uscq(triples, answer, tbox, *, existential, **options):
    return multiplied_out(triples, answer, Setting(tbox, **options), existential=existential)


def minimal_ucq(triples, answer, tbox, *, existential, asserted_helpers=(), **options):
    setting = Setting(tbox, **options)
    return derive(triples, answer, setting, existential=existential, asserted_helpers=asserted_helpers).ucq
