"""Stations that report but are not listed: where the followed files place them, and their dead letters."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from tropostream.formats.observations.met.sensor_json import decode_mapped
from tropostream.formats.station_list import antennas_in, is_among, is_same_place, withheld_ids
from tropostream.formats.text.growing import Bookmark, readable_part
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError, TropostreamError
from tropostream.records.station_ids import short_id
from tropostream.records.stations import Station
from tropostream.service.ingest.follow.watch import Sighting, Watch
from tropostream.settings import Settings

_REST_FACTOR = 10
"""Looking again for the same stations waits this many times as long as the last look took."""

log = logging.getLogger(__name__)


class _Places(NamedTuple):
    """What one version of a file holds. Its last line can be read once it has been quiet for `wait_s`."""

    version: str
    wait_s: float
    stations: frozenset[Station]


class Gazetteer:
    """Reads the files for coordinates, but only while some station lacks them."""

    def __init__(self, settings: Settings, stations: Sequence[Station], watch: Watch) -> None:
        self._options = settings.input
        self._watch = watch
        self._taken = [station.id for station in stations]
        with suppress(OSError):
            self._taken += withheld_ids(settings.stations)
        self._met = set(self._taken)
        self._sought = set[str]()
        self._files: dict[str, _Places] = {}
        self._due_s = 0.0

    def place(self, ids: Iterable[str]) -> list[Station]:
        """Those stations of this and earlier calls that are not listed, and that the files now place."""
        new = {id_ for id_ in set(ids) - self._met if not is_among(id_, self._taken)}
        self._met.update(ids)
        self._sought |= new
        began_s = time.monotonic()
        if not self._sought or (not new and began_s < self._due_s):
            return []
        self._files = {name: self._read(name, file) for name, file in self._watch.look(began_s).items()}
        known = defaultdict[str, list[Station]](list)
        for places in self._files.values():
            for station in sorted(places.stations, key=repr):
                known[short_id(station.id)].append(station)
        placed = list(self._placed(known))
        self._due_s = time.monotonic() + _REST_FACTOR * (time.monotonic() - began_s)
        return placed

    def _placed(self, known: dict[str, list[Station]]) -> Iterator[Station]:
        for id_ in sorted(self._sought):
            if not (fitting := [s for s in known[short_id(id_)] if is_among(id_, [s.id])]):
                continue
            self._sought.remove(id_)
            # The newest file's, and for choice one with a height above sea level.
            best = max(reversed(fitting), key=lambda station: station.height_msl_m is not None)
            if not all(is_same_place(best, other) for other in set(fitting)):
                reason = "the files give it two places; put the right one in the station list, and reload"
                log.warning("not joined", extra={"station": id_, "reason": reason})
            elif not is_among(best.id, self._taken):
                self._taken.append(best.id)
                yield best

    def _read(self, name: str, file: Sighting) -> _Places:
        before = self._files.get(name)
        try:
            quiet_s = time.time() - file.path.stat().st_mtime
            if before and before.version == file.version and quiet_s < before.wait_s:
                return before
            return _Places(file.version, *self._antennas(file.path, quiet_s))
        except (OSError, TropostreamError):
            # The follower reads the same file, and reports it.
            return _Places(file.version, math.inf, frozenset())

    def _antennas(self, path: Path, quiet_s: float) -> tuple[float, frozenset[Station]]:
        """Only from whole lines: half of a height is still a number."""
        source = Source(path, options=self._options).quietly()
        with path.open("rb") as stream:
            part, mark = readable_part(source, stream, Bookmark(), record_start=None, quiet_s=quiet_s)
            return mark.wait_s, frozenset(antennas_in(part))


def unlisted_since(db: Connection, settings: Settings, after_id: int) -> tuple[set[str], int]:
    """The stations of the `unlisted` letters after a letter, and the id to go on from."""
    (last_id,) = db.execute("SELECT coalesce(max(id), 0) FROM dead_letters").fetchone()
    return {station for station, _, _ in _unlisted(db, settings, after_id)}, last_id


def retry_listed(db: Connection, settings: Settings, stations: Sequence[Station]) -> None:
    """Mark for a retry the `unlisted` letters of stations that are listed by now."""
    ids = [station.id for station in stations]
    listed = {(topic, reason) for id_, topic, reason in _unlisted(db, settings, 0) if is_among(id_, ids)}
    if listed:
        letters = db.execute("SELECT id, topic, reason FROM dead_letters WHERE cause = 'unlisted'")
        marks = [(its_id,) for its_id, topic, reason in letters if (topic, reason) in listed]
        db.executemany("UPDATE dead_letters SET wants_retry = 1 WHERE id = ?", marks)


def _unlisted(db: Connection, settings: Settings, after_id: int) -> Iterator[tuple[str, str, str]]:
    """Station, topic and reason. A sensor's topic may not name its station, but the reason does."""
    query = (
        "SELECT topic, reason, payload, received_s FROM dead_letters WHERE id IN"
        " (SELECT min(id) FROM dead_letters WHERE id > ? AND cause = 'unlisted' GROUP BY topic, reason)"
    )
    for topic, reason, payload, received_s in db.execute(query, (after_id,)).fetchall():
        with suppress(MessageError):
            yield decode_mapped(settings.sensors, topic, payload, received_s).station, topic, reason
