import compileall
import gc
import sys
from contextlib import ExitStack

import pytest

from tests import quick
from tests.support.kb import DATABASES, SPARK, fresh
from tests.support.postgres import Postgres
from tests.support.spark import Sail
from tests.support.suites import ROOT


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out what tests/quick.py lists as slow")


def pytest_configure(config):
    # Where Python is told to write no bytecode, each worker and each command would compile the sources again.
    sys.dont_write_bytecode = False
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(ROOT / "sparql_obda", quiet=2)
    # The tests and the reasoner make many small objects, and few of them are in cycles.
    gc.set_threshold(50_000)


def pytest_ignore_collect(collection_path, config):
    if config.getoption("quick") and collection_path.is_relative_to(ROOT):
        return quick.spared(collection_path.relative_to(ROOT).as_posix()) or None
    return None


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        chosen = quick.chosen(item.nodeid for item in items)
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid not in chosen])
        items[:] = [item for item in items if item.nodeid in chosen]


def pytest_collection_finish():
    """What collection has made lives to the end, so the collector need not visit it again."""
    gc.freeze()


@pytest.fixture(scope="session")
def postgres():
    with Postgres(fsync="off", full_page_writes="off", shared_buffers="256MB", max_wal_size="4GB") as server:
        yield server


@pytest.fixture(params=["duckdb", "postgresql"])
def target(request, tmp_path):
    """Where no store is yet, on each database in turn."""
    if request.param == "duckdb":
        return str(tmp_path / "store.duckdb")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def shared_database(postgres):
    return postgres.new_database()


@pytest.fixture(scope="session")
def spark():
    """The URL of a Spark Connect server."""
    if SPARK and SPARK != "sail":
        yield SPARK
    else:
        with Sail() as server:
            yield server.url


@pytest.fixture(params=DATABASES)
def new_kb(request):
    """Makes empty knowledge bases, on each database in turn, and closes them after the test."""
    url = request.getfixturevalue("shared_database") if request.param == "postgresql" else None
    files = {}
    if request.param == "spark":
        url, files = request.getfixturevalue("spark"), {"location": request.getfixturevalue("tmp_path")}
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(fresh(request.param, url, **files, **settings))


@pytest.fixture
def kb(new_kb):
    return new_kb()
