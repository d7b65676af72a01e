"""The station list: a CSV table, or any file of a format that holds coordinates."""

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import NoReturn

import pymap3d

from tropostream.formats.atomic import replacing
from tropostream.formats.grids.gtx import read_gtx
from tropostream.formats.observations.exchange_values import station_at
from tropostream.formats.observations.registry import recognise
from tropostream.formats.observations.soundings.opatom_csv import SOUNDING_SITES
from tropostream.formats.observations.tables import observation_csv
from tropostream.formats.text.source import Fault, Source, log_fault
from tropostream.formats.text.table import column_name, headings, parse_number, read_table
from tropostream.physics.geoid import Geoid, built_in_undulation_m
from tropostream.records.errors import ConfigError
from tropostream.records.messages import station_id_fault
from tropostream.records.station_ids import short_id
from tropostream.records.stations import HIGHEST_M, LOWEST_M, Station
from tropostream.settings import Settings
from tropostream.settings.input import InputSettings

_HEIGHTS = ("height_m", "height_msl_m", "sensor_height_m", "sensor_height_msl_m")
_LIMITS = {
    "latitude": (-90, 90, "degrees"),
    "longitude": (-180, 360, "degrees"),
    **dict.fromkeys(("x_m", "y_m", "z_m"), (-6_400_000, 6_400_000, "metres")),
    **dict.fromkeys(_HEIGHTS, (LOWEST_M, HIGHEST_M, "metres")),
}
_SPELLINGS = {
    "id": ("id", "station", "station_id", "site"),
    "latitude": ("latitude", "lat", "latitude_deg", "lat_deg"),
    "longitude": ("longitude", "lon", "long", "longitude_deg", "lon_deg"),
    **{f"{axis}_m": (f"{axis}_m", axis) for axis in "xyz"},
}
_LAYOUTS = (
    ("id", "latitude", "longitude", "height_m"),
    ("id", "x_m", "y_m", "z_m"),
    ("id", "latitude", "longitude", "height_msl_m"),
)
_MAX_UNDULATION_M = 120
_SAME_PLACE_M = 10

UNPLACED_HEADING = "# Observed but without coordinates. Fill them in and remove the #."
SPARE_HEADING = "# Not observed in the files. Remove the # to use one."


def load_stations(settings: Settings) -> list[Station]:
    """The listed stations, then those that joined a daemon by themselves. Raises `ConfigError`.

    Missing heights come from the configured geoid grid, and beyond it from the built-in geoid.
    """
    geoid = None if settings.geoid is None else read_gtx(settings.geoid)
    listed = read_stations(settings.stations, geoid, settings.input)
    # Unlike `Path.exists`, this lets a user who may not enter the storage use the list.
    if not settings.follow.fixed_stations and os.access(joined_path(settings), os.F_OK):
        taken = [*(station.id for station in listed), *withheld_ids(settings.stations)]
        listed += [s for s in read_stations(joined_path(settings), geoid) if not is_among(s.id, taken)]
    return [replace(station, height_msl_m=station.altitude_m) for station in listed]


def joined_path(settings: Settings) -> Path:
    """The stations that joined this list. They are in the storage, since the list may be read-only."""
    return settings.storage.directory / f"joined-{settings.stations.stem}.csv"


def is_among(station: str, ids: Iterable[str]) -> bool:
    """Whether `ids` has any spelling of a station. Two nine-character ids are two stations."""
    short = short_id(station)
    return any(
        other.upper() == station.upper() or (len(other) != len(station) and short_id(other) == short)
        for other in ids
    )


def withheld_ids(path: Path) -> set[str]:
    """The stations whose rows the operator has put a # before. Rows that `init` offers are not theirs."""
    ids, is_offer = set[str](), False
    for _, text in Source(path).quietly().lines():
        line = text.strip()
        is_offer = line.startswith("#") and (is_offer or line.startswith((UNPLACED_HEADING, SPARE_HEADING)))
        if line.startswith("#") and not is_offer and len(cells := re.split("[,;\t]", line[1:])) > 3:
            ids.add(cells[0].strip(' "'))
    return ids


def table_ids(source: Source) -> list[str]:
    """The ids of a CSV list, which may have none yet."""
    return [station.id for station in _table(source, None)]


def table_layout(source: Source) -> tuple[str, list[str | None]] | None:
    """The separator of a plain CSV list, and what each column holds. Nothing for any other kind of file."""
    found = _columns(source)
    if found is None or recognise(source):
        return None
    meanings = {heading: column for column, heading in found[1].items()}
    header = next(names for names in headings(source) if meanings.keys() <= set(names))
    for line in source.head_text.splitlines():
        for separator in ",;\t|":
            if list(map(column_name, line.split(separator))) == header:
                return separator, list(map(meanings.get, header))
    return None


def antennas_in(source: Source) -> Iterator[Station]:
    """The antennas that any file places, if it does. A met file places only its barometer."""
    if source.path.name == SOUNDING_SITES:
        return
    if is_station_table(source):
        yield from _table(source, None)
    elif (found := recognise(source)) and found.stations and not found.barometers:
        yield from (station for station in found.stations(source) if not station_id_fault(station.id))


def read_stations(
    path: str | Path, geoid: Geoid | None = None, options: InputSettings | None = None
) -> list[Station]:
    """The stations of a list, or of any file with coordinates, in its order. Raises `ConfigError`."""
    source = Source(Path(path), _refuse, options)
    try:
        found = None if is_station_table(source) else recognise(source)
        if found and not found.stations:
            raise ConfigError(f"{path}: a {found.name} file holds no station coordinates")
        if found and found.stations:
            stations = [
                with_sea_level(station, geoid) for station in _distinct(found.stations(source), source)
            ]
        else:
            stations = list(_table(source, geoid))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    if not stations:
        raise ConfigError(
            f"{path}: there are no stations {'with coordinates' if found else 'under the header'}"
        )
    if all(0 < abs(s.latitude) < math.pi / 2 and 0 < abs(s.longitude) < 2 * math.pi for s in stations):
        log_fault(
            Fault(source.path, None, "every station is in the Gulf of Guinea; give degrees, not radians")
        )
    return stations


def is_station_table(source: Source) -> bool:
    """Whether a file is a station list in CSV, or a table of observations with a list's columns."""
    return _columns(source) is not None


def with_sea_level(station: Station, geoid: Geoid | None) -> Station:
    """The station with a height above sea level, if it has none and the grid covers it."""
    undulation_m = geoid.undulation_m(station.latitude, station.longitude) if geoid else None
    if station.height_msl_m is not None or undulation_m is None:
        return station
    return replace(station, height_msl_m=station.height_m - undulation_m)


def is_same_place(one: Station, other: Station) -> bool:
    """Whether two positions are one antenna's, as far as the atmosphere can tell."""
    ends = (pymap3d.geodetic2ecef(end.latitude, end.longitude, end.height_m) for end in (one, other))
    return math.dist(*ends) < _SAME_PLACE_M


def write_stations(path: str | Path, stations: Iterable[Station]) -> None:
    """Write a list that `read_stations` reads back exactly."""
    with replacing(Path(path)) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(column.name for column in fields(Station))
        writer.writerows(map(astuple, stations))


def _distinct(stations: Iterable[Station], source: Source) -> Iterable[Station]:
    by_id: dict[str, Station] = {}
    for station in stations:
        if fault := station_id_fault(station.id):
            source.warn(None, fault)
        if not is_same_place(by_id.setdefault(station.id, station), station):
            source.warn(None, f"station {station.id!r} is given at two places; `tropostream init` picks one")
    return by_id.values()


def _columns(source: Source) -> tuple[tuple[str, ...], dict[str, str]] | None:
    """The columns that a row must have, and the heading of each column."""
    for names in headings(source):
        found = {
            column: heading
            for column in ("id", *_LIMITS)
            for heading in reversed(_SPELLINGS.get(column, (column,)))
            if heading in names
        }
        for layout in _LAYOUTS:
            if found.keys() >= set(layout):
                return layout, found
    return None


def _table(source: Source, geoid: Geoid | None) -> Iterator[Station]:
    layout, columns = _columns(source) or (_LAYOUTS[0], {name: name for name in ("id", *_LIMITS)})
    lines, may_repeat = dict[str, int](), observation_csv.recognises(source)
    for line, row in read_table(source, [columns[name] for name in layout]):
        cells = {name: row.get(heading, "") for name, heading in columns.items()}
        try:
            if source.has_code_page and not cells["id"].isascii():
                raise ValueError("the id's letters depend on a code page; save the file as UTF-8")
            if (first := lines.setdefault(cells["id"], line)) != line:
                if may_repeat:
                    continue
                raise ValueError(f"station {cells['id']!r} is already on line {first}")
            yield _station(cells, layout, geoid)
        except ValueError as error:
            source.warn(line, str(error))


def _station(cells: dict[str, str], layout: tuple[str, ...], geoid: Geoid | None) -> Station:
    if fault := station_id_fault(cells["id"]):
        raise ValueError(fault)
    needed = [name for name in layout[1:] if name != "height_m" or not cells.get("height_msl_m")]
    numbers = {name: _number(name, cells[name]) for name in (*needed, *filter(cells.get, _HEIGHTS))}
    if "x_m" in numbers:
        place = station_at(cells["id"], numbers["x_m"], numbers["y_m"], numbers["z_m"])
        numbers |= {"latitude": place.latitude, "longitude": place.longitude, "height_m": place.height_m}
    latitude, longitude = numbers["latitude"], numbers["longitude"] - 360 * (numbers["longitude"] > 180)
    if "height_m" not in numbers:
        undulation_m = geoid.undulation_m(latitude, longitude) if geoid else None
        if undulation_m is None:
            undulation_m = built_in_undulation_m(latitude, longitude)
        numbers["height_m"] = numbers["height_msl_m"] + undulation_m
    station = Station(cells["id"], latitude, longitude, numbers["height_m"], numbers.get("height_msl_m"))
    if abs(station.height_m - station.altitude_m) > _MAX_UNDULATION_M:
        raise ValueError(
            f"height_m and height_msl_m differ by {abs(station.height_m - station.altitude_m):.0f} m, "
            f"but sea level is everywhere within {_MAX_UNDULATION_M} m of the ellipsoid"
        )
    station = with_sea_level(station, geoid)
    if "sensor_height_m" in numbers:
        above_antenna_m = numbers["sensor_height_m"] - station.height_m
        numbers.setdefault("sensor_height_msl_m", station.altitude_m + above_antenna_m)
    return replace(station, sensor_height_msl_m=numbers.get("sensor_height_msl_m"))


def _number(name: str, text: str) -> float:
    low, high, unit = _LIMITS[name]
    try:
        value = parse_number(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}; give decimal {unit}") from None
    if not low <= value <= high:
        raise ValueError(f"{name}: {text} is outside {low} to {high} {unit}")
    return value


def _refuse(fault: Fault) -> NoReturn:
    raise ConfigError(str(fault)) from None
