"""The embedded store: each epoch's results by time, the alerts, and each station's newest sky.

Records are kept by name, so that one that gains a field needs no migration.
"""

import io
import json
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, fields, replace
from datetime import datetime
from pathlib import Path
from sqlite3 import Connection
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import numpy as np

from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.alerts import Alert
from tropostream.records.estimates import EpochResult, FieldEstimate, Row, StationEstimate, as_row
from tropostream.records.nowcasts import Forecast, ForecastScore, rounded
from tropostream.records.offsets import OFFSET_FIGURES, StationOffsets
from tropostream.records.scores import SCORE_COLUMNS, SoundingScore
from tropostream.records.sky import SKY_SHAPE, Sky
from tropostream.service.storage.database import open_read_only
from tropostream.service.storage.soundings import sounding_rows

_BY_EPOCH = (
    "station_estimates",
    "health",
    "fields",
    "sounding_scores",
    "station_offsets",
    "nowcasts",
    "soundings",
)
_P = ParamSpec("_P")
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class StoredResult:
    """An epoch's result as the tables hold it. Packing is slow, so it is done before the transaction."""

    epoch_s: int
    stations: dict[str, str]
    field: bytes | None
    health: str
    skies: dict[str, bytes]
    alerts: tuple[Alert, ...]
    scores: list[str]
    offsets: dict[str, bytes]
    nowcast: tuple[str, str] | None
    soundings: list[tuple[str, float, float, float, str]]

    @classmethod
    def pack(cls, result: EpochResult) -> Self:
        return cls(
            round(result.time.timestamp()),
            {estimate.station: strict_json(estimate.row()) for estimate in result.stations},
            _pack_field(result.field) if result.field else None,
            strict_json({name: float(figure) for name, figure in result.health.items()}),
            {
                sky.station: np.array([sky.mean_mm, sky.rms_mm, sky.count], "<f4").tobytes()
                for sky in result.skies
            },
            result.alerts,
            [strict_json(as_row(score, SCORE_COLUMNS)) for score in result.scores],
            {
                each.station: np.array([getattr(each, name) for name in OFFSET_FIGURES], "<f8").tobytes()
                for each in result.offsets
            },
            (_table(result.forecast_scores), _table(result.forecasts)) if result.forecasts else None,
            sounding_rows(result.soundings),
        )

    def insert(self, db: Connection) -> None:
        """Store it, in place of any earlier result of its epoch."""
        for table in _BY_EPOCH:
            db.execute(f"DELETE FROM {table} WHERE epoch_s = ?", (self.epoch_s,))
        rows = [(self.epoch_s, station, row) for station, row in self.stations.items()]
        db.executemany("INSERT INTO station_estimates VALUES (?, ?, ?)", rows)
        db.execute("INSERT INTO health VALUES (?, ?)", (self.epoch_s, self.health))
        db.executemany("INSERT INTO sounding_scores VALUES (?, ?)", [(self.epoch_s, s) for s in self.scores])
        offsets = [(self.epoch_s, station, figures) for station, figures in self.offsets.items()]
        db.executemany("INSERT INTO station_offsets VALUES (?, ?, ?)", offsets)
        skies = [(station, self.epoch_s, bins) for station, bins in self.skies.items()]
        db.executemany(
            "INSERT INTO skies VALUES (?1, ?2, ?3)"
            " ON CONFLICT (station) DO UPDATE SET epoch_s = ?2, bins = ?3 WHERE ?2 >= epoch_s",
            skies,
        )
        ascents = [(self.epoch_s, *row) for row in self.soundings]
        db.executemany("INSERT INTO soundings VALUES (?, ?, ?, ?, ?, ?)", ascents)
        if self.nowcast:
            db.execute("INSERT INTO nowcasts VALUES (?, ?, ?)", (self.epoch_s, *self.nowcast))
        if self.field:
            db.execute("INSERT INTO fields VALUES (?, ?)", (self.epoch_s, self.field))
        for alert in self.alerts:
            if alert.state == "resolved":
                query = "UPDATE alerts SET resolved_s = ?, resolution = ? WHERE id = ?"
                db.execute(query, (self.epoch_s, alert.summary, alert.id))
            else:
                # An alert fires a second time when its silence ends.
                db.execute(
                    "INSERT INTO alerts (id, station, fired_s, firing) VALUES (?, ?, ?, ?)"
                    " ON CONFLICT (id) DO UPDATE SET firing = excluded.firing, resolved_s = NULL",
                    (alert.id, alert.station, self.epoch_s, strict_json(alert.row())),
                )


class Store:
    """Reads a storage directory, from any thread, while its daemon runs or not. Spans include both ends."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def latest_time(self, until: datetime | None = None) -> datetime | None:
        until_s = until.timestamp() if until else math.inf
        ((epoch_s,),) = self._select("SELECT max(epoch_s) FROM health WHERE epoch_s <= ?", until_s)
        return None if epoch_s is None else utc(epoch_s)

    def times(self, start: datetime, end: datetime, *, limit: int) -> list[datetime]:
        """The ends of the newest `limit` epochs in a span, oldest first."""
        query = "SELECT epoch_s FROM health WHERE epoch_s BETWEEN ? AND ? ORDER BY epoch_s DESC LIMIT ?"
        found = self._select(query, start.timestamp(), end.timestamp(), limit)
        return [utc(epoch_s) for (epoch_s,) in reversed(found)]

    def stations(
        self, start: datetime, end: datetime, *, station: str | None = None, limit: int = -1
    ) -> list[Row]:
        """The rows of `stations.csv`, by time and then station."""
        query = "SELECT estimate FROM station_estimates WHERE epoch_s BETWEEN ? AND ?"
        values: list[object] = [start.timestamp(), end.timestamp()]
        if station is not None:
            query += " AND station = ?"
            values.append(station)
        found = self._select(f"{query} ORDER BY epoch_s, station LIMIT ?", *values, limit)
        return [json.loads(row) for (row,) in found]

    def result(self, time: datetime, *, with_field: bool = True) -> EpochResult | None:
        """An epoch's result less its notices, skies, alerts and soundings, as precise as it is stored."""
        if (health := self.health(time, time).get(time)) is None:
            return None
        rows: list[dict[str, Any]] = [{**row, "time": time} for row in self.stations(time, time)]
        figures = {name: figure for name, figure in health.items() if figure is not None}
        field = self.field(time) if with_field else None
        stations, scores = tuple(StationEstimate(**row) for row in rows), tuple(self.scores(time, time))
        offsets = tuple(self._offsets("WHERE epoch_s = ? ORDER BY station", time.timestamp()))
        result = EpochResult(time, stations, field, figures, scores=scores, offsets=offsets)
        return replace(
            result, forecasts=self.forecasts(time), forecast_scores=self.forecast_scores(time, time)
        )

    def forecasts(self, time: datetime) -> tuple[Forecast, ...]:
        """Those that the epoch ending at `time` issued."""
        found = self._select("SELECT forecasts FROM nowcasts WHERE epoch_s = ?", time.timestamp())
        return tuple(Forecast(*row) for (rows,) in found for row in json.loads(rows))

    def forecast_scores(self, start: datetime, end: datetime) -> tuple[ForecastScore, ...]:
        """Of the forecasts that fell due in a span's epochs."""
        query = "SELECT scores FROM nowcasts WHERE epoch_s BETWEEN ? AND ? ORDER BY epoch_s"
        found = self._select(query, start.timestamp(), end.timestamp())
        return tuple(ForecastScore(*row) for (rows,) in found for row in json.loads(rows))

    def scores(self, start: datetime, end: datetime) -> list[SoundingScore]:
        """Those of the soundings that a span's epochs took, oldest first."""
        query = "SELECT score FROM sounding_scores WHERE epoch_s BETWEEN ? AND ? ORDER BY epoch_s, rowid"
        rows = [json.loads(row) for (row,) in self._select(query, start.timestamp(), end.timestamp())]
        for row in rows:
            row |= {name: datetime.fromisoformat(row[name]) for name in ("time", "sounding_time")}
            row |= {name: int(row[name]) for name in ("layers", "points")}
        return [SoundingScore(**row) for row in rows]

    def newest_offsets(self, stations: Iterable[str], until: datetime) -> list[StationOffsets]:
        """For those of the stations that had any by then."""
        return self._offsets(
            "WHERE (epoch_s, station) IN (SELECT (SELECT max(epoch_s) FROM station_offsets"
            " WHERE station = value AND epoch_s <= ?), value FROM json_each(?))",
            until.timestamp(),
            json.dumps(list(stations)),
        )

    def newest_rows(self, stations: Iterable[str]) -> dict[str, Row | None]:
        found = self._select(
            "SELECT value, (SELECT estimate FROM station_estimates WHERE station = value"
            " ORDER BY epoch_s DESC LIMIT 1) FROM json_each(?)",
            json.dumps(list(stations)),
        )
        return {station: json.loads(row) if row else None for station, row in found}

    def field(self, time: datetime) -> FieldEstimate | None:
        """The field of the epoch that ends at `time`, its volumes and maps in single precision."""
        found = self._select("SELECT arrays FROM fields WHERE epoch_s = ?", time.timestamp())
        return _unpack_field(found[0][0]) if found else None

    def sky(self, station: str) -> Sky | None:
        """A station's newest map of residuals; None if it has sent no slants."""
        found = self._select("SELECT epoch_s, bins FROM skies WHERE station = ?", station)
        if not found:
            return None
        ((epoch_s, bins),) = found
        return Sky(utc(epoch_s), station, *np.frombuffer(bins, "<f4").astype(float).reshape(3, *SKY_SHAPE))

    def health(self, start: datetime, end: datetime) -> dict[datetime, dict[str, float | None]]:
        query = "SELECT epoch_s, figures FROM health WHERE epoch_s BETWEEN ? AND ? ORDER BY epoch_s"
        found = self._select(query, start.timestamp(), end.timestamp())
        return {utc(epoch_s): json.loads(figures) for epoch_s, figures in found}

    def active_alerts(self, time: datetime, *, station: str | None = None, limit: int = -1) -> list[Row]:
        """The firing records of the alerts that were active at `time`, newest first."""
        test = "(resolved_s IS NULL OR resolved_s > ?1) AND fired_s <= ?1 ORDER BY fired_s DESC"
        return self._alerts(test, time, station, limit)

    def past_alerts(self, time: datetime, *, station: str | None = None, limit: int = -1) -> list[Row]:
        """The firing records of those that had resolved by `time`, the last to resolve first."""
        return self._alerts("resolved_s <= ?1 ORDER BY resolved_s DESC", time, station, limit)

    def latencies_s(self, time: datetime) -> dict[str, float]:
        """For each station in an epoch, the longest that a delay took to first reach the journal."""
        query = (
            "SELECT station, round(max(latency_s), 1) FROM"
            " (SELECT station, min(received_s) - time_s AS latency_s FROM takings JOIN journal"
            " ON id = message_id WHERE epoch_s = ? AND is_delay GROUP BY station, time_s) GROUP BY station"
        )
        return dict(self._select(query, time.timestamp()))

    def outbox_depths(self) -> dict[str, int]:
        return dict(self._select("SELECT sink, count(*) FROM outbox GROUP BY sink"))

    def dead_letter_counts(self) -> dict[str, int]:
        return dict(self._select("SELECT cause, count(*) FROM dead_letters GROUP BY cause"))

    def dead_letters(self, limit: int) -> list[Row]:
        """The newest, without their payloads and with long texts cut short."""
        query = (
            "SELECT received_s, cause, substr(topic, 1, 200), substr(reason, 1, 500) FROM dead_letters"
            " ORDER BY id DESC LIMIT ?"
        )
        return [
            {"received": rfc3339(utc(int(received_s))), "cause": cause, "topic": topic, "reason": reason}
            for received_s, cause, topic, reason in self._select(query, limit)
        ]

    def _offsets(self, test: str, *values: object) -> list[StationOffsets]:
        found = self._select(f"SELECT epoch_s, station, figures FROM station_offsets {test}", *values)
        return [
            StationOffsets(utc(epoch_s), station, *np.frombuffer(figures, "<f8").tolist())
            for epoch_s, station, figures in found
        ]

    def _alerts(self, test: str, time: datetime, station: str | None, limit: int) -> list[Row]:
        whose = "" if station is None else "station = ?2 AND"
        query = f"SELECT firing, resolved_s, resolution FROM alerts WHERE {whose} {test} LIMIT ?3"
        return [
            json.loads(firing)
            | {"resolved": None if resolved_s is None else rfc3339(utc(resolved_s)), "resolution": why}
            for firing, resolved_s, why in self._select(query, time.timestamp(), station, limit)
        ]

    def read(
        self, work: Callable[Concatenate[Connection, _P], _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Run `work(connection, ...)`, which only reads."""
        with closing(open_read_only(self._directory)) as db:
            return work(db, *args, **kwargs)

    def _select(self, query: str, *values: object) -> list[Any]:
        return self.read(lambda db: db.execute(query, values).fetchall())


def newest_result_s(db: Connection) -> int | None:
    newest_s: int | None = db.execute("SELECT max(epoch_s) FROM health").fetchone()[0]
    return newest_s


def strict_json(record: Mapping[str, str | float | None]) -> str:
    """JSON that every parser takes: a number that is not finite becomes null."""
    finite = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record.items()
    }
    return json.dumps(finite, separators=(",", ":"))


def _table(records: Iterable[Any]) -> str:
    return json.dumps([rounded(record) for record in records], separators=(",", ":"))


def _pack_field(field: FieldEstimate) -> bytes:
    arrays: dict[str, Any] = {}
    for member in fields(field):
        if (value := getattr(field, member.name)) is not None:
            array = np.asarray(value)
            arrays[member.name] = array.astype(np.float32) if array.ndim > 1 else array
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _unpack_field(packed: bytes) -> FieldEstimate:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        arrays = {
            member.name: archive[member.name] for member in fields(FieldEstimate) if member.name in archive
        }
    return FieldEstimate(**{name: array if array.ndim else array.item() for name, array in arrays.items()})
