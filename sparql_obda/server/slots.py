"""A request's slot, which it gives up while its client does not read.

Such a *parked* response does no work, but keeps its transaction. So only some may be parked, and when another one has
to be, the one whose client has been silent for longest is cut off.
"""

from __future__ import annotations

import threading
import time

from sparql_obda.runtime.deadline import Deadline
from sparql_obda.server.admission import AdmissionQueue

_SILENT_SECONDS = 2.0
"""A client that has taken a part of its answer more recently is only slow, and is never cut off to make room."""


class Slot:
    """One thread at a time uses a slot. Only `evicted` is set from another."""

    def __init__(self, queue: AdmissionQueue, deadline: Deadline) -> None:
        self.waited = queue.acquire(deadline)
        self.queue = queue
        self.blocked_since: float | None = None
        """This is when the server was given the part of the answer that it has not yet sent."""
        self.evicted = False
        self._deadline = deadline
        self._held = True
        self._parking: Parking | None = None

    def park(self, parking: Parking) -> None:
        if self._held and parking.admit(self):
            self._held, self._parking = False, parking
            self.queue.release()

    def resume(self) -> None:
        """Queue for the slot again if it is parked. The response has begun, so only its time limit ends the wait."""
        if self._parking is not None:
            self.queue.acquire(self._deadline, patient=True)
            self._held = True
            self._unpark()

    def release(self) -> None:
        self._unpark()
        if self._held:
            self._held = False
            self.queue.release()

    def _unpark(self) -> None:
        if self._parking is not None:
            self._parking.remove(self)
            self._parking = None


class Parking:
    """The parked responses of one process."""

    def __init__(self, places: int) -> None:
        self._places = places
        self._parked: set[Slot] = set()
        self._lock = threading.Lock()

    def admit(self, slot: Slot) -> bool:
        """Take a response if there is room. If not, and all slots are taken, start to make room for a later call."""
        with self._lock:
            if len(self._parked) < self._places:
                self._parked.add(slot)
                return True
            if slot.queue.is_full and not any(other.evicted for other in self._parked):
                since = {other: start for other in self._parked if (start := other.blocked_since) is not None}
                longest = min(since, key=since.__getitem__, default=None)
                if longest is not None and time.monotonic() - since[longest] >= _SILENT_SECONDS:
                    longest.evicted = True
            return False

    def remove(self, slot: Slot) -> None:
        with self._lock:
            self._parked.discard(slot)
            slot.evicted = False
