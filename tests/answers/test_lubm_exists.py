"""The 33 LUBM∃ queries give their digests through HTTP, at both scales and on both databases."""

import pytest

import sparql_obda
from tests.support import lubm
from tests.support.endpoint import endpoint_thread


@pytest.mark.parametrize("universities", [1, 10])
def test_digests(target, universities):
    with sparql_obda.connect(target) as kb:
        kb.load(*lubm.files(universities))
    with endpoint_thread(target, timeout=600) as endpoint:
        found = {name: endpoint.query(lubm.query(name), "text/tab-separated-values") for name in lubm.expected()}
    assert len(found) == 33
    assert {reply.status for reply in found.values()} == {200}
    digests = {name: lubm.digest(reply.body) for name, reply in found.items()}
    assert [name for name in found if digests[name][0] and "Sparql-Notice" in found[name].headers] == []
    assert digests == {name: lubm.wanted(name, universities) for name in found}
