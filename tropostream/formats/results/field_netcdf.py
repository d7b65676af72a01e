"""`field.nc`: the refractivity field and the water vapour map as CF NetCDF."""

import math
from collections.abc import Callable, Container, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from tropostream import __version__
from tropostream.formats.atomic import replacing
from tropostream.formats.netcdf_lock import NETCDF_LOCK, open_dataset
from tropostream.physics.arrays import as_array
from tropostream.physics.timescales import utc
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import FieldEstimate
from tropostream.records.humidities import SHIFTED
from tropostream.records.nowcasts import LEADS_S

FORMAT_VERSION = 1
PWV_STANDARD_NAME = "lwe_thickness_of_atmosphere_mass_content_of_water_vapor"
TIME_ATTRIBUTES = {
    "standard_name": "time",
    "long_name": "end of the epoch",
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "standard",
    "axis": "T",
}

_MAP = ("time", "latitude", "longitude")
_FORECAST = ("time", "lead", "latitude", "longitude")
_VOLUME = ("time", "height", "latitude", "longitude")


class _Variable(NamedTuple):
    """A variable of the file, and the attribute of `FieldEstimate` or `Humidities` that it holds."""

    name: str
    attribute: str
    dimensions: tuple[str, ...]
    units: str
    long_name: str
    more: dict[str, str] = {}  # noqa: RUF012


_VARIABLES = (
    _Variable("height", "height_msl_m", ("height",), "m", "height above sea level",
              {"standard_name": "altitude", "axis": "Z", "positive": "up"}),
    _Variable("latitude", "latitude", ("latitude",), "degrees_north", "latitude",
              {"standard_name": "latitude", "axis": "Y"}),
    _Variable("longitude", "longitude", ("longitude",), "degrees_east", "longitude",
              {"standard_name": "longitude", "axis": "X"}),
    _Variable("ground_height", "ground_msl_m", _MAP[1:], "m",
              "height above sea level of the smooth surface through the stations, the foot of pwv"),
    _Variable("wet_refractivity", "wet_refractivity", _VOLUME, "ppm", "wet refractivity",
              {"ancillary_variables": "wet_refractivity_sigma"}),
    _Variable("wet_refractivity_sigma", "wet_refractivity_sigma", _VOLUME, "ppm",
              "standard error of wet refractivity"),
    _Variable("wet_refractivity_background", "wet_refractivity_background", _VOLUME, "ppm",
              "wet refractivity of the background"),
    _Variable("vapour_density", "vapour_density_g_m3", _VOLUME, "g m-3", "water vapour density",
              {"standard_name": "mass_concentration_of_water_vapor_in_air"}),
    _Variable("data_share", "data_share", _VOLUME, "1",
              "share of the background's variance that observations have removed"),
    _Variable("pwv_data_share", "pwv_data_share", _MAP, "1",
              "share of the variance of the background's pwv that observations have removed"),
    _Variable("pwv", "pwv_mm", _MAP, "mm", "precipitable water vapour",
              {"standard_name": PWV_STANDARD_NAME, "ancillary_variables": "pwv_sigma"}),
    _Variable("pwv_sigma", "pwv_sigma_mm", _MAP, "mm", "standard error of precipitable water vapour",
              {"standard_name": f"{PWV_STANDARD_NAME} standard_error"}),
    _Variable("pwv_forecast", "pwv_forecast_mm", _FORECAST, "mm", "forecast of precipitable water vapour",
              {"standard_name": PWV_STANDARD_NAME, "ancillary_variables": "pwv_forecast_sigma"}),
    _Variable("pwv_forecast_sigma", "pwv_forecast_sigma_mm", _FORECAST, "mm", "standard error of forecast",
              {"standard_name": f"{PWV_STANDARD_NAME} standard_error"}),
)  # fmt: skip


def _with_sigma(
    value: _Variable, attribute: str, units: str, dimensions: tuple[str, ...] = _VOLUME
) -> tuple[_Variable, _Variable]:
    name, standard_name = f"{value.name}_sigma", f"{value.more['standard_name']} standard_error"
    return (
        value._replace(more=value.more | {"ancillary_variables": f"{name} temperature_source"}),
        _Variable(
            name,
            attribute,
            dimensions,
            units,
            f"standard error of {value.long_name}",
            {"standard_name": standard_name},
        ),
    )


_AIR = (
    *_with_sigma(_Variable("temperature", "temperature_k", _VOLUME, "K", "temperature",
                           {"standard_name": "air_temperature", "comment": "Not observed by GNSS."}),
                 "temperature_sigma_k", "K", _MAP),
    *_with_sigma(_Variable("pressure", "pressure_hpa", _VOLUME, "hPa", "pressure",
                           {"standard_name": "air_pressure", "comment": "Not observed by GNSS."}),
                 "pressure_sigma_hpa", "hPa", ("time",)),
)  # fmt: skip
_HUMIDITIES = (
    *_with_sigma(_Variable("specific_humidity", "specific_humidity_g_kg", _VOLUME, "g kg-1",
                           "specific humidity", {"standard_name": "specific_humidity"}),
                 "specific_humidity_sigma_g_kg", "g kg-1"),
    *_with_sigma(_Variable("dewpoint", "dewpoint_c", _VOLUME, "degC", "dew point over water",
                           {"standard_name": "dew_point_temperature", "comment": "NaN without vapour."}),
                 "dewpoint_sigma_k", "K"),
    *_with_sigma(_Variable("relative_humidity", "relative_humidity_pct", _VOLUME, "%",
                           "relative humidity over water",
                           {"standard_name": "relative_humidity", "comment": "Capped at 100%."}),
                 "relative_humidity_sigma_pct", "%"),
)  # fmt: skip
_SOURCE_ATTRIBUTES = {
    "long_name": "where the temperature and the pressure come from",
    "comment": (
        f"model is a weather model. climatology and gpt3 are climatologies, warmed where they could not hold "
        f"the water observed. With {SHIFTED}, it was shifted to the stations' thermometers. If it is empty, "
        "the epoch was stored without a temperature, and has no humidities."
    ),
}


@contextmanager
def field_writer(path: Path) -> Iterator[Callable[[datetime, FieldEstimate], None]]:
    """A function that appends an epoch's field. The file appears when the block ends well.

    If no field is written there is no file, not even an earlier one.
    """
    with replacing(path) as draft, ExitStack() as stack:
        dataset: netCDF4.Dataset | None = None

        def write(time: datetime, field: FieldEstimate) -> None:
            nonlocal dataset
            humidities = field.humidities()
            with NETCDF_LOCK:
                if dataset is None:
                    dataset = stack.enter_context(open_dataset(draft, "w"))
                    _define(dataset, field)
                step = len(dataset.dimensions["time"])
                dataset["time"][step] = time.timestamp()
                dataset["temperature_source"][step] = field.temperature_source or ""
                for variable in (*_VARIABLES, *_AIR):
                    values = getattr(field, variable.attribute)
                    if "time" in variable.dimensions and values is not None:
                        dataset[variable.name][step] = values
                for variable in _HUMIDITIES if humidities else ():
                    dataset[variable.name][step] = getattr(humidities, variable.attribute)

        yield write


def read_fields(
    path: str | Path, *, only: Container[datetime] | None = None
) -> Iterator[tuple[datetime, FieldEstimate]]:
    """Each epoch's time and field, or `only` some, in single precision. Raises `TropostreamError`."""
    with ExitStack() as stack:
        try:
            dataset = stack.enter_context(open_dataset(path))
        except OSError as error:
            # The NetCDF library's own codes are negative, and its "HDF error" tells a user nothing.
            cause = "damaged, cut short or not NetCDF: " if (error.errno or 0) < 0 else ""
            raise TropostreamError(f"{path}: {cause}{error.strerror}") from None
        with NETCDF_LOCK:
            version = getattr(dataset, "tropostream_format_version", None)
            if version is None:
                raise TropostreamError(f"{path}: not a field that tropostream wrote")
            if version > FORMAT_VERSION:
                raise TropostreamError(f"{path}: format version {version} needs a newer tropostream")
            if "featureType" in dataset.ncattrs():
                raise TropostreamError(f"{path}: holds station series, not a field")
            dataset.set_auto_mask(False)
            times = [utc(float(time_s)) for time_s in dataset["time"][:]]
        for step, time in enumerate(times):
            if only is None or time in only:
                yield time, _field(dataset, step)


def _field(dataset: netCDF4.Dataset, step: int) -> FieldEstimate:
    with NETCDF_LOCK:
        arrays: dict[str, Any] = {
            variable.attribute: as_array(
                dataset[variable.name][step if "time" in variable.dimensions else ...]
            )
            for variable in (*_VARIABLES, *_AIR)
            if variable.name in dataset.variables
        }
        # An epoch without a forecast or a temperature has only the fill value.
        arrays = {name: values for name, values in arrays.items() if not np.isnan(values).all()}
        if "temperature_k" in arrays:
            arrays["pressure_sigma_hpa"] = float(arrays["pressure_sigma_hpa"])
            arrays["temperature_source"] = dataset["temperature_source"][step]
        return FieldEstimate(**arrays, state_size=int(dataset.state_size))


def _define(dataset: netCDF4.Dataset, field: FieldEstimate) -> None:
    dataset.setncatts(
        {
            "Conventions": "CF-1.8",
            "title": "Wet refractivity and water vapour from GNSS delays",
            "source": f"tropostream {__version__}",
            "history": "written by tropostream",
            "comment": "Linear interpolation between the points gives the field.",
            "tropostream_format_version": np.int32(FORMAT_VERSION),
            "state_size": np.int32(field.state_size),
        }
    )
    dataset.createDimension("time", None)
    dataset.createVariable("time", "f8", ("time",)).setncatts(TIME_ATTRIBUTES)
    dataset.createDimension("lead", len(LEADS_S))
    lead = dataset.createVariable("lead", "i4", ("lead",))
    lead.setncatts({"standard_name": "forecast_period", "long_name": "time after the epoch", "units": "s"})
    lead[:] = LEADS_S
    dataset.createVariable("temperature_source", str, ("time",)).setncatts(_SOURCE_ATTRIBUTES)
    for variable in (*_VARIABLES, *_AIR, *_HUMIDITIES):
        stored: netCDF4.Variable[Any]
        if variable.dimensions == (variable.name,):
            dataset.createDimension(variable.name, len(getattr(field, variable.attribute)))
        if "time" in variable.dimensions:
            chunk = [1, *(len(dataset.dimensions[name]) for name in variable.dimensions[1:])]
            may_lack = variable.dimensions == _FORECAST or variable not in _VARIABLES
            stored = dataset.createVariable(
                variable.name,
                "f4",
                variable.dimensions,
                compression="zlib",
                chunksizes=chunk,
                fill_value=np.nan if may_lack else None,
                # Digits far below the sigma would only cost time and space.
                significant_digits=4 if variable in _HUMIDITIES else None,
            )
            # Each chunk is written once, so the default cache would only hold memory.
            stored.set_var_chunk_cache(size=8 * math.prod(chunk))
        else:
            stored = dataset.createVariable(variable.name, "f8", variable.dimensions)
            stored[:] = getattr(field, variable.attribute)
        stored.setncatts({"units": variable.units, "long_name": variable.long_name, **variable.more})
