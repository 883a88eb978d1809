import shutil
from contextlib import ExitStack

import pytest

from tests.server.inputs import fill, remote_server
from tests.support.endpoint import endpoint_thread


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """A store that no test changes."""
    return fill(str(tmp_path_factory.mktemp("example") / "store.duckdb"))


@pytest.fixture
def store(example, tmp_path):
    return str(shutil.copy(example, tmp_path / "copy.duckdb"))


@pytest.fixture(scope="module")
def endpoint(example):
    """With the default settings."""
    with endpoint_thread(example) as running:
        yield running


@pytest.fixture
def start(store):
    """Starts an endpoint with the given settings, on a store of the test's own."""
    with ExitStack() as stack:
        yield lambda target=store, **settings: stack.enter_context(endpoint_thread(target, **settings))


@pytest.fixture
def remote():
    with remote_server() as server:
        yield server
