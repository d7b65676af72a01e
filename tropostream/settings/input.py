"""Settings of the file readers: what a file leaves unsaid."""

import os
import re
from datetime import UTC, timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from tropostream.records.messages import station_id_fault
from tropostream.records.payloads import MAX_CENTRE_CHARACTERS
from tropostream.settings.section import Section

Column = Literal[
    "time", "date", "station", "ztd", "zwd", "zhd", "sigma", "gradient_north", "gradient_east",
    "gradient_sigma", "satellite", "azimuth", "elevation", "slant_total", "slant_wet",
    "pressure", "temperature", "humidity", "rain",
]  # fmt: skip
Unit = Literal[
    "m", "cm", "mm", "in", "deg", "rad", "hPa", "mbar", "Pa", "kPa", "bar", "inHg", "mmHg",
    "C", "K", "F", "%", "fraction",
]  # fmt: skip
_OFFSET = re.compile(r"([+-])([01]\d):([0-5]\d)")


class InputSettings(Section):
    """Each applies only where a file does not say. `columns` and `units` are those of CSV files."""

    time_zone: str | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    angle_unit: Literal["deg", "rad"] | None = None
    nevada_gradients: Literal["as_headed", "swapped"] | None = None
    station: str | None = None
    missing: tuple[float, ...] = ()
    columns: dict[Column, str] | None = None
    units: dict[Column, Unit] | None = None
    leap_seconds: Path | None = None
    centres: tuple[Annotated[str, Field(min_length=1, max_length=MAX_CENTRE_CHARACTERS)], ...] = ()

    def centre_of(self, path: Path, code: str = "") -> str | None:
        """The first of `centres` that is the code which a file states, or a pattern that fits the file."""
        whole = os.path.abspath(path)  # noqa: PTH100 - a link goes by its own name
        for entry in self.centres:
            fits = (
                fnmatchcase(whole, f"*/{entry.lstrip('/')}")
                if "/" in entry
                else fnmatchcase(path.name, entry)
            )
            if fits or entry.casefold() == code.casefold():
                return entry
        return None

    @property
    def zone(self) -> tzinfo | None:
        """The time zone. A GPS clock's reading is given as UTC, still to be corrected."""
        return None if self.time_zone is None else _zone(self.time_zone)

    @property
    def is_gps_time(self) -> bool:
        return (self.time_zone or "").upper() == "GPS"

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            _zone(name)
        return name

    @field_validator("station")
    @classmethod
    def _usable_id(cls, station: str | None) -> str | None:
        if station is not None and (fault := station_id_fault(station)):
            raise ValueError(fault)
        return station


def _zone(name: str) -> tzinfo:
    if name.upper() in ("UTC", "GPS"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3])))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            'must be "UTC", "GPS", an offset like "+01:00" or a zone like "Europe/Rome"'
        ) from None
