"""The soundings of OpATOM, a tomography toolbox: kelvins, tenths of a hectopascal, and no position."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

from tropostream.formats.observations.soundings.ascent import Reading, profile
from tropostream.formats.text.dates import Clock
from tropostream.formats.text.source import Source
from tropostream.formats.text.table import parse_number, read_table
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message

SOUNDING_SITES = "sounding_sites.csv"
_HEADER = re.compile(r"WMOID\W+HEIGHT\W+DATE\W+TIME\W+HEIGHT\W.*DEWPOINT", re.IGNORECASE)
_READINGS = ("pressure", "height", "temperature", "dewpoint")


def recognises(source: Source) -> bool:
    return bool(_HEADER.search(source.head_text[:4096]))


def read(source: Source) -> Iterator[Message]:
    for (site, time), rows in groupby(_rows(source), lambda row: row[:2]):
        readings = [row[2] for row in rows]
        try:
            latitude, longitude = _position(source, site)
            yield profile(site, time, readings, latitude=latitude, longitude=longitude)
        except (MessageError, ValueError) as error:
            source.warn(None, str(error))


def _rows(source: Source) -> Iterator[tuple[str, datetime, Reading]]:
    clock = Clock(source.options.model_copy(update={"time_zone": "UTC"}))
    required = ("wmoid", "date", "time", *_READINGS)
    for number, cells in read_table(source, required, may_repeat=("height",)):
        try:
            tenths, height_m, *kelvins = (
                math.nan if cells[name].lower() in ("", "nan", "na") else parse_number(cells[name])
                for name in _READINGS
            )
            reading = Reading(tenths / 10, height_m, *(round(k - ZERO_CELSIUS_K, 2) for k in kelvins))
            if cells.get("rhowv") == "":
                raise ValueError("the row is cut off")
            yield cells["wmoid"], clock.instant(f"{cells['date']} {cells['time']}"), reading
        except ValueError as error:
            source.warn(number, str(error), ",".join(cells.values()))


def _position(source: Source, site: str) -> tuple[float, float]:
    for folder in source.path.absolute().parents[:2]:
        if (folder / SOUNDING_SITES).is_file():
            for _, cells in read_table(Source(folder / SOUNDING_SITES), ("id", "latitude", "longitude")):
                if cells["id"] == site:
                    return parse_number(cells["latitude"]), parse_number(cells["longitude"])
    raise MessageError(
        f"site {site} needs its id, latitude and longitude in {SOUNDING_SITES}, here or a folder up"
    )
