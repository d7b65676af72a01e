"""The coordinates in a SINEX_TRO file."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pymap3d

from tropostream.formats.observations.exchange_values import Comparison, place
from tropostream.formats.observations.sinex.blocks import block_lines
from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError
from tropostream.records.stations import SAME_HEIGHT_M, Station

_DECIMAL = r"(?<!\S)-?\d+\.\d+(?!\S)"
_FIXED = re.compile(r" (?:.{4}|.{9}) .. .{9} . .{22}(?=\s)")
"""A `SITE/ID` row in the standard's columns, up to the end of the description."""
_BLANK_HEIGHT = 16
"""A height that ends this far after the latitude is in the second of the heights' columns."""
_SAME_PLACE_M = 2000
_ANGLE = r"(?<!\S)(-?\d{1,3})\s+-?(\d\d?)\s+-?(\d\d?\.\d+)\s+"
_SEXAGESIMAL = re.compile(rf"{_ANGLE}{_ANGLE}({_DECIMAL})\s*$")
_CARTESIAN = ("SITE/COORDINATES", "TROP/STA_COORDINATES", "TROP/COORDINATES")


def read_stations(source: Source) -> Iterator[Station]:
    """Cartesian coordinates count first, because BNC swaps latitude and longitude in `SITE/ID`."""
    listed: dict[str, Station] = {}
    markers: dict[str, Station] = {}
    antenna_m: dict[str, float] = {}
    comparison = Comparison(source)
    for block, number, text in block_lines(source):
        line = text.replace(",", ".")
        if not (cells := line.split()) or cells[0].startswith("*") or not line.endswith("\n"):
            continue
        name = _name(line)
        if block == "SITE/ID":
            with suppress(MessageError):
                listed[name] = comparison.settled(number, _geodetic(name, line))
        elif block == "SITE/ECCENTRICITY" and (up := re.search(rf"UNE\s*({_DECIMAL})", line)):
            antenna_m[name] = float(up[1])
        elif block in _CARTESIAN:
            try:
                markers[name] = _cartesian(name, line)
            except MessageError as error:
                source.warn(number, str(error), text.rstrip())
    for name, station in (listed | markers).items():
        height_m = round(station.height_m + (antenna_m.get(name, 0.0) if name in markers else 0.0), 3)
        stated = listed.get(name)
        fault = _disagreement(stated, station) if stated else None
        comparison.warn(None, name, fault)
        if stated and stated.height_msl_m is not None and not fault:
            geoid_m = stated.height_m - stated.height_msl_m
            yield replace(station, height_m=height_m, height_msl_m=round(height_m - geoid_m, 3))
        else:
            yield replace(station, height_m=height_m)


def _name(line: str) -> str:
    """goGPS joins the id and the point code, so that the solution's number comes next."""
    joined = re.match(r"\s*(\S{4}|\S{9})[A-Z]\s+\d+\s+[A-Z]\s", line)
    return joined[1] if joined else line.split()[0]


def _disagreement(stated: Station, marker: Station) -> str | None:
    places = (stated.latitude, stated.longitude), (stated.longitude, stated.latitude)
    here = pymap3d.geodetic2ecef(marker.latitude, marker.longitude, 0)
    apart_m = min(math.dist(pymap3d.geodetic2ecef(a, b, 0), here) for a, b in places if abs(a) <= 90)
    if apart_m > _SAME_PLACE_M:
        return f"SITE/ID is {apart_m / 1000:.0f} km from X, Y and Z, which are used"
    if abs(stated.height_m - marker.height_m) > SAME_HEIGHT_M:
        return f"SITE/ID is {stated.height_m:.1f} m high; the {marker.height_m:.1f} m of X, Y and Z is used"
    return None


def _geodetic(name: str, line: str) -> Station:
    if found := _SEXAGESIMAL.search(line):
        longitude, latitude = (_degrees(*found.groups()[start : start + 3]) for start in (0, 3))
        return place(name, latitude, longitude, float(found[7]), None)
    fixed = _FIXED.match(line)
    tail = re.compile(rf"(?:\s+{_DECIMAL}){{2,4}}\s*$").search(line, fixed.end() if fixed else 0)
    numbers = list(re.finditer(_DECIMAL, tail[0])) if tail else []
    # Out of columns, a description's own number shows in having fewer decimals than a longitude.
    if (
        not fixed
        and numbers[1:]
        and len(numbers[0][0].partition(".")[2]) < len(numbers[1][0].partition(".")[2]) - 1
    ):
        del numbers[0]
    if len(numbers) < 3:
        raise MessageError("no coordinates")
    longitude, latitude, height_m, *rest = (float(number[0]) for number in numbers)
    if not rest and numbers[2].end() - numbers[1].end() >= _BLANK_HEIGHT:
        return place(name, latitude, longitude, None, height_m)
    return place(name, latitude, longitude, height_m if height_m > -999 else None, sum(rest) or None)


def _degrees(degrees: str, minutes: str, seconds: str) -> float:
    return math.copysign(abs(float(degrees)) + float(minutes) / 60 + float(seconds) / 3600, float(degrees))


def _cartesian(name: str, line: str) -> Station:
    xyz = [float(cell) for cell in re.findall(_DECIMAL, line)[:3]]
    if len(xyz) < 3 or not 6.3e6 < math.hypot(*xyz) < 6.4e6:
        raise MessageError(f"the coordinates of {name} are no place on the ground")
    latitude, longitude, height_m = map(float, pymap3d.ecef2geodetic(*xyz))
    return place(name, latitude, longitude, height_m, None)
