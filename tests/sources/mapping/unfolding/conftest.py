from contextlib import ExitStack

import pytest

from tests.sources.mapping.unfolding.sites import Site


@pytest.fixture(params=["duckdb", "postgresql"])
def new_site(request, tmp_path_factory):
    """Makes a user's database from SQL, on each kind of database in turn."""
    url = request.getfixturevalue("shared_database") if request.param == "postgresql" else None
    with ExitStack() as stack:
        yield lambda script: Site(url, tmp_path_factory.mktemp("site"), script, stack)


@pytest.fixture
def new_postgres_site(shared_database, tmp_path_factory):
    with ExitStack() as stack:
        yield lambda script: Site(shared_database, tmp_path_factory.mktemp("site"), script, stack)
