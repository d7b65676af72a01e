"""What the writers are given: each station's rows over a span of time."""

import json
import re
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.ties import carry_pressure
from tropostream.records.estimates import Row
from tropostream.records.quality import Fault, faults, is_trusted
from tropostream.records.stations import Station
from tropostream.settings import Settings

_STANDARD_K = 288.15


class Sample(NamedTuple):
    """A trusted row's finite numbers, by the column names of `stations.csv` and `temperature_k`."""

    time: datetime
    values: dict[str, float]


@dataclass(frozen=True, slots=True)
class Series:
    """`stations` is the whole list. `rows` gives one station's, by time, and all at one of `times`."""

    settings: Settings
    stations: Sequence[Station]
    times: Sequence[datetime]
    rows: Callable[[str], Iterable[Row]]

    def samples(self, station: Station) -> Iterator[Sample]:
        """The rows that screening trusts. The formats have one height, so the pressure is the antenna's."""
        for row in self.rows(station.id):
            quality = str(row["quality"])
            if is_trusted(quality):
                values = {name: float(x) for name, x in row.items() if isinstance(x, int | float)}
                if "temperature_c" in values:
                    values["temperature_k"] = values["temperature_c"] + ZERO_CELSIUS_K
                if "pressure_hpa" in values and (rise_m := station.altitude_m - station.sensor_altitude_m):
                    kelvin = values.get("temperature_k", _STANDARD_K)
                    values["pressure_hpa"] = float(
                        carry_pressure(values["pressure_hpa"], kelvin, rise_m=rise_m)
                    )
                if Fault.BAD_GRADIENT in faults(quality):
                    values = {name: x for name, x in values.items() if not name.startswith("gradient")}
                yield Sample(datetime.fromisoformat(str(row["time"])), values)

    def observed(self) -> list[Station]:
        """The stations that have a trusted row."""
        return [station for station in self.stations if next(self.samples(station), None)]

    def codes(self, width: int) -> dict[str, str]:
        """A distinct code for each id: itself if it fits, else its start, else a checksum of it."""
        ids = sorted(station.id for station in self.stations)
        codes = {name: name for name in ids if re.fullmatch(rf"[A-Za-z0-9_]{{1,{width}}}", name)}
        taken = set(codes.values())
        for name in ids:
            if name not in codes:
                code, checksum = re.sub(r"[^A-Za-z0-9]", "_", name)[:width], zlib.crc32(name.encode())
                while code in taken:
                    code, checksum = f"{checksum % 0x10000:04X}", checksum + 1
                codes[name] = code
                taken.add(code)
        return codes


class Spool:
    """Rows that come by time and are wanted by station, kept in a temporary file."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE rows (station, time, row, PRIMARY KEY (station, time))")
        self.times: list[datetime] = []

    def add(self, time: datetime, rows: Iterable[Row]) -> None:
        self.times.append(time)
        records = ((row["station"], time.timestamp(), json.dumps(row)) for row in rows)
        self._db.executemany("INSERT INTO rows VALUES (?, ?, ?)", records)

    def rows(self, station: str) -> Iterator[Row]:
        for (row,) in self._db.execute("SELECT row FROM rows WHERE station = ? ORDER BY time", (station,)):
            yield json.loads(row, parse_constant=lambda _: None)

    def close(self) -> None:
        self._db.close()


def cell(value: float | None, width: int, decimals: int, missing: float) -> str:
    """A number in its column, with a space before it. One that does not fit is missing."""
    text = f"{missing if value is None else value:{width}.{decimals}f}"
    return text if text.startswith(" ") else f"{missing:{width}.{decimals}f}"


def ascii_text(text: str, width: int) -> str:
    return f"{text.encode('ascii', 'replace').decode():{width}.{width}}"
