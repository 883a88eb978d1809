import shutil

import pytest

from tests.server.workbench.browser import chromium, watched_page
from tests.server.workbench.inputs import university_and_oddities
from tests.server.workbench.page import Workbench
from tests.support.endpoint import endpoint_thread


@pytest.fixture(scope="package")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    return university_and_oddities(str(tmp_path_factory.mktemp("workbench") / "store.duckdb"))


@pytest.fixture(scope="package")
def endpoint(original):
    with endpoint_thread(original) as running:
        yield running


@pytest.fixture
def store(original, tmp_path):
    return str(shutil.copy(original, tmp_path / "copy.duckdb"))


@pytest.fixture
def page(browser):
    with watched_page(browser) as watched:
        yield watched


@pytest.fixture
def bench(page, endpoint):
    return Workbench(page, endpoint.url)
