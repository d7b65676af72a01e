"""NetCDF on pressure levels, as ERA5 comes from the old and the current Climate Data Store."""

from datetime import UTC
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from tropostream.estimation.background.model_frame import Columns
from tropostream.formats.grids.weather.contents import ON_MODEL_LEVELS, Levels, Slot, pressure_columns
from tropostream.formats.grids.weather.netcdf import floats, window
from tropostream.formats.grids.weather.region import Region
from tropostream.formats.netcdf_lock import NETCDF_LOCK
from tropostream.physics.arrays import Array, Indices

_TIME, _RUN = ("valid_time", "time"), ("forecast_reference_time", "time")
_LEVEL = "pressure_level", "level", "isobaricInhPa", "plev", "lev"
_LATITUDE, _LONGITUDE = ("latitude", "lat"), ("longitude", "lon")
_FIELDS = ("z", "gh"), ("t",), ("q", "r")
_UNITS = {"z": "m2 s-2", "gh": "m", "t": "K", "q": "kg kg-1", "r": "%"}


def slots(dataset: netCDF4.Dataset) -> list[Slot]:
    if _has_model_levels(dataset):
        raise ValueError(ON_MODEL_LEVELS)
    if not dataset.variables.keys() & set(_LEVEL):
        raise ValueError(f"it has no pressure levels: no variable {' or '.join(_LEVEL)}")
    for names in (_LEVEL, _LATITUDE, _LONGITUDE, *_FIELDS):
        _variable(dataset, names)
    valid_s = _times_s(_variable(dataset, _TIME))
    has_run = any(name in dataset.variables for name in _RUN)
    # An analysis is its own run.
    run_s = np.broadcast_to(_times_s(_variable(dataset, _RUN)) if has_run else valid_s, len(valid_s))
    return [Slot(valid, float(run_s[number]), number) for number, valid in enumerate(valid_s)]


def read(dataset: netCDF4.Dataset, slot: Slot, region: Region) -> Columns | None:
    latitude, longitude = (floats(_variable(dataset, names)[:]) for names in (_LATITUDE, _LONGITUDE))
    if (kept := region.on_axes(latitude, longitude)) is None:
        return None
    level = _variable(dataset, _LEVEL)
    levels_hpa = floats(level[:]) / (100 if getattr(level, "units", "") == "Pa" else 1)
    variables = (_variable(dataset, names) for names in _FIELDS)
    fields = {variable.name: _field(dataset, variable, slot, kept) for variable in variables}
    return pressure_columns(latitude[kept[0]], longitude[kept[1]], levels_hpa, fields)


def write(path: Path, slot: Slot, levels: Levels, attributes: dict[str, str]) -> None:
    """One time, as `read` takes it."""
    since = "seconds since 1970-01-01"
    axes: dict[str, tuple[Array, str]] = {
        "valid_time": (np.full(1, slot.valid_s), since),
        "pressure_level": (levels.hpa, "hPa"),
        "latitude": (levels.latitude, "degrees_north"),
        "longitude": (np.unwrap(levels.longitude, period=360), "degrees_east"),
    }
    with NETCDF_LOCK, netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(attributes)
        for name, (values, units) in axes.items():
            dataset.createDimension(name, len(values))
            axis = dataset.createVariable(name, "f8", (name,))
            axis[:], axis.units = values, units
        run = dataset.createVariable("forecast_reference_time", "f8")
        run[...], run.units = slot.run_s, since
        for name, field in levels.fields.items():
            variable = dataset.createVariable(name, "f4", tuple(axes), compression="zlib")
            variable[0], variable.units = field, _UNITS[name]


def _has_model_levels(dataset: netCDF4.Dataset) -> bool:
    """They are named as such, or numbered one by one."""
    level = next((dataset[name] for name in _LEVEL if name in dataset.variables), None)
    if level is None:
        return bool(dataset.variables.keys() & {"model_level", "hybrid"})
    names = " ".join(str(getattr(level, key, "")) for key in ("long_name", "standard_name")).lower()
    steps = np.diff(floats(level[:]).ravel())
    is_numbered = steps.size > 2 and bool(np.all(np.abs(steps) == 1))
    return is_numbered or any(word in names for word in ("model_level", "model level", "hybrid"))


def _field(dataset: netCDF4.Dataset, variable: Any, slot: Slot, kept: tuple[Indices, Indices]) -> Array:
    *leading, rows, columns = variable.dimensions
    if rows not in _LATITUDE or columns not in _LONGITUDE or not set(leading) & set(_LEVEL):
        raise ValueError(f"{variable.name} must be over level, latitude and longitude, in that order")
    times = _variable(dataset, _TIME).dimensions
    whole = [name for name in leading if name in (*_LEVEL, "expver")]
    index = tuple(slice(None) if name in whole else slot.number if name in times else 0 for name in leading)
    values = window(variable, index, *kept)
    # A file that joins final and preliminary ERA5 has each time in one version, and gaps in the other.
    return np.fmax.reduce(values, axis=whole.index("expver")) if "expver" in whole else values


def _variable(dataset: netCDF4.Dataset, names: tuple[str, ...]) -> Any:
    for name in names:
        if name in dataset.variables:
            return dataset.variables[name]
    raise ValueError(f"it has no variable {' or '.join(names)}")


def _times_s(variable: Any) -> list[float]:
    values = floats(variable[...]).ravel()
    if not np.isfinite(values).all():
        raise ValueError(f"{variable.name} has gaps")
    times: Any = netCDF4.num2date(
        values,
        getattr(variable, "units", ""),
        only_use_cftime_datetimes=False,
        only_use_python_datetimes=True,
    )
    return [float(round(time.replace(tzinfo=UTC).timestamp())) for time in times]
