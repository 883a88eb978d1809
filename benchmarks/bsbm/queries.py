"""BSBM's query mixes, read from the suite's templates and filled with fresh constants."""

import re
from datetime import timedelta
from functools import cache
from typing import NamedTuple

from benchmarks.bsbm.shop import COUNTRIES, TODAY, XSD, country_iri, feature_iri
from tests.support.suites import suite

_PARAMETER = re.compile(r"%(\w+)%")
_REDRAWS = 50


class Query(NamedTuple):
    name: str
    text: str


def names(mix):
    """The queries of one round of the mix, `explore` or `bi`, in order and with repeats."""
    return [f"{mix}-{number}" for number in (suite("bsbm") / mix / "querymix.txt").read_text().split()]


@cache
def _template(name):
    """Its text, and the kind of each parameter."""
    mix, number = name.split("-")
    folder = suite("bsbm") / mix
    kinds = dict(line.split("=") for line in (folder / f"query{number}desc.txt").read_text().split())
    del kinds["QueryType"]
    return (folder / f"query{number}.txt").read_text(), kinds


def _filled(template, constants):
    return _PARAMETER.sub(lambda found: constants[found[1]], template)


class Queries:
    """A seeded stream of queries. A text comes again only when its template has nearly run out of constants."""

    def __init__(self, shop, seed=0):
        self._shop, self._rng, self._seen = shop, shop.random(f"queries {seed}"), set()

    def round(self, mix):
        return [self.fresh(name) for name in names(mix)]

    def fresh(self, name):
        template, kinds = _template(name)
        for _ in range(_REDRAWS):
            text = _filled(template, self._constants(kinds))
            if text not in self._seen:
                break
        self._seen.add(text)
        return Query(name, text)

    def _constants(self, kinds):
        """The features belong to the product type, and the months follow one another."""
        shop, rng = self._shop, self._rng
        leaf, first_day = rng.choice(shop.leaves), TODAY - timedelta(rng.randint(56, 365))
        features = rng.sample(leaf.possible_features(), 3)

        def item(publishers):
            return publishers.item_iri(rng.randint(1, publishers.items))

        def constant(kind):
            match kind.split("_"):
                case ["ProductTypeURI"]:
                    return leaf.iri
                case ["ProductTypeRangeURI", least_depth, *_]:
                    # Each level of the hierarchy is as likely as any other.
                    return rng.choice([each for each in leaf.lineage() if each.depth >= int(least_depth)]).iri
                case ["ProductFeatureURI"]:
                    return feature_iri(features.pop())
                case ["ProductPropertyNumericValue"]:
                    return str(rng.randint(1, 500))
                case ["ProductURI"]:
                    return item(shop.producers)
                case ["OfferURI"]:
                    return item(shop.vendors)
                case ["ReviewURI"]:
                    return item(shop.sites)
                case ["ProducerURI"]:
                    return shop.producers.iri(rng.randint(1, len(shop.producers)))
                case ["CountryURI"]:
                    return country_iri(rng.choices(list(COUNTRIES), COUNTRIES.values())[0])
                case ["CurrentDate"]:
                    return f'"{TODAY}T00:00:00"^^<{XSD}dateTime>'
                case ["ConsecutiveMonth", month]:
                    return str(first_day + timedelta(28 * int(month)))
                case ["Dictionary1"]:
                    return rng.choice(shop.words)
            raise ValueError(f"a BSBM template has a parameter of the unknown kind {kind}")

        return {parameter: constant(kind) for parameter, kind in kinds.items()}
