"""BSBM data of any size, as N-Triples: `python -m benchmarks.bsbm.generator 2000000 data.nt`.

It is BSBM's forward-chained form: a product has its type, all that type's ancestors and bsbm:Product. So a system
without reasoning gives the same answers as one with it.
"""

import argparse
from datetime import timedelta
from functools import cache

from benchmarks.bsbm.shop import BSBM, COUNTRIES, INSTANCES, TODAY, XSD, Shop, country_iri, feature_iri

TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
LABEL, COMMENT, SUBCLASS = (f"<http://www.w3.org/2000/01/rdf-schema#{n}>" for n in ("label", "comment", "subClassOf"))
PUBLISHER, DATE, TITLE = (f"<http://purl.org/dc/elements/1.1/{name}>" for name in ("publisher", "date", "title"))
FOAF = "http://xmlns.com/foaf/0.1/"
REV = "http://purl.org/stuff/rev#"

_LANGUAGES = {"US": "en", "GB": "en", "JP": "ja", "CN": "zh", "AT": "de", "KR": "ko"}
_OPTIONAL_PROPERTIES = ({4: 1, 5: 1}, {4: 0.5, 5: 0.25}, {5: 0.25, 6: 0.5})
"""For each of three styles of description, the chance of each numeric and textual property after the third."""


def generate(shop):
    """Yields each resource as its IRI and a list of its predicates and objects."""
    draw = _Draws(shop)
    yield from _types_and_features(shop, draw)
    yield from _products(shop, draw)
    yield from _offers(shop, draw)
    yield from _reviews(shop, draw)


def write(path, shop):
    """Gives the number of triples."""
    count = 0
    with open(path, "w", encoding="ascii") as file:
        for subject, pairs in generate(shop):
            file.write("".join([f"{subject} {predicate} {value} .\n" for predicate, value in pairs]))
            count += len(pairs)
    return count


class _Draws:
    def __init__(self, shop):
        self.rng, self._words = shop.random("triples"), shop.words
        self._products = [shop.producers.item_iri(number) for number in range(1, shop.products + 1)]

    def between(self, least, most):
        return least + int(self.rng.random() * (most - least + 1))

    def normal(self, least, most, mean, deviation):
        while not least <= (number := round(self.rng.gauss(mean, deviation))) <= most:
            pass
        return number

    def bell(self, items):
        """One of the items, of which those in the middle are the most popular."""
        return items[self.normal(0, len(items) - 1, len(items) / 2, len(items) / 4)]

    def product(self):
        return self.bell(self._products)

    def text(self, least, most):
        return f'"{" ".join(self.rng.choices(self._words, k=self.between(least, most)))}"'

    def country(self):
        return self.rng.choices(list(COUNTRIES), COUNTRIES.values())[0]

    def described(self, kind, comment_words=(20, 50)):
        return [(TYPE, f"<{BSBM}{kind}>"), (LABEL, self.text(1, 3)), (COMMENT, self.text(*comment_words))]

    def published(self, publisher, newest, oldest):
        """The bounds are in days before today."""
        return [(PUBLISHER, publisher), (DATE, _date(-self.between(newest, oldest)))]

    def company(self, publishers, number):
        iri, kind = publishers.iri(number), publishers.kind
        return iri, [
            *self.described(kind),
            (f"<{FOAF}homepage>", f"<http://www.{kind.lower()}{number}.example/>"),
            (f"<{BSBM}country>", country_iri(self.country())),
            *self.published(iri, 0, 1000),
        ]


def _types_and_features(shop, draw):
    institution = f"<{INSTANCES}StandardizationInstitution1>"
    for each in shop.types:
        parent = [(SUBCLASS, each.parent.iri)] if each.parent else []
        yield each.iri, [*draw.described("ProductType"), *parent, *draw.published(institution, 2890, 2950)]
    for number in range(1, shop.features + 1):
        yield feature_iri(number), [*draw.described("ProductFeature"), *draw.published(institution, 2890, 2950)]


def _products(shop, draw):
    chance = draw.rng.random
    for number, products in shop.producers.runs():
        yield draw.company(shop.producers, number)
        producer = shop.producers.iri(number)
        for product in products:
            leaf = draw.bell(shop.leaves)
            pairs = [*draw.described("Product", (50, 150)), *((TYPE, each.iri) for each in leaf.lineage())]
            chances = {1: 1, 2: 1, 3: 1} | draw.rng.choices(_OPTIONAL_PROPERTIES, (40, 20, 40))[0]
            for n, likelihood in chances.items():
                if chance() < likelihood:
                    pairs.append((f"<{BSBM}productPropertyNumeric{n}>", _integer(draw.normal(1, 2000, 0, 1000))))
                if chance() < likelihood:
                    pairs.append((f"<{BSBM}productPropertyTextual{n}>", draw.text(3, 15)))
            pairs += [(f"<{BSBM}productFeature>", feature_iri(n)) for n in leaf.possible_features() if chance() < 0.25]
            pairs += [(f"<{BSBM}producer>", producer), *draw.published(producer, 540, 2830)]
            yield shop.producers.item_iri(product), pairs


def _offers(shop, draw):
    for number, offers in shop.vendors.runs():
        yield draw.company(shop.vendors, number)
        vendor, namespace = shop.vendors.iri(number), shop.vendors.namespace(number)
        for offer in offers:
            published = -draw.between(0, 97)
            pairs = [
                (TYPE, f"<{BSBM}Offer>"),
                (f"<{BSBM}product>", draw.product()),
                (f"<{BSBM}vendor>", vendor),
                (f"<{BSBM}price>", f'"{draw.between(500, 1_000_000) / 100:.2f}"^^<{BSBM}USD>'),
                (f"<{BSBM}validFrom>", _midnight(published - draw.between(0, 90))),
                (f"<{BSBM}validTo>", _midnight(published + draw.between(7, 90))),
                (f"<{BSBM}deliveryDays>", _integer(draw.normal(1, 21, 3, 1.5))),
                (f"<{BSBM}offerWebpage>", f"<{namespace}Offer{offer}/>"),
                (PUBLISHER, vendor),
                (DATE, _date(published)),
            ]
            yield f"<{namespace}Offer{offer}>", pairs


def _reviews(shop, draw):
    people = 0
    for number, reviews in shop.sites.runs():
        site, namespace, left = shop.sites.iri(number), shop.sites.namespace(number), 0
        for review in reviews:
            if not left:
                people, left, country = people + 1, draw.normal(1, 40, 20, 6.6), draw.country()
                reviewer, language = f"<{namespace}Reviewer{people}>", _LANGUAGES.get(country, country.lower())
                pairs = [
                    (TYPE, f"<{FOAF}Person>"),
                    (f"<{FOAF}name>", draw.text(1, 2).title()),
                    (f"<{FOAF}mbox_sha1sum>", f'"{draw.rng.getrandbits(160):040x}"'),
                    (f"<{BSBM}country>", country_iri(country)),
                    *draw.published(site, 0, 365),
                ]
                yield reviewer, pairs
            left, age = left - 1, draw.between(0, 365)
            pairs = [
                (TYPE, f"<{BSBM}Review>"),
                (f"<{BSBM}reviewFor>", draw.product()),
                (f"<{REV}reviewer>", reviewer),
                (f"<{BSBM}reviewDate>", _midnight(-age)),
                (TITLE, draw.text(4, 15)),
                (f"<{REV}text>", f"{draw.text(50, 200)}@{language}"),
                *((f"<{BSBM}rating{n}>", _integer(draw.between(1, 10))) for n in "1234" if draw.rng.random() < 0.7),
                *draw.published(site, 0, age),
            ]
            yield f"<{namespace}Review{review}>", pairs


def _integer(number):
    return f'"{number}"^^<{XSD}integer>'


@cache
def _date(days_from_today):
    return f'"{TODAY + timedelta(days_from_today)}"^^<{XSD}date>'


@cache
def _midnight(days_from_today):
    return f'"{TODAY + timedelta(days_from_today)}T00:00:00"^^<{XSD}dateTime>'


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("triples", type=int)
    parser.add_argument("path")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(f"{write(arguments.path, Shop(arguments.triples, arguments.seed)):,} triples")


if __name__ == "__main__":
    main()
