"""Many files as one sequence in time, sorted on disk so that memory does not grow with the input."""

import hashlib
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

from tropostream.estimation.epochs.grouping import Epoch, group_epochs
from tropostream.formats.grids.backgrounds import with_backgrounds
from tropostream.formats.observations.registry import Paths, Reader, read_messages
from tropostream.formats.orbits.slants import SlantExpansion
from tropostream.formats.station_list import load_stations
from tropostream.formats.text.source import Report, log_fault
from tropostream.records.errors import TropostreamError
from tropostream.records.messages import Message
from tropostream.records.payloads import PAYLOADS
from tropostream.settings import Settings

_SCHEMA = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE messages (time_s REAL, digest BLOB, kind TEXT, station TEXT, payload TEXT);
    CREATE UNIQUE INDEX distinct_messages ON messages (time_s, digest);
    CREATE INDEX by_time ON messages (time_s);
"""


def configured_reader(settings: Settings | None, report: Report = log_fault) -> Reader:
    """A reader for a configuration. A machine that only feeds needs no station list."""
    if settings is None:
        return Reader(report)
    return Reader(report, settings.input, load_stations(settings) if settings.stations.exists() else ())


def slant_expansion(
    orbits: Sequence[Path], settings: Settings | None, report: Report
) -> Callable[[Message], Message]:
    """What turns zenith delays into slants. Without orbits it changes nothing."""
    if not orbits:
        return lambda message: message
    return SlantExpansion(orbits, load_stations(settings) if settings else (), report)


class MergedMessages:
    """The distinct messages of files and folders, by time. At equal times they keep the order of reading.

    The files are read at once, into a temporary database that goes at the end of the `with` block.
    With `orbits`, zenith delays come out as slants.
    """

    def __init__(
        self,
        paths: Paths,
        report: Report = log_fault,
        settings: Settings | None = None,
        orbits: Sequence[Path] = (),
    ) -> None:
        self._read = 0
        self._expand = slant_expansion(orbits, settings, report)
        # SQLite unlinks a nameless database as it opens it, so not even a kill leaves it behind.
        self._spool = sqlite3.connect("")
        try:
            self._spool.executescript(_SCHEMA)
            rows = self._rows(read_messages(paths, configured_reader(settings, report)))
            self._spool.executemany("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?)", rows)
        except BaseException as error:
            self._spool.close()
            if isinstance(error, sqlite3.OperationalError):
                raise TropostreamError(
                    f"cannot sort the input: {error}; set TMPDIR to a roomy disk"
                ) from None
            raise
        self._count = self._spool.total_changes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Message]:
        query = "SELECT kind, station, payload FROM messages ORDER BY time_s, rowid"
        for kind, station, payload in self._spool.execute(query):
            yield self._expand(Message(station, PAYLOADS[kind].model_validate_json(payload)))

    @property
    def duplicates(self) -> int:
        """How many messages were dropped as exact repeats."""
        return self._read - self._count

    def _rows(self, messages: Iterable[Message]) -> Iterator[tuple[float, bytes, str, str, str]]:
        for message in messages:
            self._read += 1
            payload = message.to_json()
            digest = hashlib.blake2b(f"{message.topic}\n{payload}".encode(), digest_size=16).digest()
            yield message.time.timestamp(), digest, message.payload.kind, message.station, payload


def merge_messages(
    paths: Paths, report: Report = log_fault, settings: Settings | None = None, orbits: Sequence[Path] = ()
) -> Iterator[Message]:
    """The distinct messages of files and folders, by time."""
    with MergedMessages(paths, report, settings, orbits) as messages:
        yield from messages


def read_epochs(paths: Paths, settings: Settings) -> Iterator[Epoch]:
    """The epochs in files and folders, ready for `Engine.step`. Bad records are logged and left out."""
    epochs = group_epochs(merge_messages(paths, settings=settings), settings.epochs.interval_s)
    # Only a weather model needs the station list, to know which region to keep.
    needs_stations = settings.background.models or settings.models.vmf1_grids
    return with_backgrounds(epochs, settings, load_stations(settings) if needs_stations else ())
