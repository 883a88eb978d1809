"""Look-ups over a mapping on PostgreSQL, beside their own SQL. The tables hold the shop's products and offers."""

import json
import re
import time
from collections import defaultdict
from functools import cache

import psycopg

from benchmarks.bsbm.client import Reply
from benchmarks.bsbm.generator import COMMENT, FOAF, LABEL, PUBLISHER, generate
from benchmarks.bsbm.queries import Query
from benchmarks.bsbm.report import Timings
from benchmarks.bsbm.shop import BSBM, INSTANCES, XSD
from benchmarks.peers.report import OURS, POSTGRESQL

_LOOK_UPS = ("explore-2", "explore-10", "explore-12")
_WARM_ROUNDS = 10
_NUMBERED = re.compile(rf"<{INSTANCES}(?:dataFrom[A-Za-z]+(\d+)/)?([A-Za-z]+)(\d+)>")
_PRODUCT = f"<{INSTANCES}dataFromProducer{{producer}}/Product{{product}}>"
_PRODUCER = f"<{INSTANCES}dataFromProducer{{producer}}/Producer{{producer}}>"
_VENDOR = f"<{INSTANCES}dataFromVendor{{vendor}}/Vendor{{vendor}}>"
_FEATURE = f"<{INSTANCES}ProductFeature{{feature}}>"
_COMPANY = {
    LABEL: ("label", "text", "{label}"),
    f"<{FOAF}homepage>": ("homepage", "text", "<{homepage}>"),
    f"<{BSBM}country>": ("country", "text", "<http://downlode.org/rdf/iso-3166/countries#{country}>"),
}
_TABLES = {
    "Producer": (_PRODUCER, _COMPANY),
    "Vendor": (_VENDOR, _COMPANY),
    "ProductFeature": (_FEATURE, {LABEL: ("label", "text", "{label}")}),
    "Product": (
        _PRODUCT,
        {
            LABEL: ("label", "text", "{label}"),
            COMMENT: ("comment", "text", "{comment}"),
            f"<{BSBM}producer>": (None, None, _PRODUCER),
            PUBLISHER: (None, None, _PRODUCER),
            **{f"<{BSBM}productPropertyNumeric{n}>": (f"number{n}", "integer", f"{{number{n}}}") for n in range(1, 7)},
            **{f"<{BSBM}productPropertyTextual{n}>": (f"text{n}", "text", f"{{text{n}}}") for n in range(1, 7)},
        },
    ),
    "Offer": (
        f"<{INSTANCES}dataFromVendor{{vendor}}/Offer{{offer}}>",
        {
            f"<{BSBM}product>": (None, None, _PRODUCT),
            f"<{BSBM}vendor>": (None, None, _VENDOR),
            PUBLISHER: (None, None, _VENDOR),
            f"<{BSBM}price>": ("price", "text", f"{{price}}^^<{BSBM}USD>"),
            f"<{BSBM}validTo>": ("valid_to", "timestamp", f"{{valid_to}}^^<{XSD}dateTime>"),
            f"<{BSBM}deliveryDays>": ("delivery_days", "integer", "{delivery_days}"),
            f"<{BSBM}offerWebpage>": ("webpage", "text", "<{webpage}>"),
        },
    ),
    "Product_Feature": (_PRODUCT, {f"<{BSBM}productFeature>": (None, None, _FEATURE)}),
}
"""For each table, its subject's template, and for each property a column, the column's type and the object's template.

The names in the templates of the shop's own IRIs are further columns, of integers.
"""

_CONSTRAINTS = """
ALTER TABLE Producer ADD PRIMARY KEY (producer);
ALTER TABLE Vendor ADD PRIMARY KEY (vendor);
ALTER TABLE ProductFeature ADD PRIMARY KEY (feature);
ALTER TABLE Product ADD PRIMARY KEY (product), ADD FOREIGN KEY (producer) REFERENCES Producer;
ALTER TABLE Offer ADD PRIMARY KEY (offer), ADD FOREIGN KEY (vendor) REFERENCES Vendor,
    ADD FOREIGN KEY (product) REFERENCES Product;
ALTER TABLE Product_Feature ADD PRIMARY KEY (product, feature), ADD FOREIGN KEY (product) REFERENCES Product,
    ADD FOREIGN KEY (feature) REFERENCES ProductFeature;
CREATE INDEX ON Offer (product);
"""


def mapping(run):
    """Each query is sent first, and only then explained: `explain` must not be what compiles it.

    Its SQL is then sent as it is, on a kept connection, to be planned and run.
    """
    stores, timings = run.stores, Timings()
    url = stores.postgres.database("shop", lambda url: fill(url, stores.shop))
    (path := stores.folder / "shop.obda").write_text(mapping_text())
    over_http = f"{POSTGRESQL}, mapped"
    with stores.ours(url, "--mapping", path) as server, psycopg.connect(url, autocommit=True) as connection:
        client = run.client(server)
        for number in range(-_WARM_ROUNDS, 2 * run.arguments.rounds):
            offer = stores.shop.vendors.item_iri(1 + (number + _WARM_ROUNDS) * 7919 % stores.shop.vendors.items)
            price = Query("a price", f"SELECT ?price {{ {offer} <{BSBM}price> ?price }}")
            for query in (price, *map(run.queries.fresh, _LOOK_UPS)):
                reply, plan = client.ask(query.text), client.ask(query.text, path="/explain")
                assert not plan.error, plan.error
                sql, start = json.loads(plan.body)["sql"], time.perf_counter()
                connection.execute(sql, prepare=False).fetchall()
                direct = Reply(1000 * (time.perf_counter() - start), b"")
                if number >= 0:
                    timings.replies[over_http][query], timings.replies["Its SQL"][query] = reply, direct
    head, rows = timings.table()
    rows = [[*row, row[-2] - row[-1]] for row in rows[:-1]]
    run.report.table("Look-ups over a mapping on PostgreSQL, with new constants", [*head, "Difference"], rows)
    more, name = max((row[-1], row[0]) for row in rows)
    run.report.target(f"A look-up over a mapping, the most ms more than its SQL, {name}", more, 2)
    del timings.replies["Its SQL"]
    if OURS in run.systems:
        client = run.client(stores.server(OURS))
        timings.replies[OURS] = {query: client.ask(query.text) for query in list(timings.replies[over_http])[:40]}
    run.report.compare(timings)


def mapping_text():
    entries = (
        f"mappingId {table}\n"
        f"target {subject} {' ; '.join(f'{predicate} {term}' for predicate, (*_, term) in properties.items())} .\n"
        f"source SELECT * FROM {table}\n"
        for table, (subject, properties) in _TABLES.items()
    )
    return "[MappingDeclaration] @collection [[\n" + "\n".join(entries) + "]]\n"


def fill(url, shop):
    rows = defaultdict(list)
    for subject, pairs in generate(shop):
        table = _NUMBERED.fullmatch(subject)[2]
        if table == "Reviewer":  # Nothing that is mapped comes after the offers.
            break
        if table in _TABLES:
            rows[table].append(_row(table, subject, pairs))
        if table == "Product":
            features = (pair for pair in pairs if pair[0] == f"<{BSBM}productFeature>")
            rows["Product_Feature"] += (_row("Product_Feature", subject, [pair]) for pair in features)
    with psycopg.connect(url, autocommit=True) as connection:
        for table in _TABLES:
            columns = ", ".join(f"{name} {kind}" for name, kind in _columns(table).items())
            connection.execute(f"CREATE TABLE {table} ({columns})")
            with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows[table]:
                    copy.write_row(row)
        connection.execute(_CONSTRAINTS)
        connection.execute("VACUUM ANALYZE")


@cache
def _columns(table):
    subject, properties = _TABLES[table]
    templates = [subject, *(term for column, _, term in properties.values() if not column)]
    keys = dict.fromkeys(_names("".join(templates)), "integer NOT NULL")
    return keys | {column: kind for column, kind, _ in properties.values() if column}


@cache
def _names(template):
    return re.findall(r"\{(\w+)\}", template)


def _row(table, subject, pairs):
    template, properties = _TABLES[table]
    values = _keys(template, subject)
    for predicate, term in pairs:
        column, _, template = properties.get(predicate, (None, None, None))
        if column:
            values[column] = term.split('"')[1] if term[0] == '"' else term[1:-1].rpartition("#")[2]
        elif template:
            values |= _keys(template, term)
    return [values.get(column) for column in _columns(table)]


def _keys(template, iri):
    return dict(zip(_names(template), filter(None, _NUMBERED.fullmatch(iri).group(1, 3)), strict=True))
