"""Two years of hourly PWV, surface weather and rain in Wuhan, through the station-only engine.

The file holds no delays. Each PWV is turned back into a wet delay, with Bevis's mean temperature.
"""

import csv
import gzip
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks.station_only import station_results
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.mean_temperature import TM_LINES
from tropostream.physics.refractivity import water_per_delay
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import Message
from tropostream.records.payloads import Met, Zenith

YEARS = (2018, 2019)
INTERVAL_S = 3600
_STATION = "WUH2"
"""The file gives no position, so that of another station in the city stands in."""


class Row(NamedTuple):
    time: datetime
    messages: tuple[Message, ...]


def rows_of(data: Path) -> list[Row]:
    with gzip.open(data / "wuhan/pwv_and_rain_2018-2019.csv.gz", "rt") as stream:
        return [_row(cells) for cells in csv.DictReader(stream)]


def results_of(data: Path, rows: Iterable[Row]) -> Iterator[EpochResult]:
    messages = (message for row in rows for message in row.messages)
    return station_results(data / "wuhan/stations.csv", messages, INTERVAL_S)


def _row(cells: dict[str, str]) -> Row:
    time = datetime.strptime(cells["date"], "%Y/%m/%d %H:%M").replace(tzinfo=UTC)
    temperature_k = float(cells["t2m"])
    met = Met(
        time=time,
        pressure_hpa=float(cells["sp"]),
        temperature_c=temperature_k - ZERO_CELSIUS_K,
        humidity_pct=float(cells["rh"]),
        rain_mm=float(cells["tp"]),
    )
    zwd_m = float(cells["pwv"]) / 1000 / float(water_per_delay(TM_LINES["bevis"].at(temperature_k)))
    return Row(time, (Message(_STATION, met), Message(_STATION, Zenith(time=time, zwd_m=zwd_m))))
