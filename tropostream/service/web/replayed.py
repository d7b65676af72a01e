"""A replay's output folder in the place of the daemon's store."""

import json
import sqlite3
import threading
import weakref
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache, partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from tropostream.formats.observations.message_log import from_line
from tropostream.formats.results.epoch_table import EpochTable
from tropostream.formats.results.field_netcdf import read_fields
from tropostream.formats.results.residual_csv import read_residuals
from tropostream.formats.results.result_csv import Cells, read_table
from tropostream.formats.results.result_records import estimates_path, record
from tropostream.formats.station_list import read_stations
from tropostream.records.alerts import Alert
from tropostream.records.errors import MessageError, TropostreamError
from tropostream.records.estimates import EpochResult, FieldEstimate, Row, StationEstimate
from tropostream.records.messages import Message
from tropostream.records.nowcasts import Forecast, ForecastScore
from tropostream.records.offsets import StationOffsets
from tropostream.records.scores import SoundingScore
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.results import Store, StoredResult, strict_json
from tropostream.service.storage.schema import migrate
from tropostream.service.web.api.source import Json, Source
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.settings.service import HttpSettings

_P = ParamSpec("_P")
_T = TypeVar("_T")
_LONG_FILES = "stations.csv", "nowcast.csv", "nowcast_scores.csv", "field.nc"


def replayed_source(folder: Path, http: HttpSettings, outline: Json | None = None) -> Source:
    """What the API needs to answer about a replay. Raises `TropostreamError`."""
    store = ReplayStore(folder)
    # Built without reading the environment, which may hold a daemon's settings.
    settings = Settings.model_construct(
        stations=folder / "network.csv",
        epochs=EpochSettings(interval_s=store.interval_s, revise_s=0),
        grid=GridSettings(enabled=store.has_field),
        http=http,
    )
    stations = {station.id: station for station in read_stations(settings.stations)}
    status = Status()
    status.clear("broker")
    return Source(settings, stations, store, status, outline, is_replay=True)


class ReplayStore(Store):
    """The short tables go into a database in memory. The long ones, which can be gigabytes, stay in place."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        path = estimates_path(folder)
        self._versions = self._present_versions()
        self._estimates = EpochTable(path, _estimate_row)
        if not (times := self._estimates.times):
            raise TropostreamError(f"{path}: holds no estimate")
        self._forecasts = EpochTable(folder / "nowcast.csv", partial(record, Forecast))
        self._scores = EpochTable(folder / "nowcast_scores.csv", partial(record, ForecastScore))
        steps_s = (round((later - earlier).total_seconds()) for earlier, later in pairwise(times))
        self.interval_s = min(max(min(steps_s, default=300), 1), 86_400)
        self.has_field = (folder / "field.nc").exists()
        self._field = lru_cache(maxsize=4)(self._read_field)
        self._newest = lru_cache(maxsize=1)(self._estimates.newest)
        # A damaged file should stop the start, and not each look at the map.
        self._field(times[-1])
        self._lock = threading.Lock()
        self._db = sqlite3.connect(":memory:", check_same_thread=False)
        weakref.finalize(self, self._db.close)
        migrate(self._db, folder)
        for result in _short_tables(folder, times):
            StoredResult.pack(result).insert(self._db)
        epochs_s = [(round(time.timestamp()),) for time in times]
        self._db.executemany("INSERT OR IGNORE INTO health VALUES (?, '{}')", epochs_s)

    def stations(
        self, start: datetime, end: datetime, *, station: str | None = None, limit: int = -1
    ) -> list[Row]:
        with self._unchanged():
            rows = list(islice(self._estimates.between(start, end, station), None if limit < 0 else limit))
        return sorted(rows, key=lambda row: (row["time"], row["station"]))

    def newest_rows(self, stations: Iterable[str]) -> dict[str, Row | None]:
        with self._unchanged():
            found = self._newest(ids := tuple(stations))
        return {station: found.get(station) for station in ids}

    def field(self, time: datetime) -> FieldEstimate | None:
        with self._unchanged():
            return self._field(time)

    def forecasts(self, time: datetime) -> tuple[Forecast, ...]:
        with self._unchanged():
            return tuple(self._forecasts.between(time, time))

    def forecast_scores(self, start: datetime, end: datetime) -> tuple[ForecastScore, ...]:
        with self._unchanged():
            return tuple(self._scores.between(start, end))

    def read(
        self, work: Callable[Concatenate[sqlite3.Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        with self._lock:
            return work(self._db, *args, **kwargs)

    def _read_field(self, time: datetime) -> FieldEstimate | None:
        if not self.has_field:
            return None
        try:
            return dict(read_fields(path := self._directory / "field.nc", only={time})).get(time)
        except RuntimeError as error:
            raise TropostreamError(f"{path}: damaged: {error}") from None

    @contextmanager
    def _unchanged(self) -> Iterator[None]:
        """Another replay into the folder must not pass for a part of this one, nor for damage."""
        try:
            yield
        finally:
            if self._present_versions() != self._versions:
                raise TropostreamError(f"{self._directory} has changed; start `tropostream view` again")

    def _present_versions(self) -> list[tuple[int, int]]:
        found = [path.stat() for name in _LONG_FILES if (path := self._directory / name).exists()]
        return [(each.st_size, each.st_mtime_ns) for each in found]


def _estimate_row(cells: Cells) -> Row:
    """As the store has it, where a number that is not finite is null."""
    row: Row = json.loads(strict_json(record(StationEstimate, cells).row()))
    return row


def _short_tables(folder: Path, times: list[datetime]) -> list[EpochResult]:
    """The alerts, scores, offsets, skies and soundings, each in the epoch that made it."""
    parts: dict[str, Iterable[Any]] = {
        "alerts": read_table(folder / "alerts.csv", partial(record, Alert)),
        "scores": read_table(folder / "sounding_scores.csv", partial(record, SoundingScore)),
        "offsets": read_table(folder / "station_offsets.csv", partial(record, StationOffsets)),
        "skies": read_residuals(folder / "residuals.csv"),
    }
    epochs = defaultdict[datetime, dict[str, Any]](lambda: defaultdict(list))
    for name, records in parts.items():
        for each in records:
            epochs[each.time][name].append(each)
    for sounding in _soundings(folder / "used_soundings.jsonl"):
        if (taken := bisect_left(times, sounding.time)) < len(times):
            epochs[times[taken]]["soundings"].append(sounding)
    return [EpochResult(time, (), None, {}, **epochs[time]) for time in sorted(epochs)]


def _soundings(path: Path) -> Iterator[Message]:
    if path.exists():
        with path.open(encoding="utf-8", errors="replace") as log:
            for number, line in enumerate(log, start=1):
                try:
                    yield from [from_line(line)] if line.strip() else []
                except MessageError as error:
                    raise TropostreamError(f"{path}:{number}: {error}") from None
