"""The ontology files of a mapped database: their axioms, and their triples as data."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace

from sparql_obda.formats.reading.batches import Quad, quads_of
from sparql_obda.formats.reading.files import read_quads
from sparql_obda.formats.reading.options import ReadLog, ReadOptions
from sparql_obda.reasoning.ontology.model import Ontology, Use
from sparql_obda.reasoning.ontology.reader import read_ontology

_NEEDS_A_STORE = "it is beyond OWL 2 QL, and its rule has to write what it derives; load the mapping into a store"


def read_files(files: Sequence[str | os.PathLike[str]], log: ReadLog) -> tuple[Ontology, list[Quad]]:
    batches = read_quads(files, ReadOptions(), log) if files else ()
    quads = list(dict.fromkeys(quad for batch in batches for quad in quads_of(batch)))
    return _without_rules(read_ontology({quad[:3]: None for quad in quads})), quads


def _without_rules(ontology: Ontology) -> Ontology:
    """Drop the ontology's rules, except for the datatype tests, which are in OWL 2 QL.

    An axiom that gave a rule is still used in part if it also says something of named classes or properties.
    """
    axioms = list(ontology.axioms)
    otherwise = {statement.axiom for statement in (*ontology.inclusions, *ontology.constraints)}
    for position in {rule.axiom for rule in ontology.rules if not rule.datatypes}:
        reasons = [reason for reason in axioms[position].reason.split("; ") if "named individuals only" not in reason]
        reason = "; ".join(filter(None, (*reasons, _NEEDS_A_STORE)))
        axioms[position] = axioms[position]._replace(use=Use.PART if position in otherwise else Use.NONE, reason=reason)
    return replace(ontology, rules=tuple(rule for rule in ontology.rules if rule.datatypes), axioms=tuple(axioms))
