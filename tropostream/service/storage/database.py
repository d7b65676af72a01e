"""The one SQLite file, and the one thread that writes to it.

The journal, the store and the outbox share a file so that one transaction can span them.
"""

import asyncio
import fcntl
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Concatenate, ParamSpec, Self, TypeVar

from tropostream.records.errors import TropostreamError
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.schema import migrate
from tropostream.settings import Settings

DATABASE_NAME = "tropostream.sqlite"
RETRY_S = 1.0
_LOG_BYTES = 5_000_000
"""What the write-ahead log shrinks to after a large prune or a long reader. SQLite empties it at 4.1 MB."""
_MENDABLE = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN}

_P = ParamSpec("_P")
_T = TypeVar("_T")


def checkpoint_path(settings: Settings) -> Path:
    return settings.storage.directory / "checkpoint"


def open_read_only(directory: Path) -> sqlite3.Connection:
    """A connection that neither waits for a running daemon nor holds it up."""
    return sqlite3.connect(f"{(directory / DATABASE_NAME).absolute().as_uri()}?mode=ro", uri=True)


class Database:
    """The daemon's connection. While it is open, no other daemon can use the directory."""

    _connection: sqlite3.Connection

    def __init__(self, directory: Path, status: Status) -> None:
        self._directory = directory
        self._path = directory / DATABASE_NAME
        self._status = status
        self._thread = ThreadPoolExecutor(1, "database")
        self._resources = ExitStack()
        self._is_patient = True
        self._failing: set[object] = set()

    async def __aenter__(self) -> Self:
        try:
            await asyncio.wrap_future(self._thread.submit(self._open))
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.wrap_future(self._thread.submit(self._resources.close))
        self._thread.shutdown()

    async def transact(
        self, work: Callable[Concatenate[sqlite3.Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Run `work(connection, ...)` off the event loop, as one transaction that is on disk at return.

        While the disk is full or failing, this reports the fault and tries again. So the caller stands
        still, and acknowledges nothing.
        """

        def attempt() -> _T:
            with self._connection:
                return work(self._connection, *args, **kwargs)

        try:
            while True:
                try:
                    return await asyncio.wrap_future(self._thread.submit(attempt))
                except sqlite3.Error as error:
                    if not self._is_patient or getattr(error, "sqlite_errorcode", 0) & 0xFF not in _MENDABLE:
                        raise TropostreamError(f"{self._path}: {error}") from error
                    self._failing.add(attempt)
                    self._status.report("storage", str(error))
                    await asyncio.sleep(RETRY_S)
        finally:
            # A small transaction may fit while a large one still waits. The fault ends with the last.
            if self._failing == {attempt}:
                self._status.clear("storage")
            self._failing.discard(attempt)

    def stop_retrying(self) -> None:
        """Let a failing transaction raise, so that a full disk cannot hold up a shutdown."""
        self._is_patient = False

    def _open(self) -> None:
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
            lock = self._resources.enter_context((self._directory / "lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._connection = self._resources.enter_context(closing(sqlite3.connect(self._path)))
            # Vacuuming can only be chosen before the first table. FULL syncs the log at every commit.
            self._connection.executescript(
                "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;"
                "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
                f"PRAGMA journal_size_limit = {_LOG_BYTES};"
            )
            migrate(self._connection, self._path)
        except BlockingIOError:
            raise TropostreamError(f"{self._directory}: another daemon is using this directory") from None
        except OSError as error:
            raise TropostreamError(f"storage.directory: {self._directory}: {error.strerror}") from None
        except sqlite3.Error as error:
            raise TropostreamError(f"{self._path}: {error}") from None
