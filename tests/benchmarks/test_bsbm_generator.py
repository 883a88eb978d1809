import re
from collections import Counter, defaultdict

import pyoxigraph
import pytest

import sparql_obda
from benchmarks.bsbm.generator import PUBLISHER, SUBCLASS, TYPE, generate, write
from benchmarks.bsbm.queries import Queries, names
from benchmarks.bsbm.shapes import unseen_shapes
from benchmarks.bsbm.shop import BSBM, INSTANCES, Shop

TRIPLES = 100_000


@pytest.fixture(scope="module")
def shop():
    return Shop(TRIPLES)


@pytest.fixture(scope="module")
def resources(shop):
    """For each subject, the objects of each of its predicates."""
    found = defaultdict(lambda: defaultdict(list))
    for subject, pairs in generate(shop):
        for predicate, value in pairs:
            found[subject][predicate].append(value)
    return dict(found)


@pytest.fixture(scope="module")
def data(shop, tmp_path_factory):
    path = tmp_path_factory.mktemp("bsbm") / "data.nt"
    write(path, shop)
    return path


@pytest.fixture(scope="module")
def reference(data):
    store = pyoxigraph.Store()
    store.load(path=data)
    return store


def instances(resources, name):
    return [properties for properties in resources.values() if f"<{BSBM}{name}>" in properties[TYPE]]


def test_the_seed_alone_decides_the_data_and_the_queries(shop):
    assert list(generate(Shop(5000))) == list(generate(Shop(5000))) != list(generate(Shop(5000, seed=1)))
    assert Queries(shop).round("explore") == Queries(shop).round("explore") != Queries(shop, 1).round("explore")


def test_the_file_has_about_as_many_distinct_triples_as_asked(data, reference):
    assert len(reference) == len(data.read_text().splitlines()) == pytest.approx(TRIPLES, rel=0.06)


@pytest.mark.parametrize(("triples", "types"), [(250_000, 55), (1_000_000, 151), (25_000_000, 731), (10**8, 2011)])
def test_the_hierarchy_grows_as_in_the_specification(triples, types):
    assert len(Shop(triples).types) == types


def test_each_product_has_twenty_offers_and_ten_reviews_on_average(shop, resources):
    counts = [len(instances(resources, name)) for name in ("Product", "Offer", "Review")]
    assert counts == [shop.products, 20 * shop.products, 10 * shop.products]
    rated = sum(f"<{BSBM}rating1>" in review for review in instances(resources, "Review"))
    assert rated / counts[2] == pytest.approx(0.7, abs=0.05)


def test_every_link_leads_to_a_described_resource(resources):
    links = {
        value
        for properties in resources.values()
        for predicate, values in properties.items()
        for value in values
        if value.startswith(f"<{INSTANCES}") and predicate not in (PUBLISHER, f"<{BSBM}offerWebpage>")
    }
    assert links and links <= resources.keys()


def test_a_product_has_every_ancestor_of_its_type(resources):
    for product in instances(resources, "Product"):
        types = set(product[TYPE]) - {f"<{BSBM}Product>"}
        assert len(types) == 3
        assert {parent for each in types for parent in resources[each][SUBCLASS]} < types


def test_no_query_comes_twice(shop):
    queries = Queries(shop)
    assert set(Counter(query for _ in range(8) for query in queries.round("explore")).values()) == {1}


@pytest.mark.parametrize(("mix", "templates"), [("explore", 11), ("bi", 8)])
def test_every_template_is_filled_and_most_have_answers(shop, reference, mix, templates):
    queries, answered = Queries(shop), set()
    for name in sorted(set(names(mix))):
        texts = [queries.fresh(name).text for _ in range(10)]
        assert not any(re.search(r"%\w+%", text) for text in texts)
        if any(list(reference.query(text)) for text in texts):
            answered.add(name)
    assert len(set(names(mix))) == templates
    # One skips five rows and one wants a reviewer far above the average, which a small shop seldom has.
    assert set(names(mix)) - answered <= {"explore-4", "bi-6"}


def test_unseen_shapes_differ_in_more_than_constants_and_most_have_answers(shop, reference):
    texts = [query.text for query in unseen_shapes(shop, 100)]
    skeletons = {re.sub(r"<[^>]*>|\?\w+|\b\d+\b", "", text) for text in texts}
    assert len(skeletons) == 100
    assert sum(bool(list(reference.query(text))) for text in texts) > 50


def test_reasoning_adds_nothing_to_the_explore_mix(shop, data, reference):
    with sparql_obda.connect(":memory:") as kb:
        kb.load(data)
        for name, text in dict(Queries(shop).round("explore")).items():
            assert len(list(kb.query(text))) == len(list(reference.query(text))), name
