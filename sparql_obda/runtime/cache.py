"""A cache that threads can share, bounded by the total weight of its values."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class Cache(Generic[K, V]):
    """An LRU cache. The newest value is never evicted, whatever its weight."""

    def __init__(self, capacity: int, weigh: Callable[[V], int], evicted: Callable[[V], None] | None = None) -> None:
        self._capacity = capacity
        self._evicted = evicted
        self._weigh = weigh
        self._entries: OrderedDict[K, tuple[V, int]] = OrderedDict()
        self._weight = 0
        self._lock = threading.Lock()

    def get(self, key: K) -> V | None:
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: K, value: V) -> V:
        """Store the value and return the cached one, which differs if another thread stored the key first."""
        weight = 1 + self._weigh(value)
        with self._lock:
            if key in self._entries:
                return self._entries[key][0]
            self._entries[key] = value, weight
            self._weight += weight
            while self._weight > self._capacity and len(self._entries) > 1:
                _, (oldest, freed) = self._entries.popitem(last=False)
                self._weight -= freed
                if self._evicted is not None:
                    self._evicted(oldest)
            return value

    def fetch(self, key: K, compute: Callable[[K], V]) -> V:
        """Return the cached value, or compute it outside the lock so that a slow request blocks no other."""
        value = self.get(key)
        return self.put(key, compute(key)) if value is None else value
