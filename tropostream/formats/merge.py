"""Many files as one sequence in time, sorted on disk so that memory does not grow with the input."""

import hashlib
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple, Self

from tropostream.estimation.epochs.grouping import Epoch, group_epochs
from tropostream.formats.grids.backgrounds import with_backgrounds
from tropostream.formats.observations.reader import Paths, Reader
from tropostream.formats.observations.registry import is_log, recognise
from tropostream.formats.orbits.slants import SlantExpansion
from tropostream.formats.station_list import load_stations
from tropostream.formats.text.source import Report, log_fault
from tropostream.records.errors import TropostreamError
from tropostream.records.messages import Message
from tropostream.records.payloads import PAYLOADS
from tropostream.settings import Settings

_SCHEMA = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE messages (
        time_s REAL, digest BLOB, kind TEXT, station TEXT, payload TEXT, first INT, last INT, is_logged INT
    );
    CREATE UNIQUE INDEX distinct_messages ON messages (time_s, digest);
    CREATE INDEX by_time ON messages (time_s);
"""
_INSERT = """
    INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (time_s, digest) DO UPDATE
    SET last = excluded.last, is_logged = is_logged OR excluded.is_logged
    WHERE NOT (is_logged AND excluded.is_logged)
"""


class _Row(NamedTuple):
    """A distinct message, with its `first` and `last` place in the order of reading."""

    time_s: float
    digest: bytes
    kind: str
    station: str
    payload: str
    first: int
    last: int
    is_logged: bool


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

    Where files give an observation as A, B and A again, it comes out as B, A, so that it ends on A even
    behind a check for duplicates. What message logs repeat is a redelivery, and keeps its first place.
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
            self._spool.executemany(_INSERT, self._rows(paths, configured_reader(settings, report)))
        except BaseException as error:
            self._spool.close()
            if isinstance(error, sqlite3.OperationalError):
                raise TropostreamError(
                    f"cannot sort the input: {error}; set TMPDIR to a roomy disk"
                ) from None
            raise
        self._count: int = self._spool.execute("SELECT count(*) FROM messages").fetchone()[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Message]:
        for rows in self._by_time():
            versions = defaultdict[tuple[str, str], list[_Row]](list)
            for row in sorted(rows, key=lambda row: -row.last):
                versions[row.kind, row.station].append(row)
            # An observation's versions change places only among themselves.
            yield from (self._message(versions[row.kind, row.station].pop()) for row in rows)

    def with_returns(self) -> Iterator[Message]:
        """The same, but A, B, A stays so, which shows both the first version and the last."""
        for rows in self._by_time():
            counts = Counter((row.kind, row.station) for row in rows)
            places = {row.first: row for row in rows}
            places |= {row.last: row for row in rows if counts[row.kind, row.station] > 1}
            yield from (self._message(places[place]) for place in sorted(places))

    @property
    def duplicates(self) -> int:
        """How many messages were dropped as exact repeats."""
        return self._read - self._count

    def _by_time(self) -> Iterator[list[_Row]]:
        rows = map(_Row._make, self._spool.execute("SELECT * FROM messages ORDER BY time_s, rowid"))
        return (list(group) for _, group in groupby(rows, lambda row: row.time_s))

    def _message(self, row: _Row) -> Message:
        return self._expand(Message(row.station, PAYLOADS[row.kind].model_validate_json(row.payload)))

    def _rows(self, paths: Paths, reader: Reader) -> Iterator[_Row]:
        for source in reader.sources(paths):
            is_logged = False
            with suppress(OSError):  # The reader reports it.
                is_logged = is_log(recognise(source.quietly()))
            for message in reader.read(source):
                self._read = place = self._read + 1
                time_s, kind, payload = message.time.timestamp(), message.payload.kind, message.to_json()
                digest = hashlib.blake2b(f"{message.topic}\n{payload}".encode(), digest_size=16).digest()
                yield _Row(time_s, digest, kind, message.station, payload, place, place, is_logged)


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
