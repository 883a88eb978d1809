"""How many workers suit a machine and a target, and each one's share of DuckDB's memory."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from sparql_obda.errors import Error
from sparql_obda.server.settings import ServerSettings

_WORKER_BYTES = 2**30
# What an embedded database takes by default, if that is at most half of the machine.
_DATABASE_BYTES = 3 * 2**30
_SERVER_URL = re.compile(r"(?i)(?!duckdb:|sqlite:)[a-z][a-z0-9+.-]+://")
_SIZE = re.compile(r"\s*(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)(\s*[A-Za-z%]+\s*)")


@dataclass(frozen=True, slots=True)
class Machine:
    cores: int
    memory: int

    @classmethod
    def current(cls, root: Path = Path("/")) -> Machine:
        """Return what this process may use, by its CPU affinity and the limits of its control groups."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if os.name == "posix" else sys.maxsize
        for group in _control_groups(root):
            # Versions 2 and 1. No limit is written as `max` or -1.
            for quota in (_numbers(group, "cpu.max"), _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")):
                if len(quota) == 2:
                    cores = min(cores, math.ceil(quota[0] / quota[1]))
            memory = min([memory, *_numbers(group, "memory.max"), *_numbers(group, "memory.limit_in_bytes")])
        return cls(cores, memory)


def worker_count(asked: int | None, target: str, settings: ServerSettings, machine: Machine) -> int:
    """Return how many workers to start. The default never leaves a query less memory than one process would."""
    if (obstacle := _obstacle(target, settings)) is not None:
        if asked is not None and asked > 1:
            raise Error(f"--workers {asked} is not possible: {obstacle}")
        return 1
    if asked is not None:
        return asked
    embedded = is_embedded(target)
    # On macOS, some system libraries are not safe to use after a fork.
    if sys.platform != "linux" or (embedded and settings.memory is not None):
        return 1
    by_memory = machine.memory // (2 * _DATABASE_BYTES if embedded else _WORKER_BYTES)
    return max(1, min(machine.cores, by_memory, settings.max_running))


def worker_settings(workers: int, target: str, settings: ServerSettings, machine: Machine) -> ServerSettings:
    """Return the settings of each worker, which has an equal share of the embedded database's memory."""
    if not is_embedded(target):
        return settings
    if settings.memory is None:
        return replace(settings, memory=f"{min(_DATABASE_BYTES, machine.memory // 2 // workers)}B")
    # The database reads the unit, and refuses what is no size.
    size = _SIZE.fullmatch(settings.memory)
    return settings if size is None else replace(settings, memory=f"{float(size[1]) / workers:.9f}{size[2]}")


def _obstacle(target: str, settings: ServerSettings) -> str | None:
    """Return why the endpoint can have only one process, or None if it can have more."""
    if not hasattr(os, "fork"):
        return "this system cannot fork processes"
    if target == ":memory:":
        return "a store in :memory: belongs to one process"
    if target.lower().startswith("sc://"):
        return "an endpoint on Spark has one session, in one process"
    if settings.update_token is not None and is_embedded(target):
        return "only one process can open a DuckDB file for writing, which --update-token needs"
    for name in (*settings.mapping, *settings.ontology):
        if name == "-" or (os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)):
            return f"each worker reads {name}, which can be read only once"
    return None


def is_embedded(target: str) -> bool:
    return _SERVER_URL.match(target) is None


def _control_groups(root: Path) -> Iterator[Path]:
    """Yield the folders of this process's control groups, and those of their ancestors, whose limits also apply."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = PurePosixPath(name.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / folder for folder in (group, *group.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split() if word.isdigit()]
    except OSError:
        return []
