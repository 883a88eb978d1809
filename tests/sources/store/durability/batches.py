"""Data that comes and goes in batches, and an audit that a store is whole and which batches it holds."""

from collections import Counter
from dataclasses import dataclass

import sparql_obda
from sparql_obda.plan.forms.forms import TYPE_SHIFT
from sparql_obda.rdf.vocabulary import RDF_TYPE, RDFS
from sparql_obda.reasoning.optimiser.summary import CLASS, ENTERING, EXISTENCE, FEATURE_TAGS, LEAVING, OBJECTS
from sparql_obda.sources.store.layout.catalog import summed
from sparql_obda.sources.store.layout.tables import FIRST_LITERAL, TYPE_ID, Zone
from sparql_obda.sql.expression import fill
from tests.support.index import indexed

# Its answers rest on each batch's own axiom, and so on the ontology, the counts and the kinds.
CENSUS = "SELECT ?batch (COUNT(*) AS ?n) { ?item a <urn:Item> ; <urn:batch> ?batch } GROUP BY ?batch"


@dataclass(frozen=True, order=True)
class Batch:
    number: int
    size: int

    @property
    def iri(self):
        return f"urn:batch:{self.number}"

    def triples(self):
        """All terms are IRIs, but for labels."""
        yield self.iri, RDFS + "subClassOf", "urn:Item"
        for n in range(self.size):
            item = f"{self.iri}:{n}"
            yield item, RDF_TYPE, self.iri
            yield item, "urn:batch", self.iri
            yield (item, "urn:label", f"label {n}") if n % 3 else (item, "urn:next", f"{self.iri}:{n // 2}")

    def text(self):
        return "".join(f"<{s}> <{p}> " + (f'"{o}" .\n' if " " in o else f"<{o}> .\n") for s, p, o in self.triples())

    def deletion(self):
        """Two operations, so that half of it would show."""
        return f"DELETE WHERE {{ ?s <urn:batch> <{self.iri}> ; ?p ?o }} ; DELETE WHERE {{ <{self.iri}> ?p ?o }}"


def census(csv):
    """The batches in an answer to CENSUS."""
    rows = [line.removeprefix("urn:batch:").split(",") for line in csv.split()[1:]]
    return frozenset(Batch(int(number), int(size)) for number, size in rows)


def audit(target):
    """The batches of a store, or None if there is no store. It only reads, and fails if anything disagrees."""
    with sparql_obda.connect(target) as kb:
        try:
            batches = census(kb.query(CENSUS).serialize("csv").decode())
        except sparql_obda.Error as error:
            assert "there is no store" in str(error), error
            return None
        with kb._engine.store.reading() as snapshot:
            session, catalog = snapshot.session, snapshot.catalog
            selects = [fill("SELECT s, {}, o FROM {} AS e", table.p("e"), table.name) for table in catalog.tables()]
            facts = [fact for select in selects for fact in session.rows(select)]
            terms = _unique(session.rows(f"SELECT id, lex FROM {catalog.layout['terms'].sql}"))
            kinds = _unique(session.rows(f"SELECT id, kind FROM {catalog.layout['nodes'].sql}"))
            counts, features, edges = (
                {row[:-1]: row[-1] for row in session.rows(summed(catalog.layout, name))}
                for name in ("counts", "kind_features", "kind_edges")
            )
    stored = Counter(tuple(terms[id_] for id_ in fact) for fact in facts)
    _agree("facts", stored, Counter(triple for batch in batches for triple in batch.triples()))
    assert len(set(terms.values())) == len(terms), "a term has two ids"
    assert max(id_ % 2**TYPE_SHIFT for id_ in terms) < catalog.meta.next_id, "an id would be given out again"
    _agree("counts", counts, _counts(facts))
    # The figures on objects are estimates, which only a new sorting renews.
    exact = {key: n for key, n in features.items() if key[0] == EXISTENCE or key[0] % FEATURE_TAGS != OBJECTS}
    _agree("features of kinds", exact, _features(facts, kinds))
    _agree("edges of kinds", edges, _edges(facts, kinds))
    _audit_index(target, batches)
    return batches


def _audit_index(target, batches):
    """Whatever was left of the row index gives no stale answer. It is then there for the next change to follow."""
    if "://" in target:
        return
    with indexed(target) as kb:
        assert census(kb.query(CENSUS).serialize("csv").decode()) == batches
        found, pages = Counter(), range(0, sum(3 * batch.size + 1 for batch in batches) + 1, 10_000)
        for offset in pages:
            page = f"SELECT * {{ ?s ?p ?o }} ORDER BY ?s LIMIT 10000 OFFSET {offset}"
            found.update(tuple(map(str, (row["s"], row["p"], row["o"]))) for row in kb.query(page, reasoning="none"))
        assert kb.look_ups == 1 + len(pages)
    _agree("facts of the index", found, Counter(triple for batch in batches for triple in batch.triples()))


def _unique(pairs):
    found = dict(pairs)
    assert len(found) == len(pairs), "an id has two rows"
    return found


def _agree(what, stored, wanted):
    differences = stored.items() ^ wanted.items()
    assert not differences, f"the {what} are wrong in {len(differences)} places, such as {min(differences)}"


def _counts(facts):
    return Counter((p, o * (p == TYPE_ID), Zone.DEFAULT, s >> TYPE_SHIFT, o >> TYPE_SHIFT) for s, p, o in facts)


def _features(facts, kinds):
    had = {(EXISTENCE, node) for node in kinds}
    for s, p, o in facts:
        had.add((o * FEATURE_TAGS + CLASS if p == TYPE_ID else p * FEATURE_TAGS + LEAVING, s))
        if p != TYPE_ID and o < FIRST_LITERAL:
            had.add((p * FEATURE_TAGS + ENTERING, o))
    return Counter((feature, kinds[node]) for feature, node in had)


def _edges(facts, kinds):
    return Counter(
        (p, kinds[s], kinds[o] if o < FIRST_LITERAL else o >> TYPE_SHIFT) for s, p, o in facts if p != TYPE_ID
    )
