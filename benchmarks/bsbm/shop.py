"""The part of a BSBM data set that both its triples and its queries' constants are drawn from.

It follows the distributions of the Berlin SPARQL Benchmark's specification, but not the random draws of its generator.
"""

import math
import random
from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import date

BSBM = "http://www4.wiwiss.fu-berlin.de/bizer/bsbm/v01/vocabulary/"
INSTANCES = "http://www4.wiwiss.fu-berlin.de/bizer/bsbm/v01/instances/"
XSD = "http://www.w3.org/2001/XMLSchema#"
TODAY = date(2008, 6, 20)
COUNTRIES = {"US": 40, "GB": 10, "JP": 10, "CN": 10, "DE": 5, "FR": 5, "ES": 5, "RU": 5, "KR": 5, "AT": 5}
"""The percentage of producers, vendors and reviewers in each."""

OFFERS_PER_PRODUCT = 20
REVIEWS_PER_PRODUCT = 10
_TRIPLES_PER_PRODUCT = 348
_TRIPLES_PER_FEATURE = 5
_WORDS = 60_000
_SYLLABLES = [first + vowel + last for first in "bdfghklmnprstvz" for vowel in "aeiou" for last in ("", "l", "n", "s")]


@dataclass(eq=False)
class ProductType:
    number: int
    parent: "ProductType | None"
    depth: int
    features: range = field(default=range(0))

    @property
    def iri(self):
        return f"<{INSTANCES}ProductType{self.number}>"

    def lineage(self):
        """This type and all its ancestors."""
        return [self, *(self.parent.lineage() if self.parent else ())]

    def possible_features(self):
        return [feature for ancestor in self.lineage() for feature in ancestor.features]


class Publishers:
    """Producers, vendors or rating sites. Each publishes a run of consecutive items, which are numbered from 1."""

    def __init__(self, kind, item, items, mean, rng):
        self.kind, self.item, self.items = kind, item, items
        self._firsts = [1]
        while self._firsts[-1] <= items:
            self._firsts.append(min(items + 1, self._firsts[-1] + max(1, round(rng.gauss(mean, mean / 3)))))

    def __len__(self):
        return len(self._firsts) - 1

    def runs(self):
        """Each publisher's number, with the numbers of its items."""
        return ((n, range(self._firsts[n - 1], self._firsts[n])) for n in range(1, len(self._firsts)))

    def namespace(self, publisher):
        return f"{INSTANCES}dataFrom{self.kind}{publisher}/"

    def iri(self, publisher):
        return f"<{self.namespace(publisher)}{self.kind}{publisher}>"

    def item_iri(self, item):
        return f"<{self.namespace(bisect_right(self._firsts, item))}{self.item}{item}>"


class Shop:
    """It is made in a moment at any size. The size in triples is met to within a few percent."""

    def __init__(self, triples, seed=0):
        self.seed = seed
        self.products = max(10, triples // _TRIPLES_PER_PRODUCT)
        self.types = _hierarchy(self.products, self.random("types"))
        self.features = self.types[-1].features.stop - 1
        self.products = max(10, (triples - _TRIPLES_PER_FEATURE * self.features) // _TRIPLES_PER_PRODUCT)
        self.leaves = [each for each in self.types if each.depth == self.types[-1].depth]
        rng = self.random("publishers")
        self.producers = Publishers("Producer", "Product", self.products, 50, rng)
        self.vendors = Publishers("Vendor", "Offer", OFFERS_PER_PRODUCT * self.products, 2000, rng)
        self.sites = Publishers("RatingSite", "Review", REVIEWS_PER_PRODUCT * self.products, 10_000, rng)
        rng = self.random("words")
        self.words = ["".join(rng.choices(_SYLLABLES, k=rng.randint(2, 4))) for _ in range(_WORDS)]

    def random(self, purpose):
        """A random stream of its own for each purpose."""
        return random.Random(f"{self.seed} {purpose}")


def feature_iri(number):
    return f"<{INSTANCES}ProductFeature{number}>"


def country_iri(code):
    return f"<http://downlode.org/rdf/iso-3166/countries#{code}>"


def _hierarchy(products, rng):
    """The product types, breadth first. The tree grows with the logarithm of the number of products."""
    scale = math.log10(products)
    depth = max(2, round(scale / 2) + 1)
    branching = [2 * round(scale), *[8] * (depth - 2), (2, 4, 8)[round(1.5 * scale + 1) % 3]]
    level = [ProductType(1, None, 0)]
    types, next_feature = list(level), 1
    for below, children in enumerate(branching, 1):
        share = below / (depth * (depth + 1) / 2 - 1)
        parents, level = level, []
        for parent in parents:
            for _ in range(children):
                features = range(next_feature, next_feature + rng.randint(round(35 * share), round(75 * share)))
                level.append(ProductType(len(types) + len(level) + 1, parent, below, features))
                next_feature = features.stop
        types += level
    return types
