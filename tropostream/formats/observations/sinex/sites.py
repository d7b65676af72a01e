"""The coordinates in a SINEX_TRO file."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pymap3d

from tropostream.formats.observations.exchange_values import place
from tropostream.formats.observations.sinex.blocks import block_lines
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError
from tropostream.records.stations import Station

_DECIMAL = r"(?<!\S)-?\d+\.\d+(?!\S)"
_DEGREES = re.compile(rf"({_DECIMAL})\s+({_DECIMAL})\s+({_DECIMAL})(?:\s+({_DECIMAL}))?\s*$")
_ANGLE = r"(?<!\S)(-?\d{1,3})\s+-?(\d\d?)\s+-?(\d\d?\.\d+)\s+"
_SEXAGESIMAL = re.compile(rf"{_ANGLE}{_ANGLE}({_DECIMAL})\s*$")
_CARTESIAN = ("SITE/COORDINATES", "TROP/STA_COORDINATES", "TROP/COORDINATES")


def read_stations(source: Source) -> Iterator[Station]:
    """Cartesian coordinates count first, because BNC swaps latitude and longitude in `SITE/ID`."""
    listed: dict[str, Station] = {}
    markers: dict[str, Station] = {}
    antenna_m: dict[str, float] = {}
    for block, number, text in block_lines(source):
        line = text.replace(",", ".")
        if not (cells := line.split()) or cells[0].startswith("*") or not line.endswith("\n"):
            continue
        if block == "SITE/ID":
            with suppress(MessageError):
                listed[cells[0]] = _geodetic(cells[0], line)
        elif block == "SITE/ECCENTRICITY" and (up := re.search(rf"UNE\s*({_DECIMAL})", line)):
            antenna_m[cells[0]] = float(up[1])
        elif block in _CARTESIAN:
            try:
                markers[cells[0]] = _cartesian(cells[0], line)
            except MessageError as error:
                source.warn(number, str(error), text.rstrip())
    for name, station in (listed | markers).items():
        height_m = round(station.height_m + (antenna_m.get(name, 0.0) if name in markers else 0.0), 3)
        stated = listed.get(name)
        if stated and stated.height_msl_m is not None:
            geoid_m = stated.height_m - stated.height_msl_m
            yield replace(station, height_m=height_m, height_msl_m=round(height_m - geoid_m, 3))
        else:
            yield replace(station, height_m=height_m)


def _geodetic(name: str, line: str) -> Station:
    if found := _SEXAGESIMAL.search(line):
        longitude, latitude = (_degrees(*found.groups()[start : start + 3]) for start in (0, 3))
        return place(name, latitude, longitude, float(found[7]), None)
    if found := _DEGREES.search(line):
        return place(name, float(found[2]), float(found[1]), float(found[3]), float(found[4] or 0) or None)
    raise MessageError("no coordinates")


def _degrees(degrees: str, minutes: str, seconds: str) -> float:
    return math.copysign(abs(float(degrees)) + float(minutes) / 60 + float(seconds) / 3600, float(degrees))


def _cartesian(name: str, line: str) -> Station:
    xyz = [float(cell) for cell in re.findall(_DECIMAL, line)[:3]]
    if len(xyz) < 3 or not 6.3e6 < math.hypot(*xyz) < 6.4e6:
        raise MessageError(f"the coordinates of {name} are no place on the ground")
    latitude, longitude, height_m = map(float, pymap3d.ecef2geodetic(*xyz))
    return place(name, latitude, longitude, height_m, None)
