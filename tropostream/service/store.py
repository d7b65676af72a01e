"""The embedded store: station estimates, fields and filter health by time, and each station's newest sky.

Records are kept by name, so that one that gains a field needs no migration.
"""

import io
import json
import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path
from sqlite3 import Connection
from typing import Any, Self

import numpy as np

from tropostream.model.estimates import EpochResult, FieldEstimate, Row
from tropostream.model.sky import SKY_SHAPE, Sky
from tropostream.physics.timescales import utc
from tropostream.service.database import open_read_only


@dataclass(frozen=True, slots=True)
class StoredResult:
    """An epoch's result as the tables hold it. Packing is slow, so it is done before the transaction."""

    epoch_s: int
    stations: dict[str, str]
    field: bytes | None
    health: str
    skies: dict[str, bytes]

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
        )

    def insert(self, db: Connection) -> None:
        rows = [(self.epoch_s, station, row) for station, row in self.stations.items()]
        db.executemany("INSERT INTO station_estimates VALUES (?, ?, ?)", rows)
        db.execute("INSERT INTO health VALUES (?, ?)", (self.epoch_s, self.health))
        skies = [(station, self.epoch_s, bins) for station, bins in self.skies.items()]
        db.executemany("INSERT OR REPLACE INTO skies VALUES (?, ?, ?)", skies)
        if self.field:
            db.execute("INSERT INTO fields VALUES (?, ?)", (self.epoch_s, self.field))


class Store:
    """Reads a storage directory, from any thread, while its daemon runs or not. Spans include both ends."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def latest_time(self) -> datetime | None:
        ((epoch_s,),) = self._select("SELECT max(epoch_s) FROM health")
        return None if epoch_s is None else utc(epoch_s)

    def stations(self, start: datetime, end: datetime, *, station: str | None = None) -> list[Row]:
        """The rows of `stations.csv`, by time and then station."""
        query = "SELECT estimate FROM station_estimates WHERE epoch_s BETWEEN ? AND ?"
        values: list[object] = [start.timestamp(), end.timestamp()]
        if station is not None:
            query += " AND station = ?"
            values.append(station)
        return [json.loads(row) for (row,) in self._select(f"{query} ORDER BY epoch_s, station", *values)]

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

    def _select(self, query: str, *values: object) -> list[Any]:
        with closing(open_read_only(self._directory)) as db:
            return db.execute(query, values).fetchall()


def strict_json(record: Mapping[str, str | float | None]) -> str:
    """JSON that every parser takes: a number that is not finite becomes null."""
    finite = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in record.items()
    }
    return json.dumps(finite, separators=(",", ":"))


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
