"""SuomiNet's NetCDF: an hour or a day of a whole network, in tables by station and time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from tropostream.formats.netcdf_lock import NETCDF_LOCK
from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.suominet.rows import Row, make_row
from tropostream.formats.text.source import Source
from tropostream.physics.geoid import built_in_undulation_m
from tropostream.physics.timescales import GPS_START
from tropostream.records.errors import MessageError
from tropostream.records.stations import Station

_MAX_BYTES = 200_000_000
_MAX_VALUES = 5_000_000
_MAX_OFFSET_S = 400 * 86_400
_UNWRITTEN = 1e30
"""NetCDF fills what was never written with a larger number."""
_WATER = {"millimeters": 1.0, "mm": 1.0, "centimeters": 10.0, "cm": 10.0, "tenths of mm": 0.1}
_DELAY = {"meters": 1.0, "m": 1.0} | {unit: factor / 1000 for unit, factor in _WATER.items()}
_VARIABLES = {
    "total_delay": ("ztd_m", _DELAY),
    "final_dry_delay": ("zhd_m", _DELAY),
    "wet_delay": ("zwd_m", _DELAY),
    "pwv": ("pwv_mm", _WATER),
    "pwv_err": ("pwv_sigma_mm", _WATER),
    "pres": ("pressure_hpa", {"millibars": 1.0, "mb": 1.0, "hpa": 1.0}),
    "temperature": ("temperature_c", {"degrees c": 1.0, "degc": 1.0, "celsius": 1.0}),
    "rh": ("humidity_pct", {"percent": 1.0, "%": 1.0}),
    "rain": ("rain_mm", _WATER),
}


class _Contents(NamedTuple):
    """`tables` are by the keys of `make_row`, and `places` has latitude, longitude and height."""

    ids: list[str]
    times: list[datetime]
    tables: dict[str, list[list[float]]]
    places: list[list[float]]
    is_ellipsoidal: bool


def recognises(source: Source) -> bool:
    is_netcdf = source.head.startswith((b"CDF", b"\x89HDF"))
    return is_netcdf and all(name in source.head for name in (b"time_offset", b"pwv"))


def read_rows(source: Source) -> Iterator[Row]:
    if (contents := _contents(source)) is None:
        return
    comparison = exchange_values.Comparison(source)
    for column, time in enumerate(contents.times):
        for index, station in enumerate(contents.ids):
            cells = {key: table[index][column] for key, table in contents.tables.items()}
            values = {key: value for key, value in cells.items() if abs(value) < _UNWRITTEN}
            try:
                yield make_row(station, time, values, comparison, None)
            except MessageError as error:
                source.warn(None, f"{station} at {time:%Y-%m-%d %H:%M}: {error}", f"{station} {values}")


def stations(source: Source) -> Iterator[Station]:
    if (contents := _contents(source.quietly())) is None:
        return
    for station, (latitude, longitude, height_m) in zip(contents.ids, contents.places, strict=True):
        try:
            place = exchange_values.place(station, latitude, longitude, height_m, None)
        except MessageError as error:
            source.warn(None, str(error))
            continue
        if not contents.is_ellipsoidal:
            geoid_m = built_in_undulation_m(place.latitude, place.longitude)
            place = replace(place, height_m=round(height_m + geoid_m, 3), height_msl_m=place.height_m)
        yield place


def _contents(source: Source) -> _Contents | None:
    """Read from memory, where a file that is cut off is an error. On disk, its end would read as zeros."""
    try:
        with source.open() as stream:
            content = stream.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise MessageError(f"the file exceeds {_MAX_BYTES // 10**6} MB")
        with NETCDF_LOCK, netCDF4.Dataset("suominet", memory=content) as dataset:
            # SuomiNet gives its missing value as text, which the library cannot use.
            dataset.set_auto_mask(False)
            dataset.set_auto_chartostring(False)
            return _parsed(source, dataset)
    except MessageError as error:
        source.warn(None, str(error))
    except Exception as error:
        source.warn(None, f"the file is cut off or damaged ({error})")
    return None


def _parsed(source: Source, dataset: netCDF4.Dataset) -> _Contents:
    variables = dataset.variables
    if lacking := {"station", "time_offset", "lat", "lon", "height", "total_delay"} - variables.keys():
        raise MessageError(f"the file has no variable {', '.join(sorted(lacking))}")
    if any(math.prod(variable.shape) > _MAX_VALUES for variable in variables.values()):
        raise MessageError(f"a variable has over {_MAX_VALUES} values")
    names = variables["station"][:]
    ids = [str(name).strip().upper() for name in (netCDF4.chartostring(names) if names.ndim > 1 else names)]
    start, offsets_s = _start(dataset), variables["time_offset"][:].tolist()
    if not all(0 <= offset_s < _MAX_OFFSET_S for offset_s in offsets_s):
        raise MessageError("time_offset has a value that is missing, or no time after the start")
    tables = {}
    for name, (key, factors) in _VARIABLES.items():
        if name in variables:
            unit = str(getattr(variables[name], "units", "")).strip().lower()
            if unit in factors:
                tables[key] = _table(variables[name], factors[unit], variables["time_offset"].dimensions[0])
            else:
                source.warn(
                    None, f"{name} is not used: its unit {unit[:20]!r} is none of {', '.join(factors)}"
                )
    if any(np.shape(table) != (len(ids), len(offsets_s)) for table in tables.values() if table):
        raise MessageError("the variables are not tables by station and time_offset")
    return _Contents(
        ids,
        [start + timedelta(seconds=round(offset_s)) for offset_s in offsets_s],
        tables,
        np.column_stack([variables[name][:] for name in ("lat", "lon", "height")]).tolist(),
        "ellips" in str(getattr(variables["height"], "long_name", "")).lower(),
    )


def _table(variable: Any, factor: float, time_dimension: str) -> list[list[float]]:
    """By station, without the noise of single precision."""
    values = variable[:].T if variable.dimensions[0] == time_dimension else variable[:]
    return [[float(f"{value * factor:.6g}") for value in row] for row in values.tolist()]


def _start(dataset: netCDF4.Dataset) -> datetime:
    """The file gives it twice: as a date, and as seconds since 6 January 1980 without leap seconds."""
    starts = []
    if hasattr(dataset, "start_date"):
        starts.append(datetime.strptime(dataset.start_date.strip(), "%Y.%j.%H.%M.%S").replace(tzinfo=UTC))
    if hasattr(dataset, "start_time"):
        starts.append(GPS_START + timedelta(seconds=float(dataset.start_time)))
    if not starts:
        raise MessageError("the file has neither start_date nor start_time")
    if abs(starts[0] - starts[-1]) > timedelta(minutes=1):
        raise MessageError(
            f"start_date is {starts[0]:%Y-%m-%d %H:%M}, but start_time is {starts[1]:%Y-%m-%d %H:%M}"
        )
    return starts[0]
