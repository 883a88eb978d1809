"""No BSBM query that has answers gets a notice. The tests of LUBM∃ and NPD check the same of their queries."""

import sparql_obda
from benchmarks.bsbm.generator import write
from benchmarks.bsbm.queries import Queries, names
from benchmarks.bsbm.shop import Shop


def test_no_false_notice(tmp_path):
    shop = Shop(30_000)
    write(tmp_path / "shop.nt", shop)
    queries = [Queries(shop).fresh(name) for name in dict.fromkeys((*names("explore"), *names("bi")))]
    with sparql_obda.connect(":memory:") as kb:
        kb.load(tmp_path / "shop.nt")
        results = {query.name: kb.query(query.text) for query in queries}
    assert sum(len(result) > 0 for result in results.values()) > 10
    assert {name: result.notices for name, result in results.items() if result.notices} == {}
