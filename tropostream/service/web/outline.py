"""The map's outline: the coasts and borders around the network, and the lines of any GeoJSON file."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tropostream.formats.coasts import coasts_and_borders
from tropostream.physics.coordinates import longitude_near
from tropostream.records.errors import ConfigError
from tropostream.records.stations import Station
from tropostream.settings.estimation import GridSettings

MAX_POINTS = 200_000
_MARGIN_DEG = 6
_NESTING = {"LineString": 0, "MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2}
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}

_Line = list[tuple[float, float]]


def coasts_around(stations: Collection[Station], grid: GridSettings) -> list[_Line]:
    """Lines over the stations and the grid, and far enough beyond them to fill a screen of any shape."""
    corners = [(grid.west, grid.south), (grid.east, grid.north)]
    places = [(s.longitude, s.latitude) for s in stations] + [each for each in corners if None not in each]
    if not places:
        return []
    longitude, latitude = np.array(places, float).T
    longitude = longitude_near(longitude, np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True))
    across, up = (max(_MARGIN_DEG, np.ptp(values) / 2) for values in (longitude, latitude))
    lines = coasts_and_borders(
        west=longitude.min() - across,
        east=longitude.max() + across,
        south=latitude.min() - up,
        north=latitude.max() + up,
    )
    return [line.round(3).tolist() for line in lines]


def read_outline(path: Path) -> dict[str, Any]:
    """One MultiLineString. Points and properties are left behind. Raises `ConfigError`."""
    try:
        data = path.read_bytes()
        # Only names can be in a legacy code page, and names are not used.
        lines = list(_lines(json.loads(data.decode(json.detect_encoding(data), "replace"))))
        if not lines:
            raise ValueError("it has no lines or polygons")
        if sum(map(len, lines)) > MAX_POINTS:
            raise ValueError(f"it has more than {MAX_POINTS} points; simplify it")
    except OSError as error:
        raise ConfigError(f"http.outline: {path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise ConfigError(f"http.outline: {path}: not JSON: {error}") from None
    except ValueError as error:
        raise ConfigError(f"http.outline: {path}: {error}") from None
    except (LookupError, TypeError, OverflowError, RecursionError):
        raise ConfigError(f"http.outline: {path}: not GeoJSON") from None
    return {"type": "MultiLineString", "coordinates": lines}


def _lines(node: Any) -> Iterator[_Line]:
    kind = node["type"]
    if kind in _MEMBERS:
        for member in node[_MEMBERS[kind]]:
            yield from _lines(member)
    elif kind == "Feature" and node["geometry"] is not None:
        yield from _lines(node["geometry"])
    elif kind in _NESTING:
        parts = [node["coordinates"]]
        for _ in range(_NESTING[kind]):
            parts = [inner for part in parts for inner in part]
        yield from ([_point(position) for position in part] for part in parts if part)


def _point(position: Any) -> tuple[float, float]:
    longitude, latitude = position[0], position[1]
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        raise ValueError(f"[{longitude}, {latitude}] is not a longitude and a latitude in degrees")
    return round(longitude, 5), round(latitude, 5)
