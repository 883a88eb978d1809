"""The store's commit log on Spark: each version lists all the parts of all the tables.

A change writes new parts, and becomes visible with the one small file that commits the next version. No file system
lets Spark create a file only if it is missing, so writers agree on each version by Disk Paxos (Gafni and Lamport): each
writes a claim and then an offer, and reads after either to see whether a later claim has come.
"""

from __future__ import annotations

import json
import random
import secrets
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from sparql_obda.backends.spark.connection import Connection, MissingFilesError
from sparql_obda.backends.spark.tables import Part, Table
from sparql_obda.runtime.deadline import Deadline

_COLUMNS = (("number", "BIGINT"), ("ballot", "STRING"), ("step", "STRING"), ("content", "STRING"))
_LEAPS = (0, 1, *(4**n for n in range(1, 12)))


@dataclass(frozen=True, slots=True)
class Version:
    number: int = 0
    identity: str = ""
    tables: Mapping[str, Table] = field(default_factory=dict)
    retired: Mapping[str, float] = field(default_factory=dict)
    """These folders are used only by earlier versions. Each has the time at which it was replaced."""


class _Entry(NamedTuple):
    number: int
    ballot: str
    step: str
    content: str


def latest(connection: Connection, known: Version, deadline: Deadline) -> Version:
    """Find the latest version by exponential search of the log. Return `known` itself if it is still the latest."""
    while True:
        entries = _read(connection, (known.number + leap for leap in _LEAPS), deadline)
        commits = {entry.number: entry for entry in entries if entry.step == "commit"}
        if not commits and known.number:
            known = Version()  # The files were removed, or restored from a back-up.
            continue
        if not commits:
            return known
        newest = _decoded(commits[max(commits)])
        if newest.number == known.number:
            return known if newest.identity == known.identity else newest
        known = newest


def finish_offer(connection: Connection, known: Version, deadline: Deadline) -> Version:
    """Complete the commit of any writer that stopped after its offer, and return the latest version."""
    offers = [entry for entry in _read(connection, [known.number + 1], deadline) if entry.step == "offer"]
    if not offers:
        return known
    commit(connection, _decoded(max(offers)))
    return latest(connection, known, deadline)


def commit(connection: Connection, version: Version) -> bool:
    """Commit a version, or return False if another took its number. No deadline applies, as it could not undo this."""
    deadline, own, highest = Deadline(), _encoded(version), 0

    def step(name: str, content: str = "") -> list[_Entry]:
        row = pa.table([[version.number], [ballot], [name], [content]], list(_Entry._fields))
        connection.write(connection.constant(row), _COLUMNS, f"log/{version.number}/{ballot}-{name}", deadline)
        return [] if name == "commit" else _read(connection, [version.number], deadline)

    while True:
        ballot = f"{max(time.time_ns(), highest + 1):020}-{secrets.token_hex(4)}"
        entries = step("claim")
        offers = [entry for entry in entries if entry.step != "claim"]
        content = max(offers).content if offers else own
        if max(entries).ballot == ballot and max(entries := step("offer", content)).ballot == ballot:
            step("commit", content)
            return content == own
        highest = int(max(entries).ballot.partition("-")[0])
        time.sleep(random.random())


def _read(connection: Connection, numbers: Iterable[int], deadline: Deadline) -> list[_Entry]:
    files = connection.files(["log/{" + ",".join(map(str, numbers)) + "}/*"], _COLUMNS)
    try:
        return [_Entry(**row) for batch in connection.stream(files, deadline) for row in batch.to_pylist()]
    except MissingFilesError:
        return []


def _encoded(version: Version) -> str:
    tables = {name: {"columns": table.columns, "parts": table.parts} for name, table in version.tables.items()}
    return json.dumps({"identity": version.identity, "tables": tables, "retired": version.retired})


def _decoded(entry: _Entry) -> Version:
    content = json.loads(entry.content)
    tables = {
        name: Table(
            tuple((column, type_) for column, type_ in table["columns"]), tuple(map(Part._make, table["parts"]))
        )
        for name, table in content["tables"].items()
    }
    return Version(entry.number, content["identity"], tables, content["retired"])
