"""Rewritings evaluated in memory, exactly as `cq.py` defines their atoms."""

from collections import defaultdict

from sparql_obda.rdf.terms import Iri, Literal, Variable
from sparql_obda.rdf.vocabulary import RDF_TYPE
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role, name_of, term_of
from sparql_obda.reasoning.rewriting.cq import JUCQ, ClassAtom, LabelAtom, RoleAtom, TableAtom, TripleAtom, TypeAtom

TYPE = Iri(RDF_TYPE)


class Database:
    def __init__(self, triples, tbox):
        self.members, self.edges = defaultdict(set), defaultdict(set)
        self.triples = set(triples)
        for subject, predicate, value in triples:
            if predicate == TYPE:
                self.members[name_of(value)].add(subject)
                continue
            role = Role(predicate.value)
            self._add_edge(subject, role, value)
            self._add_edge(value, role.inverted(), subject)
            for over in tbox.roles_over(role):
                first, second = (value, subject) if over.inverse else (subject, value)
                if not isinstance(first, Literal):
                    self.triples.add((first, Iri(over.property), second))
        self.members[INDIVIDUAL] = set().union(*self.members.values())
        for concept, nodes in self.members.items():
            self.triples |= {(node, TYPE, term_of(name)) for name in tbox.classes_over(concept) for node in nodes}
        self.triples |= {(node, Iri(name), node) for name in tbox.reflexive for node in self.members[INDIVIDUAL]}

    def _add_edge(self, first, role, second):
        if not isinstance(first, Literal):
            self.edges[role].add((first, second))
            self.members[role].add(first)

    def rows(self, query):
        """The set of rows of a JUCQ or a fragment."""
        if isinstance(query, JUCQ):
            return _join([(fragment.head, self.rows(fragment)) for fragment in query.fragments], query.head)
        assert all(len(cq.head) == len(query.head) for cq in query.cqs)
        return {row for cq in query.cqs for row in _join([(a.nodes, self._table(a)) for a in cq.atoms], cq.head)}

    def _table(self, atom):
        match atom:
            case ClassAtom(concepts):
                return {(node,) for concept in concepts for node in self.members[concept]}
            case RoleAtom(roles, _, reflexive):
                loops = {(node, node) for node in self.members[INDIVIDUAL] if reflexive}
                return loops.union(*(self.edges[role] for role in roles))
            case LabelAtom(rows):
                return {(node, *terms) for concept, terms in rows for node in self.members[concept]}
            case TableAtom(rows):
                return rows
            case TypeAtom():
                return {(subject, value) for subject, predicate, value in self.triples if predicate == TYPE}
            case TripleAtom():
                return self.triples


def _join(relations, head):
    solutions, bound = [{}], set()
    while relations and solutions:
        nodes, rows = relations.pop(max(range(len(relations)), key=lambda i: len(bound.intersection(relations[i][0]))))
        bound.update(nodes)
        needed = {*head, *(node for later, _ in relations for node in later)}
        following = set()
        for solution in solutions:
            for row in rows:
                both = dict(solution)
                if all(
                    (both.setdefault(node, term) if isinstance(node, Variable) else node) == term
                    for node, term in zip(nodes, row, strict=True)
                ):
                    following.add(frozenset(item for item in both.items() if item[0] in needed))
        solutions = [dict(items) for items in following]
    return {tuple(row[node] if isinstance(node, Variable) else node for node in head) for row in solutions}
