"""What every reader of weather-model files gives."""

from typing import NamedTuple

import numpy as np

from tropostream.estimation.background.model_frame import Columns
from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.constants import GRAVITY_M_S2
from tropostream.physics.geopotential import geometric_height
from tropostream.physics.humidity import saturation_pressure, vapour_pressure

_ABOVE_ALL_GROUND_HPA = 450
ON_MODEL_LEVELS = "it is on model levels; get the same data on pressure levels"


class Slot(NamedTuple):
    """One time in a file. `run_s` is when its forecast began, and `number` lets the reader find it."""

    valid_s: float
    run_s: float
    number: int


class Levels(NamedTuple):
    """Fields on pressure levels as a file holds them: the arguments of `pressure_columns`."""

    latitude: Array
    longitude: Array
    hpa: Array
    fields: dict[str, Array]


def pressure_columns(
    latitude: Array, longitude: Array, levels_hpa: Array, fields: dict[str, Array]
) -> Columns:
    """Columns from fields over (level, row, column), named as ECMWF does: t, z or gh, and q or r.

    The places are the two axes of a regular grid, or else over (row, column).
    """
    if levels_hpa.max(initial=0) < 850 or levels_hpa.min() > 500:
        raise ValueError("height, temperature and humidity must reach from 850 to 500 hPa at least")
    order = np.argsort(-levels_hpa)
    fields = {name: values[order] for name, values in fields.items()}
    if latitude.ndim == 1:
        longitude, latitude = np.meshgrid(longitude, latitude)
    temperature = fields["t"]
    pressure = levels_hpa[order, None, None] + np.zeros(temperature.shape)
    geopotential = fields["z"] if "z" in fields else GRAVITY_M_S2 * fields["gh"]
    if "q" in fields:
        vapour = vapour_pressure(fields["q"], pressure)
    else:
        vapour = fields["r"] / 100 * _mixed_saturation_hpa(temperature)
    table = as_array([geometric_height(geopotential, latitude_deg=latitude), pressure, temperature, vapour])
    # Some models mask the levels under their ground. Those shrink onto the first level above it.
    for level in np.flatnonzero(levels_hpa[order] > _ABOVE_ALL_GROUND_HPA)[::-1]:
        if level + 1 < len(order):
            masked = np.isnan(table[:, level]).any(axis=0)
            if masked.all() and levels_hpa[order[level]] <= 500:
                raise ValueError("a level has no values")
            table[:, level, masked] = table[:, level + 1, masked] - as_array([[0.01], [0], [0], [0]])
    return checked(Columns(latitude, longitude, table[0], Air(*table[1:])))


def checked(columns: Columns) -> Columns:
    """The same columns if they are air, and not the zeros or fill values of an unfinished file."""
    limits = {
        "latitude": (columns.latitude, -90, 90),
        "longitude": (columns.longitude, -360, 720),
        "height in m": (columns.height_msl_m, -2000, 150_000),
        "pressure in hPa": (columns.air.pressure_hpa, 1e-5, 1150),
        "temperature in K": (columns.air.temperature_k, 100, 350),
        "vapour pressure in hPa": (columns.air.vapour_hpa, -1, 100),
    }
    for name, (values, low, high) in limits.items():
        if not np.all((values >= low) & (values <= high)):
            raise ValueError(f"{name} is missing, or outside {low:g} to {high:g}")
    if len(columns.height_msl_m) < 2 or np.any(np.diff(columns.height_msl_m, axis=0) <= 0):
        raise ValueError("the heights do not rise from level to level")
    if columns.air.vapour_hpa.max() <= 0:
        raise ValueError("the humidity is zero everywhere")
    # The hypsometric equation catches geopotential given as height, and hPa given as Pa.
    pressure, temperature, _ = columns.air
    layers_m = 29.27 * (temperature[1:] + temperature[:-1]) / 2 * -np.diff(np.log(pressure), axis=0)
    if not np.allclose(layers_m.sum(axis=0), np.ptp(columns.height_msl_m, axis=0), rtol=0.2):
        raise ValueError("the heights do not fit the pressures and temperatures; check their units")
    return columns


def _mixed_saturation_hpa(temperature_k: Array) -> Array:
    """A model's relative humidity is over ice below −23 °C, and over a mixture up to 0 °C (as in the IFS)."""
    celsius = temperature_k - 273.15
    over_ice = 6.112 * np.exp(22.46 * celsius / (272.62 + celsius))
    liquid = np.clip(1 + celsius / 23, 0, 1) ** 2
    return as_array(liquid * saturation_pressure(temperature_k) + (1 - liquid) * over_ice)
