"""Notices on the axioms that are not used in full, and whose unused part could give a query more answers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from sparql_obda.engine.notices.wording import quoted
from sparql_obda.rdf.terms import Iri, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology import expressions as owl
from sparql_obda.reasoning.ontology.concepts import Concept, Role
from sparql_obda.reasoning.ontology.expressions import Expression, Form
from sparql_obda.reasoning.ontology.model import Axiom, Ontology, Use
from sparql_obda.reasoning.ontology.triples import user_defined_names
from sparql_obda.reasoning.optimiser.knowledge import Knowledge, head_name
from sparql_obda.reasoning.optimiser.rule_reads import names_of
from sparql_obda.runtime.cache import Cache
from sparql_obda.sources.base import OpenSource

_LISTED = 3
_CACHED_CONCEPTS = 10_000
_NODE = Variable("x")


class _Losses:
    """The positions of an ontology's axioms that are not used in full, by the names that they could give facts."""

    def __init__(self, ontology: Ontology) -> None:
        self.named: dict[str, list[int]] = defaultdict(list)
        self.unnamed: dict[str, list[int]] = defaultdict(list)
        """These axioms are rules, which miss only the facts about individuals that have no name."""
        self.opaque: list[int] = []
        """What these axioms conclude is not known."""
        self.found: Cache[tuple[Concept, bool], tuple[int, ...]] = Cache(_CACHED_CONCEPTS, lambda _: 0)
        heads = defaultdict(set)
        for rule in ontology.rules:
            if rule.body and not rule.datatypes:
                heads[rule.axiom].add(head_name(rule))
        for position, axiom in enumerate(ontology.axioms):
            if axiom.use is Use.FULL:
                continue
            if axiom.statement.form is Form.SWRL_RULE:
                self.opaque.append(position)
            for name in user_defined_names(_lost_names(axiom, ontology, position in heads)):
                self.named[name].append(position)
            for name in heads.get(position, ()):
                self.unnamed[name].append(position)


_losses: WeakKeyDictionary[Knowledge, _Losses] = WeakKeyDictionary()


def axiom_notices(concepts: Mapping[Concept, bool], knowledge: Knowledge, ask: Callable[..., Any]) -> Iterator[str]:
    """Each concept comes with whether it may be matched by an individual that has no name."""
    positions = {n for concept, unnamed in concepts.items() for n in bearing_axioms(knowledge, concept, unnamed)}
    if (opaque := _losses_of(knowledge).opaque) and any(ask(_has_no_facts, concept) for concept in concepts):
        positions.add(opaque[0])
    for position in sorted(positions)[:_LISTED]:
        axiom = knowledge.ontology.axioms[position]
        extent = "used only in part" if axiom.use is Use.PART else "not used"
        yield f"Answers may be missing, because the axiom `{quoted(axiom.text)}` is {extent}: {quoted(axiom.reason)}."
    if (more := len(positions) - _LISTED) > 0:
        yield f"Of the other axioms that are not used in full, {more:,} may bear on the query too: `check` lists them."


def bearing_axioms(knowledge: Knowledge, concept: Concept, unnamed: bool) -> tuple[int, ...]:
    losses = _losses_of(knowledge)
    if not losses.named and not losses.unnamed:
        return ()

    def find(_: object) -> tuple[int, ...]:
        names = _contributing(knowledge, concept, unnamed)
        indexes = (losses.named, losses.unnamed) if unnamed else (losses.named,)
        return tuple({position for index in indexes for name in index.keys() & names for position in index[name]})

    return losses.found.fetch((concept, unnamed), find)


def _losses_of(knowledge: Knowledge) -> _Losses:
    return _losses.get(knowledge) or _losses.setdefault(knowledge, _Losses(knowledge.ontology))


def _has_no_facts(source: OpenSource, concept: Concept) -> bool:
    name = concept if isinstance(concept, str) else concept.property
    names = _contributing(source.knowledge, concept, False)
    return name != RDF_TYPE and not any(source.signature.has(c) for name in names for c in (name, Role(name)))


def _contributing(knowledge: Knowledge, concept: Concept, unnamed: bool) -> set[str]:
    """Return the classes and properties whose facts can give the concept one, by inclusions and by rules."""
    if concept == Role(RDF_TYPE):
        return set()
    if not unnamed:
        tbox = knowledge.tbox
        names = set(names_of(tbox.concepts_under(concept) if isinstance(concept, str) else tbox.roles_under(concept)))
    elif isinstance(concept, str):
        names = set(knowledge.contributing_names([(_NODE, Iri(RDF_TYPE), Iri(concept))]))
    else:
        names = set(knowledge.contributing_names([(_NODE, Iri(concept.property), _NODE)]))
    pending = list(names.intersection(knowledge.rules_by_head))
    while pending:
        for rule in knowledge.rules_by_head.get(pending.pop(), ()):
            new = set[str]().union(*knowledge.reads[rule].atoms) - names
            names |= new
            pending += new
    return names


def _lost_names(axiom: Axiom, ontology: Ontology, has_rules: bool) -> Iterable[str]:
    """Return the classes and properties to which the axiom's unused part could give facts about named individuals."""
    form, operands = axiom.statement
    inclusions: list[tuple[Expression, Expression]]
    match form:
        case Form.SUB_CLASS:
            inclusions = [(operands[0], operands[1])]
        case Form.EQUIVALENT_CLASSES:
            inclusions = [(operands[0], operands[1]), (operands[1], operands[0])]
        case Form.MEMBERSHIP | Form.DOMAIN | Form.RANGE:
            inclusions = [("", operands[-1])]
        case Form.DISJOINT_UNION:
            return [name for part in operands[1:] for name in _concluded(part)]
        case Form.KEY:
            return _concluded(operands[0])
        case Form.FUNCTIONAL | Form.INVERSE_FUNCTIONAL:
            return ontology.object_properties.intersection([operands[0].property])
        case Form.TRANSITIVE | Form.CHAIN:
            return [] if has_rules else [operands[0].property]
        case Form.SUB_PROPERTY:
            return [operands[1].property]
        case Form.BROKEN:
            return [operand for operand in operands if isinstance(operand, str)]
        case _:
            return []
    names: list[str] = []
    for condition, conclusion in inclusions:
        if any(_is_lost_condition(part, has_rules) for part in _parts(condition)):
            names += _concluded(conclusion)
        else:
            lost = (part for part in _parts(conclusion, positive=True) if _is_lost_conclusion(part, has_rules))
            names += (name for part in lost for name in _concluded(part))
    return names


def _is_lost_condition(part: Expression, has_rules: bool) -> bool:
    match part:
        case owl.Not() | owl.Only() | owl.Faceted():
            return True
        case owl.Count(_, filler, least, most):
            is_qualified = not isinstance(filler, str) or bool(user_defined_names([filler]))
            return least > 1 or most is not None or (is_qualified and not has_rules)
    return isinstance(part, owl.And | owl.HasValue | owl.HasSelf) and not has_rules


def _is_lost_conclusion(part: Expression, has_rules: bool) -> bool:
    """A cardinality is left out: what it says beyond `some` only makes individuals equal or different."""
    return isinstance(part, owl.Or) or (isinstance(part, owl.Only | owl.HasValue | owl.HasSelf) and not has_rules)


def _concluded(expression: Expression) -> Iterator[str]:
    for part in _parts(expression, positive=True):
        if isinstance(part, str):
            yield part
        elif isinstance(part, owl.HasValue | owl.HasSelf) or (isinstance(part, owl.Count) and part.least):
            yield part.role.property


def _parts(expression: Expression, positive: bool = False) -> Iterator[Expression]:
    """Yield each subexpression once. With `positive`, only those that something is concluded to be a member of."""
    pending, seen = [expression], {expression}
    while pending:
        yield (part := pending.pop())
        inner: tuple[Expression, ...] = ()
        if isinstance(part, owl.And | owl.Or):
            inner = part.operands
        elif isinstance(part, owl.Only) or (isinstance(part, owl.Count) and (part.least or not positive)):
            inner = (part.filler,)
        pending += (own for own in inner if own not in seen)
        seen.update(inner)
