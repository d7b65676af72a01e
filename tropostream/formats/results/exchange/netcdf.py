"""Writes the stations' series as a CF `timeSeries` in its orthogonal form."""

from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np

from tropostream import __version__
from tropostream.formats.netcdf_lock import NETCDF_LOCK, open_dataset
from tropostream.formats.results.exchange.series import Series
from tropostream.formats.results.field_netcdf import PWV_STANDARD_NAME, TIME_ATTRIBUTES
from tropostream.records.quality import GOOD, is_trusted

FORMAT_VERSION = 1

_FILL = -9999.0
_NO_ROW = -1
_COORDINATES = "time latitude longitude altitude station_id"
# The variable, our column, the unit, the long name and the standard name.
_VARIABLES = (
    ("ztd", "ztd_mm", "mm", "zenith total delay", ""),
    ("zhd", "zhd_mm", "mm", "zenith hydrostatic delay", ""),
    ("zwd", "zwd_mm", "mm", "zenith wet delay", ""),
    ("zwd_sigma", "zwd_sigma_mm", "mm", "standard error of the zenith wet delay", ""),
    ("gradient_north", "gradient_north_mm", "mm", "northward delay gradient", ""),
    ("gradient_east", "gradient_east_mm", "mm", "eastward delay gradient", ""),
    ("tm", "tm_k", "K", "mean temperature of the water vapour", ""),
    ("pwv", "pwv_mm", "mm", "precipitable water vapour", PWV_STANDARD_NAME),
    ("pwv_sigma", "pwv_sigma_mm", "mm", "standard error of pwv", f"{PWV_STANDARD_NAME} standard_error"),
    ("pressure", "pressure_hpa", "hPa", "pressure at the antenna", "air_pressure"),
    ("temperature", "temperature_k", "K", "temperature at the sensor", "air_temperature"),
    ("humidity", "humidity_pct", "percent", "relative humidity at the sensor", "relative_humidity"),
)


def write(path: Path, series: Series) -> None:
    steps = {time: step for step, time in enumerate(series.times)}
    with open_dataset(path, "w") as dataset:
        with NETCDF_LOCK:
            _define(dataset, series)
        for index, station in enumerate(series.stations):
            table = np.full((len(_VARIABLES), len(steps)), _FILL, np.float32)
            for time, values in series.samples(station):
                table[:, steps[time]] = [values.get(column, _FILL) for _, column, *_ in _VARIABLES]
            flags = np.full(len(steps), _NO_ROW, np.int8)
            for row in series.rows(station.id):
                flags[steps[datetime.fromisoformat(str(row["time"]))]] = _flag(str(row["quality"]))
            with NETCDF_LOCK:
                dataset["quality"][index] = flags
                for (name, *_), column in zip(_VARIABLES, table, strict=True):
                    dataset[name][index] = column


def _flag(quality: str) -> int:
    return 0 if quality == GOOD else 1 if is_trusted(quality) else 2


def _define(dataset: netCDF4.Dataset, series: Series) -> None:
    dataset.setncatts(
        {
            "Conventions": "CF-1.8",
            "featureType": "timeSeries",
            "title": "Zenith delays and water vapour at GNSS stations",
            "institution": series.settings.export.centre,
            "source": f"tropostream {__version__}",
            "history": "written by tropostream",
            "tropostream_format_version": np.int32(FORMAT_VERSION),
        }
    )
    dataset.createDimension("time", len(series.times))
    time = dataset.createVariable("time", "f8", ("time",))
    time.setncatts(TIME_ATTRIBUTES)
    time[:] = [instant.timestamp() for instant in series.times]
    _define_stations(dataset, series)
    shape, chunk = ("station", "time"), (1, len(series.times))
    for name, _, units, long_name, standard_name in _VARIABLES:
        variable = dataset.createVariable(
            name, "f4", shape, compression="zlib", chunksizes=chunk, fill_value=_FILL
        )
        variable.set_var_chunk_cache(size=4 * len(series.times))
        variable.setncatts({"units": units, "long_name": long_name, "coordinates": _COORDINATES})
        variable.ancillary_variables = f"quality {name}_sigma" if name in ("zwd", "pwv") else "quality"
        if standard_name:
            variable.standard_name = standard_name
    dataset.createVariable("quality", "i1", shape, compression="zlib", chunksizes=chunk, fill_value=_NO_ROW)
    dataset["quality"].setncatts(
        {
            "long_name": "verdict of the screening",
            "flag_values": np.array([0, 1, 2], np.int8),
            "flag_meanings": "good usable_with_remarks distrusted_and_left_out",
            "coordinates": _COORDINATES,
        }
    )


def _define_stations(dataset: netCDF4.Dataset, series: Series) -> None:
    stations = series.stations
    dataset.createDimension("station", len(stations))
    ids = dataset.createVariable("station_id", str, ("station",))
    ids.setncatts({"long_name": "station id", "cf_role": "timeseries_id"})
    ids[:] = np.array([station.id for station in stations], object)
    for name, units, values in (
        ("latitude", "degrees_north", [station.latitude for station in stations]),
        ("longitude", "degrees_east", [station.longitude for station in stations]),
        ("altitude", "m", [station.altitude_m for station in stations]),
    ):
        variable = dataset.createVariable(name, "f8", ("station",))
        variable.setncatts({"standard_name": name, "long_name": f"{name} of the antenna", "units": units})
        variable[:] = values
    dataset["altitude"].setncatts({"positive": "up", "axis": "Z"})
