"""Evaluate a condition such as `d some xsd:integer` on anonymous values, which existential axioms imply.

A rule tests the values in the data. An anonymous value passes if its existential's datatype or a range implies it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from sparql_obda.rdf.terms import BlankNode, Iri
from sparql_obda.reasoning.ontology.concepts import Role, name_of
from sparql_obda.reasoning.ontology.constraints import DataRange
from sparql_obda.reasoning.ontology.dataranges import contains
from sparql_obda.reasoning.ontology.hierarchy import Hierarchy
from sparql_obda.reasoning.ontology.inclusions import Existential, SubConcept, SubRole
from sparql_obda.reasoning.ontology.normalisation.normal_form import NormalForm
from sparql_obda.runtime.deadline import checkpoint


def unnamed_values(out: NormalForm) -> Iterator[SubConcept]:
    tests = [rule for rule in out.rules if rule.datatypes]
    if not tests:
        return
    children: dict[Role, list[Role]] = defaultdict(list)
    existentials: dict[Role, list[Existential]] = defaultdict(list)
    for inclusion in out.inclusions:
        if isinstance(inclusion, SubRole):
            children[inclusion.sup].append(inclusion.sub)
        elif isinstance(inclusion, Existential) and inclusion.datatype is not None:
            existentials[inclusion.role].append(inclusion)
    ranges: dict[Role, list[str]] = defaultdict(list)
    for constraint in out.constraints:
        if isinstance(constraint, DataRange):
            ranges[Role(constraint.property)].append(constraint.datatype)
    roles = Hierarchy(children)
    for rule in tests:
        checkpoint()
        helper, property = rule.head[2], rule.body[-1][1]
        assert isinstance(helper, BlankNode) and isinstance(property, Iri)
        for role in sorted(roles.under(Role(property.value))):
            declared = [datatype for over in roles.over(role) for datatype in ranges.get(over, ())]
            for existential in existentials.get(role, ()):
                known = [*declared, *filter(None, [existential.datatype])]
                if all(any(contains(outer, inner) for inner in known) for outer in rule.datatypes):
                    yield SubConcept(existential.sub, name_of(helper), rule.axiom)
