"""A rewriting as a SPARQL query, which gives the rewriting's rows when run over the data with no reasoning."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import count

from sparql_obda.rdf.terms import Iri, Literal, Node, Term, Variable
from sparql_obda.rdf.vocabulary import OWL, OWL_THING, RDF, RDF_TYPE, RDFS
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role
from sparql_obda.reasoning.ontology.tbox import TBox
from sparql_obda.reasoning.rewriting.atoms import renamed
from sparql_obda.reasoning.rewriting.cq import (
    CQ,
    JUCQ,
    Atom,
    ClassAtom,
    Fragment,
    LabelAtom,
    RoleAtom,
    TableAtom,
    TripleAtom,
    TypeAtom,
    variables_of,
)
from sparql_obda.reasoning.rewriting.printing.names import Names, concept_order, is_shown, shown_fragments
from sparql_obda.runtime.deadline import checkpoint

_NOTHING = "FILTER(1 = 0)"

Labelled = Iterable[tuple[Concept, tuple[Term, ...]]]


def as_sparql(rewriting: Fragment | JUCQ, tbox: TBox, prefixes: Mapping[str, str] | None = None) -> str:
    """Return a SELECT DISTINCT, or an ASK if the head is empty. `tbox` expands variable classes and properties."""
    names = Names(prefixes)
    fragments = shown_fragments(rewriting)
    writer = _Writer(names, tbox, fragments)
    selected = " ".join(str(writer.shared[variable]) for variable in rewriting.head)
    lines = [line for fragment in fragments for line in writer.fragment(fragment)]
    prologue = [f"PREFIX {prefix}: <{namespace}>" for prefix, namespace in sorted(names.used.items())]
    form = f"SELECT DISTINCT {selected} WHERE {{" if selected else "ASK {"
    return "\n".join([*prologue, form, *(f"  {line}" for line in lines), "}"]) + "\n"


def _union(alternatives: Sequence[str]) -> str:
    if len(alternatives) == 1:
        return alternatives[0]
    return " UNION ".join(f"{{ {alternative} }}" for alternative in alternatives) or _NOTHING


class _Writer:
    def __init__(self, names: Names, tbox: TBox, fragments: list[Fragment]) -> None:
        self._names = names
        self._tbox = tbox
        heads = dict.fromkeys(variable for fragment in fragments for variable in fragment.head)
        bodies = (variables_of(cq.atoms) for fragment in fragments for cq in fragment.cqs)
        taken = set(heads).union(*bodies)
        self._fresh = (variable for number in count(1) if (variable := Variable(f"v{number}")) not in taken)
        self.shared = {variable: next(self._fresh) if variable.anonymous else variable for variable in heads}
        self._in_use = set(heads)

    def fragment(self, fragment: Fragment) -> list[str]:
        """Write a fragment. Its CQs may share the names of local variables, but different fragments must not."""
        own = dict.fromkeys(variable for cq in fragment.cqs for variable in variables_of(cq.atoms))
        local: dict[Node, Node] = {}
        for cq in fragment.cqs:
            for variable in variables_of(cq.atoms):
                if variable not in cq.head and variable not in local:
                    local[variable] = next(self._fresh) if variable.anonymous or variable in self._in_use else variable
        self._in_use.update(own)
        bodies = [self._cq(cq, fragment.head, local) for cq in fragment.cqs] or [_NOTHING]
        return [f"{'UNION ' if number else ''}{{ {body} }}" for number, body in enumerate(bodies)]

    def _cq(self, cq: CQ, head: tuple[Variable, ...], local: dict[Node, Node]) -> str:
        checkpoint()
        outputs: dict[Node, Node] = {}
        bindings = []
        for variable, node in zip(head, cq.head, strict=True):
            if isinstance(node, Variable) and node not in outputs:
                outputs[node] = self.shared[variable]
            else:
                bindings.append(f"BIND({self._names.node(outputs.get(node, node))} AS {self.shared[variable]})")
        return " ".join([*(_union(self._atom(renamed(atom, local | outputs))) for atom in cq.atoms), *bindings])

    def _atom(self, atom: Atom) -> list[str]:
        """Return the alternatives of the UNION that matches the atom."""
        match atom:
            case ClassAtom(concepts, (node,)):
                return [self._member(concept, node) for concept in sorted(concepts, key=concept_order)]
            case RoleAtom(roles, (first, second), reflexive):
                edges = [self._edge(first, Iri(role.property), second, role.inverse) for role in sorted(roles)]
                return [*edges, self._loop(first, second)] if reflexive else edges
            case LabelAtom(rows, (node, *labels)):
                return self._labelled(rows, node, labels)
            case TableAtom():
                return [self._values(atom.nodes, atom.rows)]
            case TypeAtom((node, label)):
                return [self._edge(node, Iri(RDF_TYPE), label), *self._labelled(self._types(()), node, [label])]
            case _:
                assert isinstance(atom, TripleAtom)
                return self._triples(*atom.nodes)

    def _triples(self, subject: Node, predicate: Node, value: Node) -> list[str]:
        tbox = self._tbox
        alternatives = [self._edge(subject, predicate, value)]
        alternatives += self._labelled(self._types((Iri(RDF_TYPE),)), subject, [predicate, value])
        roles = [role for role in tbox.concepts() if isinstance(role, Role) and not role.inverse and is_shown(role)]
        for inverse in False, True:
            pairs = [
                (Iri(role.property), Iri(over.property))
                for role in roles
                for over in tbox.roles_over(role)
                if over != role and over.inverse == inverse and is_shown(over)
            ]
            if pairs:
                asserted = next(self._fresh)
                edge = self._edge(subject, asserted, value, inverse)
                alternatives.append(f"{self._values((asserted, predicate), pairs)} {edge}")
        if reflexive := [(Iri(name),) for name in tbox.reflexive if is_shown(name)]:
            alternatives.append(f"{self._loop(subject, value)} {self._values((predicate,), reflexive)}")
        return alternatives

    def _types(self, before: tuple[Term, ...]) -> Labelled:
        tbox = self._tbox
        concepts = filter(is_shown, tbox.concepts())
        return [(own, (*before, Iri(name))) for own in concepts for name in tbox.classes_over(own) if name != own]

    def _labelled(self, rows: Labelled, node: Node, labels: Sequence[Node]) -> list[str]:
        everyone, classes, leaving, entering = tables = tuple(list[tuple[Term, ...]]() for _ in range(4))
        for concept, terms in rows:
            if isinstance(concept, Role):
                (entering if concept.inverse else leaving).append((Iri(concept.property), *terms))
            elif concept == INDIVIDUAL:
                everyone.append(terms)
            else:
                classes.append((Iri(concept), *terms))
        key = next(self._fresh)
        patterns = (
            self._individual(node) if everyone else "",
            self._edge(node, Iri(RDF_TYPE), key),
            self._edge(node, key, None),
            self._edge(node, key, None, inverse=True),
        )
        return [
            f"{self._values(labels if table is everyone else (key, *labels), table)} {pattern}"
            for table, pattern in zip(tables, patterns, strict=True)
            if table
        ]

    def _member(self, concept: Concept, node: Node) -> str:
        if isinstance(concept, Role):
            return self._edge(node, Iri(concept.property), None, concept.inverse)
        return self._individual(node) if concept == INDIVIDUAL else self._edge(node, Iri(RDF_TYPE), Iri(concept))

    def _edge(self, first: Node, predicate: Node, second: Node | None, inverse: bool = False) -> str:
        if isinstance(first, Literal):
            return _NOTHING
        near, far = self._names.node(first), "[]" if second is None else self._names.node(second)
        verb = "a" if predicate == Iri(RDF_TYPE) else self._names.node(predicate)
        if not inverse:
            return f"{near} {verb} {far} ."
        return f"{far} {verb} {near} ." + (f" FILTER(!isLiteral({near}))" if isinstance(first, Variable) else "")

    def _individual(self, node: Node) -> str:
        """Return a pattern that matches the node if it is in a concept that `holds_individuals`."""
        key = next(self._fresh)
        patterns = [
            self._edge(node, Iri(RDF_TYPE), key),
            self._edge(node, key, None),
            self._edge(node, key, None, True),
        ]
        built_in = " || ".join(f'STRSTARTS(STR({key}), "{namespace}")' for namespace in (RDF, RDFS, OWL))
        built_in += "".join(f" || {key} = {self._names.iri(name)}" for name in sorted(self._tbox.annotations))
        exceptions = ", ".join(map(self._names.iri, (OWL_THING, OWL + "NamedIndividual")))
        return f"{{ {_union(patterns)} FILTER(isBlank({key}) || !({built_in}) || {key} IN ({exceptions})) }}"

    def _loop(self, first: Node, second: Node) -> str:
        if first == second:
            return self._individual(first)
        if not isinstance(second, Variable):
            first, second = second, first
        if not isinstance(second, Variable):
            return _NOTHING
        return f"{{ {self._individual(first)} BIND({self._names.node(first)} AS {second}) }}"

    def _values(self, nodes: Sequence[Node], rows: Iterable[tuple[Term, ...]]) -> str:
        """Write a VALUES block. Its columns must be distinct variables, so constants and repeats are checked here."""
        variables = list(dict.fromkeys(node for node in nodes if isinstance(node, Variable)))
        kept = set()
        for row in rows:
            binding = {node: term for node, term in zip(nodes, row, strict=True) if isinstance(node, Variable)}
            if row == tuple(binding[node] if isinstance(node, Variable) else node for node in nodes):
                kept.add(" ".join(self._names.node(binding[variable]) for variable in variables))
        if not kept:
            return _NOTHING
        if not variables:
            return "{ }"
        return f"VALUES ({' '.join(map(str, variables))}) {{ {' '.join(f'({row})' for row in sorted(kept))} }}"
