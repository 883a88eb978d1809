"""The union of branches for each atom: the mapping saturated with the atom's hierarchy, minimised and cached."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from sparql_obda.plan.forms.forms import Constant, columns_of
from sparql_obda.plan.forms.shapes import TermShape, may_overlap
from sparql_obda.plan.forms.template_terms import TemplateTerm, is_among, value_of
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.rdf.encoding import RESOURCE_TYPES
from sparql_obda.rdf.terms import Iri, Node, Term, Variable
from sparql_obda.rdf.vocabulary import OWL, OWL_THING, RDF, RDF_TYPE, RDFS
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Concept, Role, term_of
from sparql_obda.reasoning.ontology.tbox import is_helper
from sparql_obda.reasoning.optimiser.knowledge import Knowledge
from sparql_obda.reasoning.rewriting.cq import Atom, ClassAtom, LabelAtom, RoleAtom, TableAtom, TripleAtom, TypeAtom
from sparql_obda.runtime.cache import Cache
from sparql_obda.runtime.deadline import checkpoint
from sparql_obda.sources.mapping.unfolding.assertions import G, O, P, S
from sparql_obda.sources.mapping.unfolding.branches import Branch, joined, matched
from sparql_obda.sources.mapping.unfolding.constants import constant_branches
from sparql_obda.sources.mapping.unfolding.containment import collapsed, minimal
from sparql_obda.sources.mapping.unfolding.datatypes import with_object_in
from sparql_obda.sources.mapping.unfolding.feeds import TYPE, Feeds
from sparql_obda.sql.expression import fill
from sparql_obda.sql.primitives import all_of, any_of, negation
from sparql_obda.sql.types import Raw
from sparql_obda.sql.values.views import lex_of

Union = Sequence[Branch]
Labels = Mapping[Concept, Collection[tuple[Term, ...]]]

NAME = Variable("_:name")
"""This variable holds the class or the property, where a column gives it."""
_CACHED_BRANCHES = 200_000


class Atoms:
    """Unfolds atoms to branches. It is thread-safe, and its cache depends only on the mapping and the ontology."""

    def __init__(self, feeds: Feeds, knowledge: Knowledge) -> None:
        self.feeds = feeds
        self.knowledge = knowledge
        self._unions: Cache[Hashable, Union] = Cache(_CACHED_BRANCHES, len)

    def branches(self, atom: Atom, scope: GraphScope) -> list[Branch]:
        """Unfold an atom over its variables, and over the scope's variable unless it holds in every graph."""
        dialect = self.feeds.dialect
        places, union = self.general(atom, scope)
        nodes: dict[Variable, Node] = dict(zip(places, atom.nodes, strict=True))
        if scope.variable is not None and not isinstance(atom, TableAtom):
            nodes[G] = scope.variable
        return [found for branch in union if (found := matched(branch, nodes, dialect))]

    def general(self, atom: Atom, scope: GraphScope) -> tuple[Sequence[Variable], Union]:
        """Unfold an atom ignoring its nodes, and return the variable for each position with the branches."""
        graphs = _Graphs(self, replace(scope, variable=scope.variable and G))
        places = [Variable(f"_:place {n}") for n in range(len(atom.nodes))]
        match atom:
            case ClassAtom(concepts):
                return (S,), graphs.members(concepts)
            case RoleAtom(roles, _, reflexive):
                return (S, O), graphs.cached((roles, reflexive), lambda: graphs.edges(roles, reflexive))
            case LabelAtom(rows):
                labels = defaultdict(list)
                for concept, terms in rows:
                    labels[concept].append(terms)
                return (S, *places[1:]), graphs.cached(("labels", rows), lambda: graphs.labelled(labels, places[1:]))
            case TableAtom(table):
                return places, graphs.cached(("table", table), lambda: self.feeds.constants(places, table))
            case TypeAtom():
                return (S, O), graphs.cached("types", graphs.types)
            case TripleAtom():
                return (S, P, O), graphs.cached("triples", graphs.triples)

    def graphs(self, scope: GraphScope) -> list[Branch]:
        """Return branches that bind the scope's variable to each named graph."""
        assert scope.variable is not None
        graphs = _Graphs(self, replace(scope, variable=G, entailed=False))
        union = graphs.cached("graphs", lambda: _folded(b.project({G}) for b in graphs.seen(self.feeds.everything())))
        return [branch.binding({scope.variable: branch.bindings[G]}) for branch in union]

    def cached(self, key: Hashable, compute: Callable[[], Union]) -> Union:
        return self._unions.fetch(key, lambda _: compute())


class _Graphs:
    """The facts of one graph scope. Each branch also binds G if the scope has a variable."""

    def __init__(self, atoms: Atoms, scope: GraphScope) -> None:
        self._atoms = atoms
        self._feeds = atoms.feeds
        self._dialect = atoms.feeds.dialect
        self._scope = scope

    @cached_property
    def _knowledge(self) -> Knowledge:
        return self._atoms.knowledge if self._scope.entailed else Knowledge.none()

    def cached(self, key: Hashable, compute: Callable[[], Union]) -> Union:
        return self._atoms.cached((self._scope, key), compute)

    def seen(self, branches: Iterable[Branch]) -> list[Branch]:
        scope, found = self._scope, []
        for branch in branches:
            checkpoint()
            if G not in branch.bindings:
                found += [branch] if scope.default else []
            else:
                for part in [branch] if scope.names is None else self._among(branch, G, scope.names):
                    found.append(part if scope.variable else part.project(part.bindings.keys() - {G}))
        return found

    def members(self, concepts: frozenset[Concept]) -> Union:
        """Return branches that bind S to the members of any of the concepts."""

        def compute() -> Union:
            known = self._individual_concepts() if INDIVIDUAL in concepts else ()
            branches = [b for concept in self._feeds.present({*concepts, *known}) for b in self._known(concept)]
            for open_, concept_of in self._open():
                names = [term_of(name) for c in concepts if c == concept_of(name := _name(c)) != INDIVIDUAL]
                for branch in open_:
                    branches += self._among(branch, NAME, names)
                    branches += [self._of_individuals(branch, concept_of)] if INDIVIDUAL in concepts else []
            return _folded(branch.project({S, G}) for branch in branches)

        return self.cached(concepts, compute)

    def edges(self, roles: Collection[Role], reflexive: bool = False) -> Union:
        """Return branches that bind S and O to the edges of any of the roles."""
        branches = []
        for role in sorted(roles):
            stated = self.seen(self._feeds.edges(role.property, self._scope.entailed))
            branches += _inverted(stated) if role.inverse else stated
        for inverse in (False, True):
            names = [term_of(role.property) for role in roles if role.inverse == inverse and role[0] != RDF_TYPE]
            branches += [part for branch in self._open_edges(inverse) for part in self._among(branch, NAME, names)]
        if reflexive:
            branches += _loops(self.members(frozenset({INDIVIDUAL})))
        return _folded(branch.project({S, O, G}) for branch in branches)

    def labelled(self, labels: Labels, variables: Sequence[Variable]) -> Union:
        """Return branches that bind S to each concept's members, and the variables to each of its label rows."""
        concepts: dict[tuple[Term, ...], set[Concept]] = defaultdict(set)
        for concept in (*self._feeds.present(labels), *{INDIVIDUAL}.intersection(labels)):
            for row in labels[concept]:
                concepts[row].add(concept)
        pairs = [(b, row) for row, under in concepts.items() for b in self.members(frozenset(under))]
        branches = self._with_rows(pairs, variables)
        for open_, concept_of in self._open():
            named = [(c, term_of(_name(c))) for c in labels if c == concept_of(_name(c)) != INDIVIDUAL]
            branches += self._through(open_, [(n, *row) for c, n in named for row in labels[c]], variables)
        return branches

    def types(self) -> Union:
        """Return branches that bind S and O to all rdf:type facts."""
        feeds, tbox = self._feeds, self._knowledge.tbox
        concepts = {*feeds.concepts, *(tbox.concepts() if self._open() else ()), INDIVIDUAL}
        labels: dict[Concept, list[tuple[Term, ...]]]
        labels = {c: [(Iri(name),) for name in tbox.classes_over(c)] for c in concepts if c[0] != RDF_TYPE}
        for name in feeds.classes:
            labels[name].append((term_of(name),))
        own = self.seen(feeds.other_types)
        return [*own, *self.labelled({concept: rows for concept, rows in labels.items() if rows}, [O])]

    def triples(self) -> Union:
        """Return branches that bind S, P and O to all triples."""
        feeds, tbox = self._feeds, self._knowledge.tbox

        def shown(role: Role) -> list[str]:
            return [over.property for over in tbox.roles_over(role) if not over.inverse and not is_helper(over[0])]

        roles: dict[str, set[Role]] = defaultdict(set)
        for role in (concept for concept in feeds.concepts if isinstance(concept, Role) and concept[0] != RDF_TYPE):
            for name in shown(role):
                roles[name].add(role)
        pairs = []
        for name in sorted({*roles, *(name for name in tbox.reflexive if not is_helper(name))}):
            stated = [b for role in sorted(roles[name]) for b in self._stated(role)]
            stated += _loops(self.members(frozenset({INDIVIDUAL}))) if name in tbox.reflexive else []
            pairs += [(branch, (Iri(name),)) for branch in _folded(stated)]
        branches = self._with_rows(pairs, [P])
        branches += [b.binding({**b.bindings, P: Constant(TYPE)}) for b in self.cached("types", self.types)]
        branches += [_renamed(branch, {NAME: P}) for branch in self._open_edges(False)]
        for inverse in (False, True) if self._open_edges(False) else ():
            known = [c for c in tbox.concepts() if isinstance(c, Role) and c.inverse == inverse and c[0] != RDF_TYPE]
            rows = [(term_of(role.property), Iri(name)) for role in known for name in shown(role) if Role(name) != role]
            branches += self._through(self._open_edges(inverse), rows, [P])
        return branches

    def _stated(self, role: Role) -> list[Branch]:
        stated = self.seen(self._feeds.edges(role.property, entailed=False))
        return _inverted(stated) if role.inverse else stated

    def _known(self, concept: Concept) -> Union:
        """Return the concept's members from the assertions whose class or property is a constant."""

        def compute() -> Union:
            found = self.seen(self._feeds.members(concept)) if isinstance(concept, str) else self._stated(concept)
            return minimal(branch.project({S, G}) for branch in (*found, *self._tested(concept)))

        return self.cached(("known", concept), compute)

    def _tested(self, concept: Concept) -> Iterator[Branch]:
        for rule in self._knowledge.rules_by_head.get(concept, ()) if isinstance(concept, str) else ():
            ((_, property_, _),) = rule.body
            assert isinstance(property_, Iri)
            for branch in self.edges(self._knowledge.tbox.roles_under(Role(property_.value))):
                if passing := with_object_in(branch, rule.datatypes, self._dialect):
                    yield passing

    def _individual_concepts(self) -> list[Concept]:
        return list(filter(self._knowledge.tbox.holds_individuals, self._feeds.concepts))

    def _open(self) -> list[tuple[Union, Callable[[str], Concept]]]:
        """List the branches whose predicate NAME comes from a column, with members as S, and a name-to-concept map."""
        classes = [b for b in self._feeds.other_types if b.bindings[O].types <= RESOURCE_TYPES]
        found: list[tuple[Union, Callable[[str], Concept]]] = [
            ([_renamed(branch, {O: NAME}) for branch in self.seen(classes)], str),
            ([branch.project({S, NAME, G}) for branch in self._open_edges(False)], Role),
            ([branch.project({S, NAME, G}) for branch in self._open_edges(True)], lambda name: Role(name, True)),
        ]
        return [entry for entry in found if entry[0]]

    def _open_edges(self, inverse: bool) -> list[Branch]:
        branches = [_renamed(branch, {P: NAME}) for branch in self.seen(self._feeds.open_edges)]
        return _inverted(branches) if inverse else branches

    def _among(self, branch: Branch, variable: Variable, terms: Collection[Term]) -> list[Branch]:
        form = branch.bindings[variable]
        if isinstance(form, Constant):
            return [branch] if form.term in terms else []
        assert isinstance(form, TemplateTerm)
        test = is_among(form, sorted(terms, key=str), self._dialect)
        return [] if test == "FALSE" else [replace(branch, conditions=branch.conditions | {test})]

    def _of_individuals(self, branch: Branch, concept_of: Callable[[str], Concept]) -> Branch:
        """Keep the branch's rows whose NAME is neither built-in vocabulary nor a mere annotation."""
        form, dialect, holds = branch.bindings[NAME], self._dialect, self._knowledge.tbox.holds_individuals
        assert isinstance(form, TemplateTerm)
        text, (shape,) = lex_of(value_of(form, dialect), dialect), form.shapes
        spaces = [iri for iri in (RDF, RDFS, OWL) if may_overlap(shape, TermShape(shape.type, "", (iri, Raw.VERBATIM)))]
        built_in = any_of(*(fill("starts_with({}, {})", text, dialect.text(iri)) for iri in spaces))
        annotations = sorted(self._knowledge.tbox.annotations)
        barred = is_among(form, [Iri(name) for name in annotations if not holds(concept_of(name))], dialect)
        allowed = is_among(form, [Iri(OWL_THING), Iri(OWL + "NamedIndividual")], dialect)
        test = any_of(allowed, all_of(negation(built_in), negation(barred)))
        return replace(branch, conditions=branch.conditions | {test} - {"TRUE"})

    def _with_rows(
        self, pairs: Iterable[tuple[Branch, tuple[Term, ...]]], variables: Sequence[Variable]
    ) -> list[Branch]:
        """Join each branch with its constant rows. A branch with several is scanned once, and crossed with them."""
        alike: dict[Hashable, tuple[Branch, list[tuple[Term, ...]]]] = {}
        for branch, row in pairs:
            forms = frozenset((v, form, columns_of(form)) for v, form in branch.bindings.items())
            alike.setdefault((branch.tables, branch.groups, branch.conditions, forms), (branch, []))[1].append(row)
        crossed = (
            joined(branch, table, self._dialect)
            for branch, rows in alike.values()
            for table in constant_branches(variables, rows, (), self._dialect)
        )
        return [branch for branch in crossed if branch]

    def _through(self, open_: Union, rows: Sequence[tuple[Term, ...]], variables: Sequence[Variable]) -> list[Branch]:
        """Join each branch with constant rows, on its NAME and their first term."""
        branches = []
        for branch in open_:
            form = branch.bindings[NAME]
            assert isinstance(form, TemplateTerm)
            for table in constant_branches([NAME, *variables], rows, form.shapes, self._dialect):
                if both := joined(branch, table, self._dialect):
                    branches.append(both.project(both.bindings.keys() - {NAME}))
        return branches


def _name(concept: Concept) -> str:
    return concept if isinstance(concept, str) else concept.property


def _folded(branches: Iterable[Branch]) -> list[Branch]:
    return collapsed(minimal(branches))


def _renamed(branch: Branch, names: Mapping[Variable, Variable]) -> Branch:
    return branch.binding({names.get(variable, variable): form for variable, form in branch.bindings.items()})


def _inverted(branches: Iterable[Branch]) -> list[Branch]:
    return [_renamed(branch, {S: O, O: S}) for branch in branches if branch.bindings[O].types <= RESOURCE_TYPES]


def _loops(members: Union) -> list[Branch]:
    return [branch.binding({**branch.bindings, O: branch.bindings[S]}) for branch in members]
