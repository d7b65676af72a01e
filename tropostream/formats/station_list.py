"""The station list: `id,latitude,longitude,height_m[,height_msl_m][,sensor_height_msl_m]`."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import NoReturn

from tropostream.formats.atomic import replacing
from tropostream.formats.gtx import read_gtx
from tropostream.formats.source import Fault, Source
from tropostream.formats.table import parse_number, read_table
from tropostream.model.errors import ConfigError
from tropostream.model.messages import station_id_fault
from tropostream.model.settings import Settings
from tropostream.model.stations import Station
from tropostream.physics.geoid import Geoid

_REQUIRED = ("id", "latitude", "longitude", "height_m")
_LIMITS = {
    "latitude": (-90, 90, "degrees"),
    "longitude": (-180, 360, "degrees"),
    "height_m": (-500, 9000, "metres"),
    "height_msl_m": (-500, 9000, "metres"),
    "sensor_height_msl_m": (-500, 9000, "metres"),
}
_MAX_UNDULATION_M = 120


def load_stations(settings: Settings) -> list[Station]:
    """The configured stations, with missing sea-level heights from the geoid grid. Raises `ConfigError`."""
    stations = read_stations(settings.stations)
    if settings.geoid is None:
        return stations
    geoid = read_gtx(settings.geoid)
    return [_with_sea_level(station, geoid) for station in stations]


def read_stations(path: str | Path) -> list[Station]:
    """The stations of a list, in its order. Raises `ConfigError` at the first fault."""
    path = Path(path)
    source = Source(path, _refuse)
    stations, lines = [], dict[str, int]()
    try:
        for line, cells in read_table(source, _REQUIRED):
            if source.has_code_page and not cells["id"].isascii():
                _refuse(Fault(path, line, "the id's letters depend on a code page; save the file as UTF-8"))
            try:
                station = _station(cells)
            except ValueError as error:
                _refuse(Fault(path, line, str(error)))
            if (first := lines.setdefault(station.id, line)) != line:
                _refuse(Fault(path, line, f"station {station.id!r} is already on line {first}"))
            stations.append(station)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    if not stations:
        raise ConfigError(f"{path}: there are no stations under the header")
    return stations


def write_stations(path: str | Path, stations: Iterable[Station]) -> None:
    """Write a list that `read_stations` reads back exactly."""
    with replacing(Path(path)) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(column.name for column in fields(Station))
        writer.writerows(map(astuple, stations))


def _station(cells: dict[str, str]) -> Station:
    if fault := station_id_fault(cells["id"]):
        raise ValueError(fault)
    numbers = {name: _number(name, cells[name]) for name in _LIMITS if name in _REQUIRED or cells.get(name)}
    if numbers["longitude"] > 180:
        numbers["longitude"] -= 360
    station = Station(cells["id"], **numbers)
    if abs(station.height_m - station.altitude_m) > _MAX_UNDULATION_M:
        raise ValueError(
            f"height_m and height_msl_m differ by {abs(station.height_m - station.altitude_m):.0f} m, "
            f"but sea level is everywhere within {_MAX_UNDULATION_M} m of the ellipsoid"
        )
    return station


def _number(name: str, text: str) -> float:
    low, high, unit = _LIMITS[name]
    try:
        value = parse_number(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}; give decimal {unit}") from None
    if not low <= value <= high:
        raise ValueError(f"{name}: {text} is outside {low} to {high} {unit}")
    return value


def _with_sea_level(station: Station, geoid: Geoid) -> Station:
    undulation_m = geoid.undulation_m(station.latitude, station.longitude)
    if station.height_msl_m is not None or undulation_m is None:
        return station
    return replace(station, height_msl_m=station.height_m - undulation_m)


def _refuse(fault: Fault) -> NoReturn:
    raise ConfigError(str(fault)) from None
