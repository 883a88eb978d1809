from concurrent.futures import ThreadPoolExecutor

from sparql_obda.rdf.vocabulary import OWL, OWL_THING, XSD_STRING
from sparql_obda.reasoning.ontology.concepts import INDIVIDUAL, Role
from sparql_obda.reasoning.ontology.inclusions import Existential, Reflexive, SubConcept, SubRole
from sparql_obda.reasoning.ontology.tbox import Generator, TBox
from sparql_obda.runtime.cache import Cache

P, Q, R = Role("p"), Role("q"), Role("r")


def test_an_empty_tbox_relates_each_name_to_itself():
    tbox = TBox([])
    assert tbox.empty
    assert tbox.concepts_under("A") == tbox.classes_over("A") == {"A"}
    assert tbox.roles_under(P) == tbox.roles_over(P) == {P}
    assert not TBox([Reflexive("p")]).empty


def test_concepts_imply_each_other_through_existentials_and_roles():
    tbox = TBox([Existential("A", P, "F"), SubRole(P, Q.inverted()), SubConcept(Q.inverted(), "B")])
    assert tbox.concepts_under("B") == {"B", Q.inverted(), P, "A"}
    assert tbox.classes_over("A") == {"A", "B"}
    assert tbox.concepts_under("F") == {"F"}


def test_a_role_inclusion_holds_between_the_inverses_too():
    tbox = TBox([SubRole(P, Q.inverted()), SubRole(Q, R), Existential(R, P)])
    assert tbox.roles_under(R) == {R, Q, P.inverted()}
    assert tbox.roles_over(P) == {P, Q.inverted(), R.inverted()}
    assert tbox.roles_under(P) == {P}


def test_helpers_and_thing_are_passed_through_but_never_entailed():
    tbox = TBox([SubConcept("A", "_:h"), SubConcept("_:h", "B"), SubConcept("B", OWL_THING)])
    assert tbox.classes_over("A") == {"A", "B"}
    assert tbox.classes_over("_:h") == {"B"}


def test_a_reflexive_property_puts_every_individual_in_its_domain_and_range():
    tbox = TBox([Reflexive("p"), SubRole(P, Q.inverted()), SubRole(R, P), SubConcept(Q, "A")])
    assert tbox.reflexive == {"p", "q"}
    assert INDIVIDUAL in tbox.concepts_under("A")
    assert tbox.classes_over("B") == {"A", "B"}
    assert tbox.classes_over(OWL + "Class") == {OWL + "Class"}


def test_an_annotation_makes_no_individual_unless_it_implies_something():
    tbox = TBox([SubConcept(INDIVIDUAL, "A"), SubConcept(Q, "B")], annotation_properties=["p", "q"])
    assert [tbox.holds_individuals(role) for role in (P, P.inverted(), Q, R)] == [False, False, True, True]
    assert (tbox.classes_over(P), tbox.classes_over(Q)) == (set(), {"A", "B"})


def test_generators_follow_one_another_but_never_a_literal():
    tbox = TBox(
        [Existential("A", P, "B"), Existential("B", Q), Existential(INDIVIDUAL, R, datatype=XSD_STRING)],
    )
    first, second, value = Generator(P, "B", False), Generator(Q, None, False), Generator(R, None, True)
    assert tbox.generators_after(first) == {second, value}
    assert tbox.generators_after(value) == set()
    assert tbox.concepts_triggering(frozenset({second})) == {"B"}
    assert tbox.concepts_leading_to(frozenset({second})) == {"A", "B"}


def test_a_deep_cycle_needs_no_recursion():
    size = 20_000
    tbox = TBox(SubConcept(f"C{i}", f"C{(i + 1) % size}") for i in range(size))
    assert len(tbox.concepts_under("C0")) == len(tbox.classes_over("C7")) == size


def test_threads_get_the_same_closures():
    tbox = TBox(SubConcept(f"C{i}", f"C{i + 1}") for i in range(300))
    with ThreadPoolExecutor(4) as pool:
        sizes = list(pool.map(lambda i: len(tbox.concepts_under(f"C{i % 300}")), range(1200)))
    assert sizes == [i % 300 + 1 for i in range(1200)]


def test_the_cache_drops_what_was_used_longest_ago():
    cache = Cache(8, len)
    cache.put("a", "aaa")
    cache.put("b", "bbb")
    cache.get("a")
    cache.put("c", "ccc")
    assert [cache.get(key) for key in "abc"] == ["aaa", None, "ccc"]
    cache.put("d", "d" * 20)
    assert [cache.get(key) for key in "acd"] == [None, None, "d" * 20]
