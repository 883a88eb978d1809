"""The measures that send query mixes to loaded stores.

The systems take turns in every round, so that a noisy moment on the machine falls on them all.
"""

import itertools
import secrets
import statistics
import time
from collections import Counter
from contextlib import ExitStack, closing

from benchmarks.bsbm.client import Client, answers_within, encode
from benchmarks.bsbm.generator import LABEL
from benchmarks.bsbm.queries import Queries, names
from benchmarks.bsbm.report import Timings
from benchmarks.bsbm.shapes import unseen_shapes
from benchmarks.bsbm.shop import BSBM, INSTANCES
from benchmarks.bsbm.stores import PEERS, Stores
from benchmarks.peers.report import OURS, OXIGRAPH, POSTGRESQL, VIRTUOSO

GROWING = {"explore-1", "explore-3", "explore-4", "explore-5"}
"""Before their LIMIT these match the products of a type or with a feature, of which a larger shop has more."""

_WARM_ROUNDS, _WARM_SECONDS = 50, 5
_CLIENTS, _SLICES, _SLICE_SECONDS = (4, 32), 3, 1.2


class Run:
    """What the measures share. One stream of queries serves the whole run, so that no server gets a text twice."""

    def __init__(self, stores, arguments, report):
        self.stores, self.arguments, self.report = stores, arguments, report
        self.systems, self.queries = arguments.systems, Queries(stores.shop, arguments.seed)
        self._clients = {}

    def client(self, server):
        return self.stores.enter_context(closing(Client(server, self.stores.cut_off)))

    def warm_client(self, server, queries=None):
        if server.port not in self._clients:
            self._clients[server.port] = client = self.client(server)
            start = time.perf_counter()
            for number in range(_WARM_ROUNDS):
                if number < 2 or time.perf_counter() - start < _WARM_SECONDS:
                    for query in (queries or self.queries).round("explore"):
                        client.ask(query.text)
        return self._clients[server.port]

    def clients(self):
        servers = {system: self.stores.server(system) for system in self.systems}
        for system in servers:
            self.stores.read_files(system)
        return {system: self.warm_client(server) for system, server in servers.items()}


def in_turn(contenders, number):
    """Each round has another go first."""
    contenders = list(contenders)
    return contenders[number % len(contenders) :] + contenders[: number % len(contenders)]


def ask_all(clients, rounds):
    """Once a system has failed most instances of a query, its median is the cut-off, and the rest are not sent."""
    timings, failed, rounds = Timings(), Counter(), list(rounds)
    instances = Counter(query.name for queries in rounds for query in queries)
    for number, queries in enumerate(rounds):
        for system in in_turn(clients, number):
            for query in queries:
                if failed[system, query.name] <= instances[query.name] / 2:
                    timings.replies[system][query] = reply = clients[system].ask(query.text)
                    failed[system, query.name] += bool(reply.error)
    return timings


def explore(run):
    rounds = run.arguments.rounds
    timings, report = ask_all(run.clients(), (run.queries.round("explore") for _ in range(rounds))), run.report
    report.table(f"The explore mix, {rounds} rounds", *timings.table())
    report.compare(timings)
    for system, peer, most in ((OURS, OXIGRAPH, 1), (OURS, VIRTUOSO, 0.35), (POSTGRESQL, VIRTUOSO, 0.75)):
        if {system, peer} <= set(run.systems):
            ratio = timings.geometric_mean(system) / timings.geometric_mean(peer)
            report.target(f"Explore mix on {system}, geometric mean against {peer}'s", ratio, most)
    if OURS in run.systems and (peers := PEERS.intersection(run.systems)):
        ratio, name = max(
            (timings.median(OURS, name) / min(timings.median(peer, name) for peer in peers), name)
            for name in timings.names()
        )
        report.target(f"Its slowest query against the better peer, {name}", ratio, 3)


def business_intelligence(run):
    """Each query is sent once in a round, however often the mix has it: the medians do not depend on that."""
    count = run.arguments.bi_rounds
    rounds = ([run.queries.fresh(name) for name in sorted(set(names("bi")))] for _ in range(count))
    timings = ask_all(run.clients(), rounds)
    run.report.table(f"The BI mix, {count} rounds; {1000 * run.stores.cut_off:,} is the cut-off", *timings.table())
    run.report.compare(timings)


def throughput(run):
    servers = {system: client.server for system, client in run.clients().items()}
    mix = (query.text for _ in itertools.count() for query in run.queries.round("explore"))
    streams = dict(zip(servers, itertools.tee(mix, len(servers)), strict=True))
    encoded, rates, failures = (
        {system: [] for system in servers},
        dict.fromkeys(servers, 500),
        dict.fromkeys(servers, 0),
    )

    def rate(system, clients, seconds):
        # The requests are made beforehand. Only if three times the last rate is not enough are more made meanwhile.
        more = (encode(servers[system], text) for text in streams[system])
        encoded[system] += itertools.islice(more, max(0, int(3 * rates[system] * seconds) - len(encoded[system])))
        ready = iter(encoded[system])
        requests = itertools.chain(ready, more)
        answered, failed = answers_within(seconds, servers[system], clients, requests, run.stores.cut_off)
        encoded[system], rates[system] = list(ready), answered / seconds
        failures[system] += failed
        return rates[system]

    for system in servers:
        rate(system, max(_CLIENTS), _SLICE_SECONDS)  # This warms each of a server's threads and processes.
    rows = []
    for clients in _CLIENTS:
        found = {system: [] for system in servers}
        for number in range(_SLICES):
            for system in in_turn(servers, number):
                found[system].append(rate(system, clients, _SLICE_SECONDS))
        means = {system: statistics.fmean(some) for system, some in found.items()}
        rows.append([f"{clients} clients", *means.values()])
        if OURS in means and (peers := PEERS.intersection(means)):
            ratio = means[OURS] / max(means[peer] for peer in peers)
            run.report.target(f"Answers a second with {clients} clients, against the better peer's", ratio, least=1)
    rows.append(["Failed requests", *map(str, failures.values())])
    run.report.table("Answers a second to the explore mix", ["", *servers], rows)
    run.report.failed |= any(count for system, count in failures.items() if system not in PEERS)


def shapes(run):
    queries = unseen_shapes(run.stores.shop, 5 * run.arguments.rounds, run.arguments.seed)
    timings = ask_all(run.clients(), (queries[start : start + 5] for start in range(0, len(queries), 5)))
    deciles = {system: statistics.quantiles(timings.times(system), n=10) for system in run.systems}
    rows = [[label, *(each[n] for each in deciles.values())] for label, n in (("Median", 4), ("90th percentile", 8))]
    run.report.table(f"{len(queries)} look-ups, each of a shape never seen before", ["ms", *deciles], rows)
    run.report.compare(timings)
    if OURS in deciles:
        run.report.target("A shape never seen before, median ms", deciles[OURS][4], 12)


def one_triple_updates(shop):
    """Yields pairs of an insertion and the deletion that undoes it, with properties that the explore mix reads.

    No query of the mix matches such a triple, so the answers stay the same.
    """
    for number in itertools.count():
        new, product = f"<{INSTANCES}New{number}>", shop.producers.item_iri(1 + number % shop.products)
        triple = (
            f"{new} <{BSBM}product> {product}",
            f'{new} {LABEL} "label {number}"',
            f"{new} <{BSBM}rating1> {number}",
            f"{new} a {shop.leaves[number % len(shop.leaves)].iri}",
        )[number % 4]
        yield f"INSERT DATA {{ {triple} }}", f"DELETE DATA {{ {triple} }}"


def update(client, text, token):
    """Its milliseconds."""
    reply = client.ask(text, operation="update", token=token)
    assert not reply.error, reply.error
    return reply.ms


def writes(run):
    """On one writable server, a round that follows a write alternates with a round that does not."""
    token, pairs = secrets.token_hex(8), (run.arguments.rounds + 3) // 4
    for system in (system for system in run.systems if system not in PEERS):
        timings, updates = Timings(), []
        without, after = f"{system}, no write", f"{system}, after a write"
        timings.replies.update({without: {}, after: {}})
        with run.stores.writable(system, token) as server:
            client = run.warm_client(server)
            for text in itertools.chain(*itertools.islice(one_triple_updates(run.stores.shop), pairs)):
                updates.append(update(client, text, token))
                for label in (after, without):
                    timings.replies[label] |= {query: client.ask(query.text) for query in run.queries.round("explore")}
        head, rows = timings.table()
        # A cost that falls on one query of each round, whichever it is, shows in the sum and not in the medians.
        sums = [sum(timings.times(label)) / len(updates) for label in (without, after)]
        rows += [["**A round's queries, mean**", "", *sums], ["The write, median", "", "", statistics.median(updates)]]
        run.report.table(f"The explore mix with a one-triple write before each of {len(updates)} rounds", head, rows)
        run.report.compare(timings)
        if system == OURS:
            ratio = timings.geometric_mean(after) / timings.geometric_mean(without)
            run.report.target("With a write before each round, geometric mean against none", ratio, 2)
            run.report.target("The same for the sum of a round's queries", sums[1] / sums[0], 2)


def scale(run):
    arguments, timings = run.arguments, Timings()
    with ExitStack() as stack:
        larger = Stores(arguments.larger, arguments.larger_triples, arguments.cut_off, arguments.serve_options)
        stack.enter_context(larger)
        streams = {run.stores: run.queries, larger: Queries(larger.shop, arguments.seed)}
        servers = {(system, stores): stores.server(system) for system in run.systems for stores in streams}
        for system, stores in servers:
            stores.read_files(system)
        clients = {key: run.warm_client(server, streams[key[1]]) for key, server in servers.items()}
        for number in range(arguments.rounds):
            rounds = {stores: queries.round("explore") for stores, queries in streams.items()}
            for key in in_turn(clients, number):
                timings.replies[key] |= {query: clients[key].ask(query.text) for query in rounds[key[1]]}

    def cells(measure):
        for system in run.systems:
            small, large = (measure((system, stores)) for stores in streams)
            yield from (small, large, large / small)

    steady = [name for name in timings.names() if name not in GROWING]
    rows = [
        [name + " (grows)" * (name in GROWING), *cells(lambda key, name=name: timings.median(key, name))]
        for name in timings.names()
    ]
    rows.append(["**Geometric mean of the others**", *cells(lambda key: timings.geometric_mean(key, steady))])
    sizes = [f"{stores.triples / 1e6:.2g} M" for stores in streams]
    head = [label for system in run.systems for label in (*(f"{system}, {size}" for size in sizes), "Ratio")]
    run.report.table(f"From {sizes[0]} to {sizes[1]} triples", ["Median ms", *head], rows)
    at_larger = Timings()
    at_larger.replies.update({system: timings.replies[system, larger] for system in run.systems})
    run.report.compare(at_larger)
    if OURS in run.systems:
        ratio, name = max(
            (timings.median((OURS, larger), n) / timings.median((OURS, run.stores), n), n) for n in steady
        )
        run.report.target(
            f"From {sizes[0]} to {sizes[1]}, the worst query whose answer does not grow, {name}", ratio, 1.5
        )
