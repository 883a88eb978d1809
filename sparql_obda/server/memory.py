"""Memory settings that let a long-running server return memory to the system."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

# The CLI collects garbage rarely, which suits a short run. But a request's cycles retain its body and store version.
_COLLECTOR_THRESHOLDS = (10_000, 2, 2)


@contextmanager
def server_memory_settings() -> Iterator[None]:
    """Collect more often and use the system allocator. This is process-wide, so only the built-in server does it."""
    thresholds, pool = gc.get_threshold(), pa.default_memory_pool()
    gc.set_threshold(*_COLLECTOR_THRESHOLDS)
    # Arrow's own allocator keeps megabytes for each thread that has ever written an answer.
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        yield
    finally:
        pa.set_memory_pool(pool)
        gc.set_threshold(*thresholds)
