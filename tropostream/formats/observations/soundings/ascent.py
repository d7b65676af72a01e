"""What the sounding readers share: from a file's levels to a `profile` message."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array
from tropostream.physics.constants import GRAVITY_M_S2, ZERO_CELSIUS_K
from tropostream.physics.geopotential import geometric_height
from tropostream.physics.humidity import saturation_pressure
from tropostream.records.errors import MessageError
from tropostream.records.messages import TOPIC_ROOT, Message, decode

USUAL_LEAD = timedelta(minutes=45)
"""How long before its nominal hour a routine sonde is launched."""

_DRY_M_PER_K = 29.27  # the gas constant of dry air over gravity
_VAPOUR_LIGHTNESS = 0.378  # 1 − the ratio of the molar masses


class Reading(NamedTuple):
    """One level as a file has it. What is missing is NaN."""

    pressure_hpa: float
    geopotential_height_m: float
    temperature_c: float
    dewpoint_c: float


class Sounding(NamedTuple):
    """`launch_time` is the file's own, or else the usual one. `pwv_mm` is the file's own, if it has one."""

    message: Message
    launch_time: datetime
    pwv_mm: float | None = None


def profile(
    site: str, time: datetime, readings: Sequence[Reading], *, latitude: float, longitude: float
) -> Message:
    """The levels that have temperature and humidity, at geometric heights. Raises `MessageError`."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise MessageError("the sounding has no position; fill in its latitude and longitude")
    table = np.array(readings, dtype=float).reshape(-1, 4)
    # A code such as -9999 is no reading.
    table[(table <= (0, -900, -130, -150)) | (table > (1100, 60_000, 60, 45))] = np.nan
    table = table[~np.isnan(table[:, [0, 2]]).any(axis=1)]
    pressure_hpa, height_m, temperature_c, dewpoint_c = table[np.argsort(-table[:, 0], kind="stable")].T
    usable = ~np.isnan(dewpoint_c) & (temperature_c >= -120)
    if usable.sum() < 2 or np.isnan(height_m).all():
        raise MessageError("the sounding needs a height, and two levels with temperature and humidity")
    height_m = _all_heights(pressure_hpa, height_m, temperature_c, dewpoint_c)
    height_m = geometric_height(GRAVITY_M_S2 * height_m, latitude_deg=latitude).round(1)
    rows = np.column_stack([height_m, pressure_hpa, temperature_c, dewpoint_c.round(2)])[usable]
    names = "height_msl_m", "pressure_hpa", "temperature_c", "dewpoint_c"
    levels = [dict(zip(names, row, strict=True)) for row in rows.tolist()]
    payload = {"time": time, "latitude": latitude, "longitude": longitude, "levels": levels}
    return decode(f"{TOPIC_ROOT}/profile/{site}", payload)


def _all_heights(pressure_hpa: Array, height_m: Array, temperature_c: Array, dewpoint_c: Array) -> Array:
    """The hypsometric equation, tied to the heights that are given. Many reports give only a few."""
    vapour_hpa = np.nan_to_num(saturation_pressure(dewpoint_c + ZERO_CELSIUS_K))
    virtual_k = (temperature_c + ZERO_CELSIUS_K) / (
        1 - _VAPOUR_LIGHTNESS * np.minimum(vapour_hpa / pressure_hpa, 1)
    )
    thickness_m = -_DRY_M_PER_K * (virtual_k[1:] + virtual_k[:-1]) / 2 * np.diff(np.log(pressure_hpa))
    climb_m = np.concatenate([[0], np.cumsum(thickness_m)])
    given = ~np.isnan(height_m)
    return np.where(
        given, height_m, climb_m + np.interp(climb_m, climb_m[given], (height_m - climb_m)[given])
    )
