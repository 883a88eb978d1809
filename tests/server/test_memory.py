"""What a long-running endpoint must let go of."""

import gc
import weakref
from contextlib import closing

import pyarrow as pa

from sparql_obda.engine.pipeline import Engine
from sparql_obda.engine.requests import Request
from sparql_obda.plan.relations.source import GraphScope
from sparql_obda.reasoning.optimiser.options import PlanOptions
from sparql_obda.runtime.collector import collector_paused
from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.settings import ServerSettings
from tests.support.endpoint import endpoint_thread


def test_the_plans_of_an_old_version_go_without_a_collection(store):
    with closing(Engine(store, ServerSettings().for_engine())) as engine, collector_paused():
        with engine.reading() as source:
            plans = weakref.ref(source.planner(GraphScope(entailed=True), PlanOptions()).cache)
        assert plans() is not None
        for n in range(3):
            engine.update(Request(f"INSERT DATA {{ <urn:a> <urn:p> {n} }}"), Deadline(), local_files=False)
        assert plans() is None


def test_the_server_collects_often_and_uses_the_system_allocator(store):
    before = gc.get_threshold(), pa.default_memory_pool().backend_name
    gc.set_threshold(200_000)
    try:
        with endpoint_thread(store) as endpoint:
            assert endpoint.query("ASK {}").json()["boolean"]
            assert gc.get_threshold()[0] < 200_000
            assert pa.default_memory_pool().backend_name == "system"
        assert (gc.get_threshold()[0], pa.default_memory_pool().backend_name) == (200_000, before[1])
    finally:
        gc.set_threshold(*before[0])
