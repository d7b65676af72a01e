"""Soundings reduced to what the fits need: traced delays, the ground's weather and a profile."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import Air
from tropostream.physics.conditions import Conditions
from tropostream.physics.ray_tracing import Trace, trace
from tropostream.physics.refractivity import Constants, wet_refractivity
from tropostream.physics.zenith import saastamoinen_hydrostatic
from tropostream.records.payloads import Profile
from tropostream.records.profile_air import profile_air

ELEVATIONS_DEG = as_array([3, 5, 7, 10, 15, 20, 30, 40, 90])
LIFTS_M = 400.0, 800.0, 1200.0, 1600.0
"""A second trace starts this far above the ground, by turns, so that one site gives the height terms."""

_TOP_HPA = 300.0
_MOST_IMBALANCE_M = 0.02  # between the traced hydrostatic delay and the one that the ground's pressure gives


class Column(NamedTuple):
    """The air above one point, traced at `ELEVATIONS_DEG`."""

    at: Conditions
    traced: Trace


class Ascent(NamedTuple):
    """One usable sounding."""

    site: str
    time: datetime
    ground: Column
    lifted: Column
    height_msl_m: Array
    wet_ppm: Array

    def profile_ppm(self, height_msl_m: Array) -> Array:
        """Wet refractivity; NaN below the ground, and falling by e in 1.5 km above the top."""
        above_m = np.maximum(height_msl_m - self.height_msl_m[-1], 0)
        inside = np.interp(height_msl_m, self.height_msl_m, self.wet_ppm, left=np.nan)
        return as_array(inside * np.exp(-above_m / 1500))


def reduce_sounding(site: str, profile: Profile, constants: Constants) -> Ascent:
    """Raises `ValueError` with the reason if the sounding cannot serve as truth."""
    height_m, air = profile_air(profile)
    height_m, order = np.unique(height_m, return_index=True)
    air = Air(*as_array(air)[:, order])
    if air.pressure_hpa[-1] > _TOP_HPA:
        raise ValueError(f"their humidity ends below the {_TOP_HPA:g} hPa level")
    if np.diff(height_m[height_m < height_m[0] + 6000], append=height_m[0] + 6000).max() > 3000:
        raise ValueError("they have a gap of over 3 km in the moist layers")

    def column(first: int) -> Column:
        above = Air(*(values[first:] for values in air))
        place = profile.latitude, profile.longitude, height_m[first], profile.time.timestamp()
        with np.errstate(invalid="ignore"):
            traced = trace(
                height_m[first:], above, ELEVATIONS_DEG, latitude_deg=profile.latitude, constants=constants
            )
        return Column(Conditions(*place, *(values[0] for values in above)), traced)

    lift_m = LIFTS_M[profile.time.toordinal() % len(LIFTS_M)]
    columns = column(0), column(int(np.abs(height_m - height_m[0] - lift_m).argmin()))
    for at, traced in columns:
        imbalance_m = abs(traced.zhd_m - saastamoinen_hydrostatic(at, constants))
        if not (imbalance_m < _MOST_IMBALANCE_M and np.isfinite(traced.total_m).all()):
            raise ValueError("their heights, pressures and temperatures disagree")
    wet_ppm = wet_refractivity(air.vapour_hpa, air.temperature_k, constants)
    return Ascent(site, profile.time, *columns, height_m, wet_ppm)


def stacked(columns: Sequence[Column]) -> Column:
    """Many columns as one, a row for each, so that they broadcast against the elevations."""

    def rows(records: Sequence[Sequence[object]]) -> list[Array]:
        return [as_array(values).reshape(len(columns), -1) for values in zip(*records, strict=True)]

    at, traced = zip(*columns, strict=True)
    return Column(Conditions._make(rows(at)), Trace._make(rows(traced)))


def on_the_ground(ascents: Sequence[Ascent]) -> Column:
    return stacked([ascent.ground for ascent in ascents])
