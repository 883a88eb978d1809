"""One Spark Connect session, which threads share: statements, files, cancelling, and Spark's errors as ours."""

from __future__ import annotations

import atexit
import re
import secrets
import threading
import warnings
from collections import OrderedDict
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeAlias

import grpc
import pyarrow as pa

from sparql_obda.backends.spark.importing import quiet_import
from sparql_obda.backends.spark.tables import Columns, Table
from sparql_obda.errors import Error, StoreError, UnavailableError
from sparql_obda.runtime.deadline import Deadline

with quiet_import():
    from pyspark.errors import PySparkException
    from pyspark.sql.connect import plan
    from pyspark.sql.connect.client import DefaultChannelBuilder
    from pyspark.sql.connect.client.retries import DefaultPolicy
    from pyspark.sql.connect.dataframe import DataFrame
    from pyspark.sql.connect.session import SparkSession

# The error that follows it says the same.
warnings.filterwarnings("ignore", r"\[RETRIES_EXCEEDED\]", module="pyspark")

Plan: TypeAlias = Any
"""A plan is one of pyspark's logical plans, whose rows are not computed yet."""

MALFORMED_URL = "the Spark URL is malformed: write sc://host:port, then / and any ;name=value, named in lower case"

_MARK = "spark.sparql_obda.session"
_SETTINGS = {
    # An expression that fails must give null, and not stop the statement.
    "spark.sql.ansi.enabled": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.variable.substitute": "false",
    "spark.sql.groupByOrdinal": "true",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    _MARK: "open",
}
_MOST_VIEWS = 1000
_UNREACHABLE = re.compile(r"RETRIES_EXCEEDED|UNAVAILABLE|failed to connect")
_SESSION_LOST = re.compile(r"INVALID_HANDLE|NO_ACTIVE_SESSION|session \S+ is not running")
_CLEARING_SECONDS = 30
# By default gRPC leaves a server that was down alone for up to two minutes.
_CHANNEL = [(f"grpc.{name}_reconnect_backoff_ms", 200) for name in ("initial", "max")]


class MissingFilesError(StoreError):
    pass


class _UnreachableError(UnavailableError):
    pass


class Connection:
    def __init__(self, url: str, root: str, label: str) -> None:
        self._root = root
        self._label = label
        self._views: OrderedDict[tuple[Table, bool], str] = OrderedDict()
        self._named: dict[str, Table] = {}
        self._lock = threading.Lock()
        self._interrupting: set[str] = set()
        try:
            channel = DefaultChannelBuilder(url, _CHANNEL)
            # Unlike SparkSession.builder, this leaves the program's own default session as it is.
            self._spark: Any = SparkSession(channel)
        except (PySparkException, ValueError):
            raise StoreError(MALFORMED_URL) from None
        # The hook would keep each client alive forever, and call its server at exit.
        atexit.unregister(self._spark.client._on_exit)
        # By default the client tries for ten minutes.
        self._spark.client.set_retry_policies([DefaultPolicy(max_retries=3, initial_backoff=50, max_backoff=400)])
        with self._running(Deadline()), warnings.catch_warnings(action="ignore"):
            for name, value in _SETTINGS.items():
                self._spark.conf.set(name, value)

    def is_open(self) -> bool:
        """Whether the session has survived: it ends if the server restarts or expires it. Raises if unreachable."""
        try:
            with self._running(Deadline()):
                return bool(self._spark.conf.get(_MARK, "closed") == "open")
        except _UnreachableError:
            raise
        except Error:
            return False

    def close(self) -> None:
        with suppress(Error), self._running(Deadline()):
            self._spark.client.release_session()
        self._spark.client.close()

    def query(self, sql: str) -> Plan:
        # The session's own `sql` would have the server analyse each statement twice.
        return plan.SQL(sql)

    def constant(self, rows: pa.Table) -> Plan:
        return plan.LocalRelation(rows)

    def files(self, folders: Sequence[str], columns: Columns) -> Plan:
        schema = ", ".join(f"`{name}` {type_}" for name, type_ in columns)
        paths = [f"{self._root}/{name}" for name in folders]
        return self._spark.read.schema(schema).parquet(*paths)._plan if paths else plan.LocalRelation(None, schema)

    def columns(self, rows: Plan, deadline: Deadline) -> Columns:
        with self._running(deadline):
            return tuple((field.name, field.dataType.simpleString()) for field in self._frame(rows).schema)

    def stream(self, rows: Plan, deadline: Deadline) -> Generator[pa.RecordBatch, None, None]:
        client, tag = self._spark.client, secrets.token_hex(8)
        with self._running(deadline):
            responses = client.to_table_as_iterator(rows.to_proto(client), {})
        try:
            while True:
                with self._running(deadline, tag):
                    if (response := next(responses, None)) is None:
                        return
                if isinstance(response, pa.Table):
                    yield from (batch for batch in response.to_batches() if batch.num_rows)
        except GeneratorExit:
            self._interrupt(tag)
            responses.close()
            raise

    def write(self, rows: Plan, columns: Columns, folder: str, deadline: Deadline) -> None:
        """Write rows to a folder of Parquet files, matching the columns by position."""
        numbered = self._frame(plan.ToDF(rows, [f"c{n}" for n in range(len(columns))]))
        typed = numbered.selectExpr(*(f"CAST(c{n} AS {type_}) AS `{name}`" for n, (name, type_) in enumerate(columns)))
        with self._running(deadline):
            typed.write.parquet(f"{self._root}/{folder}")

    def clear(self, folder: str) -> None:
        """Empty a folder by overwriting it, since Spark cannot delete files. A failure only wastes space."""
        with suppress(Error), self._running(Deadline(_CLEARING_SECONDS)):
            nothing = self._frame(self.query("SELECT 1 AS cleared WHERE FALSE"))
            nothing.write.mode("overwrite").parquet(f"{self._root}/{folder}")

    def count(self, rows: Plan, deadline: Deadline) -> int:
        with self._running(deadline):
            return int(self._frame(rows).count())

    def view(self, table: Table, deadline: Deadline, verified: bool, for_lambdas: bool = False) -> str:
        """Return the name of a view over the table. Unless it is `verified`, its row count is checked first."""
        key = table, for_lambdas and self._is_sail
        with self._lock:
            if key in self._views:
                self._views.move_to_end(key)
                return self._views[key]
        rows = self.files([part.folder for part in table.parts], table.columns)
        # Sail also takes a missing folder for an empty one.
        if not verified and (found := self.count(rows, deadline)) != table.rows:
            where = table.parts[0].folder.rpartition("/")[0]
            raise StoreError(f"{self._label} is damaged: the files in {where} have {found} rows, not {table.rows}")
        if for_lambdas:
            rows = self._fit_for_lambdas(rows, table)
        name = f"view_{secrets.token_hex(8)}"
        with self._running(deadline):
            self._frame(rows).createOrReplaceTempView(name)
            with self._lock:
                self._views[key] = name
                oldest = self._views.popitem(last=False)[1] if len(self._views) > _MOST_VIEWS else None
            if oldest is not None:
                self._spark.catalog.dropTempView(oldest)
        return name

    def name_scratch(self, name: str, table: Table, deadline: Deadline) -> None:
        """Let SQL read a scratch table by its plain name. Only the one writer may do so, as views are shared."""
        if self._named.get(name) != table:
            self._named.pop(name, None)
            rows = self.files([part.folder for part in table.parts], table.columns)
            with self._running(deadline):
                self._frame(self._fit_for_lambdas(rows, table)).createOrReplaceTempView(name)
            self._named[name] = table

    def _fit_for_lambdas(self, rows: Plan, table: Table) -> Plan:
        """Add a LIMIT on Sail to block predicate pushdown, as Sail fails if a lambda is pushed into a file scan."""
        return plan.Limit(rows, 2**31 - 1) if self._is_sail and table.rows < 2**31 else rows

    @cached_property
    def _is_sail(self) -> bool:
        """Whether the server is Sail, whose session reports a Spark version while SQL's `version()` gives its own."""
        with self._running(Deadline()):
            return not self._spark.sql("SELECT version()").toArrow()[0][0].as_py().startswith(self._spark.version)

    def _frame(self, rows: Plan) -> Any:
        return DataFrame(rows, self._spark)

    @contextmanager
    def _running(self, deadline: Deadline, tag: str | None = None) -> Iterator[None]:
        """Tag the operations that this thread starts, so that the deadline can interrupt them; translate errors."""
        deadline.check()
        name = tag or secrets.token_hex(8)
        self._spark.addTag(name)
        try:
            with deadline.interrupting(lambda: self._interrupt_in_background(name)):
                yield
        except KeyboardInterrupt:
            self._interrupt(name)
            raise
        except (PySparkException, grpc.RpcError) as error:
            deadline.check()
            raise self._failure(error) from error
        finally:
            self._spark.removeTag(name)

    def _interrupt(self, tag: str) -> None:
        with suppress(PySparkException, grpc.RpcError):
            self._spark.interruptTag(tag)
        self._interrupting.discard(tag)

    def _interrupt_in_background(self, tag: str) -> None:
        """Interrupt from a new thread, because the one that watches all deadlines must not wait for a server."""
        if tag not in self._interrupting:
            self._interrupting.add(tag)
            threading.Thread(target=self._interrupt, args=(tag,), daemon=True).start()

    def _failure(self, error: Exception) -> Error:
        message = str(error).strip().partition("\n")[0][:500]
        if isinstance(error, grpc.RpcError) or _UNREACHABLE.search(str(error)[:500]):
            return _UnreachableError(f"cannot reach Spark at {self._label}")
        if _SESSION_LOST.search(message):
            return UnavailableError(f"lost the session with Spark at {self._label}: {message}")
        return (MissingFilesError if "[PATH_NOT_FOUND]" in message else StoreError)(f"Spark: {message}")
