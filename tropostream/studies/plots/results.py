"""A replay's output folder, read back for drawing."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from tropostream.formats.results.field_netcdf import read_fields
from tropostream.formats.results.result_csv import Cells, read_table
from tropostream.formats.results.result_records import estimates_path, parse_time, record
from tropostream.physics.arrays import Array
from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.alerts import Alert
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.estimates import STATION_COLUMNS, FieldEstimate
from tropostream.records.quality import faults, is_trusted

HOUR_S = 3600

Series = dict[str, Array]
"""A station's numbers by column, NaN where missing, with `time_s`, and `trusted` and `faulty` as 0 or 1."""

_NUMBERS = tuple(name for name in STATION_COLUMNS if name not in ("time", "station", "quality"))
_SKY = ("azimuth_from_deg", "azimuth_to_deg", "elevation_from_deg", "elevation_to_deg", "mean_mm")


@dataclass(slots=True)
class Spell:
    """An alert from when it fired to when it resolved, if it has."""

    station: str
    rule: str
    start_s: float
    end_s: float = math.inf
    is_muted: bool = False


@dataclass
class Results:
    """What a replay made in a span of time. The last epoch, `time_s`, is the moment that maps show."""

    folder: Path
    epochs_s: Array
    series: dict[str, Series]
    spells: list[Spell] = field(default_factory=list)
    skies: dict[str, list[list[float]]] = field(default_factory=dict)

    @property
    def time_s(self) -> float:
        return float(self.epochs_s[-1])

    @cached_property
    def interval_s(self) -> float:
        return float(np.diff(self.epochs_s).min()) if len(self.epochs_s) > 1 else 300.0

    @property
    def hour_ago_s(self) -> float:
        """The epoch nearest to an hour before the last."""
        return self.time_s - max(round(HOUR_S / self.interval_s), 1) * self.interval_s

    @cached_property
    def fields(self) -> dict[float, FieldEstimate]:
        """The fields at `time_s` and `hour_ago_s`, as far as there are any."""
        if not (path := self.folder / "field.nc").exists():
            return {}
        wanted = {utc(self.time_s), utc(self.hour_ago_s)}
        return {time.timestamp(): estimate for time, estimate in read_fields(path, only=wanted)}

    def value(self, station: str, column: str, time_s: float) -> float:
        """NaN unless the station had a trusted estimate then."""
        if series := self.series.get(station):
            found = series[column][(series["time_s"] == time_s) & (series["trusted"] > 0)]
            return float(found[0]) if found.size else math.nan
        return math.nan


def read_results(folder: Path, *, end: datetime | None = None, hours: float | None = None) -> Results:
    """The `hours` up to the last epoch by `end`. Raises `TropostreamError`."""
    series = _read_series(estimates_path(folder))
    every_s = np.unique(np.concatenate([one["time_s"] for one in series.values()]))
    epochs_s = every_s[every_s <= (end.timestamp() if end else math.inf)]
    if not epochs_s.size:
        raise ConfigError(f"{folder}: the results begin later, at {rfc3339(utc(every_s[0]))}")
    epochs_s = epochs_s[epochs_s >= epochs_s[-1] - (hours or math.inf) * HOUR_S]
    first_s, last_s = epochs_s[0], epochs_s[-1]
    results = Results(folder, epochs_s, {})
    for station, one in sorted(series.items()):
        if (kept := (one["time_s"] >= first_s) & (one["time_s"] <= last_s)).any():
            results.series[station] = {name: values[kept] for name, values in one.items()}
    spells = _read_spells(folder / "alerts.csv")
    results.spells = [spell for spell in spells if spell.start_s <= last_s and spell.end_s >= first_s]
    for station, figures in read_table(folder / "residuals.csv", _bin):
        results.skies.setdefault(station, []).append(figures)
    return results


def _bin(row: Cells) -> tuple[str, list[float]]:
    return row["station"], [float(row[name]) for name in _SKY]


def _numbers(row: Cells) -> tuple[str, list[float]]:
    marks = parse_time(row["time"]).timestamp(), is_trusted(row["quality"]), bool(faults(row["quality"]))
    return row["station"], [*marks, *(float(row[name] or "nan") for name in _NUMBERS)]


def _read_series(path: Path) -> dict[str, Series]:
    names = ("time_s", "trusted", "faulty", *_NUMBERS)
    packed: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for station, numbers in read_table(path, _numbers):
        packed[station].extend(numbers)
    if not packed:
        raise TropostreamError(f"{path}: holds no estimate")
    return {
        station: dict(zip(names, np.reshape(values, (-1, len(names))).T, strict=True))
        for station, values in packed.items()
    }


def _read_spells(path: Path) -> list[Spell]:
    spells: dict[str, Spell] = {}
    for alert in read_table(path, partial(record, Alert)):
        spell = spells.setdefault(alert.id, Spell(alert.station, alert.rule, alert.time.timestamp()))
        spell.is_muted = bool(alert.muted)
        if alert.state == "resolved":
            spell.end_s = alert.time.timestamp()
    return list(spells.values())
