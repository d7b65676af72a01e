"""Pair the sites, tie their heights, find their common epochs, and say how well they agree."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tropostream.physics.arrays import Array, as_array
from tropostream.physics.climatology import mean_air
from tropostream.physics.constants import ZERO_CELSIUS_K
from tropostream.physics.coordinates import cartesian_km
from tropostream.physics.humidity import saturation_pressure
from tropostream.physics.mean_temperature import bevis_mean_temperature
from tropostream.physics.refractivity import water_per_delay
from tropostream.physics.ties import hydrostatic_tie, wet_tie
from tropostream.physics.timescales import day_of_year, utc
from tropostream.records.station_ids import StationIds
from tropostream.studies.compare.sites import QUANTITIES, Site

_WIDEST_GAP_S = 3600.0
_SAME_EPOCH_S = 60.0  # GPS time and UTC are 18 s apart
_SAME_SITE_KM, _SONDE_KM = 1.0, 30.0
_VAPOUR_SCALE_M = 2200.0


@dataclass(frozen=True, slots=True)
class Agreement:
    """One quantity at one site, in mm. `second` was carried `rise_m` up, adding `tie_mm` on average.

    `rise_m` is None where the two heights are not known in one system.
    """

    site: str
    quantity: str
    time_s: Array
    first: Array
    second: Array
    rise_m: float | None
    tie_mm: float

    @property
    def bias_mm(self) -> float:
        return float(np.mean(self.first - self.second))

    @property
    def deviation_mm(self) -> float:
        return float(np.std(self.first - self.second, ddof=1)) if len(self.first) > 1 else math.nan

    @property
    def correlation(self) -> float:
        varies = np.ptp(self.first) > 0 and np.ptp(self.second) > 0
        return float(np.corrcoef(self.first, self.second)[0, 1]) if varies else math.nan


def agreements(
    first: Sequence[Site], second: Sequence[Site], within_km: float | None = None
) -> list[Agreement]:
    """First less second, for each quantity that a pair of sites has at common epochs."""
    found = []
    for ours, theirs in _pairs(first, second, within_km):
        name = (
            ours.name
            if StationIds([ours.name]).match(theirs.name) == ours.name
            else f"{ours.name} − {theirs.name}"
        )
        rise_m = _rise_m(ours, theirs)
        for quantity in QUANTITIES:
            time_s, one, other = common_epochs(*ours.series(quantity), *theirs.series(quantity))
            if time_s.size:
                tie_mm = _tie_mm(theirs, quantity, time_s, rise_m or 0.0)
                found.append(
                    Agreement(name, quantity, time_s, one, other + tie_mm, rise_m, float(tie_mm.mean()))
                )
    return found


def common_epochs(first_s: Array, first: Array, second_s: Array, second: Array) -> tuple[Array, Array, Array]:
    """At the epochs of the sparser series. The other is interpolated, but never over more than an hour."""
    first_step_s, second_step_s = (
        np.median(np.diff(s)) if len(s) > 1 else math.inf for s in (first_s, second_s)
    )
    time_s = first_s if first_step_s >= second_step_s else second_s
    one, other = _at(time_s, first_s, first), _at(time_s, second_s, second)
    known = ~np.isnan(one + other)
    return time_s[known], one[known], other[known]


def _at(time_s: Array, its_s: Array, values: Array) -> Array:
    if not its_s.size:
        return np.full(len(time_s), np.nan)
    after, padded_s = np.searchsorted(its_s, time_s), np.r_[-np.inf, its_s, np.inf]
    before_s, after_s = padded_s[after], padded_s[after + 1]
    on_time = np.minimum(time_s - before_s, after_s - time_s) <= _SAME_EPOCH_S
    nearest = values[
        np.where(after_s - time_s <= time_s - before_s, after, after - 1).clip(0, len(values) - 1)
    ]
    bridged = np.where(after_s - before_s <= _WIDEST_GAP_S, np.interp(time_s, its_s, values), np.nan)
    return as_array(np.where(on_time, nearest, bridged))


def _pairs(
    first: Sequence[Site], second: Sequence[Site], within_km: float | None
) -> Iterator[tuple[Site, Site]]:
    """By id, or else the nearest site within reach."""
    by_name = {site.name: site for site in second}
    ids = StationIds(by_name)
    for ours in sorted(first, key=lambda site: site.name):
        if namesake := by_name.get(ids.match(ours.name)):
            yield ours, namesake
        elif second:
            nearest = min(second, key=lambda theirs: _apart_km(ours, theirs))
            usual_km = _SONDE_KM if ours.is_sonde or nearest.is_sonde else _SAME_SITE_KM
            if _apart_km(ours, nearest) <= (usual_km if within_km is None else within_km):
                yield ours, nearest


def _apart_km(one: Site, other: Site) -> float:
    if one.place is None or other.place is None:
        return math.inf
    return math.dist(*(cartesian_km(place.latitude, place.longitude) for place in (one.place, other.place)))


def _rise_m(ours: Site, theirs: Site) -> float | None:
    if ours.place is None or theirs.place is None:
        return None
    if not (ours.is_sonde or theirs.is_sonde):
        return ours.place.height_m - theirs.place.height_m
    if ours.place.height_msl_m is None or theirs.place.height_msl_m is None:
        return None
    return ours.place.height_msl_m - theirs.place.height_msl_m


def _tie_mm(site: Site, quantity: str, time_s: Array, rise_m: float) -> Array:
    """From the site's own met readings, or else the climatology."""
    if site.place is None or not rise_m or quantity.startswith("gradient"):
        return np.zeros(len(time_s))
    days = as_array([day_of_year(utc(moment_s)) for moment_s in time_s])
    usual = mean_air(site.place.altitude_m, latitude_deg=site.place.latitude, day_of_year=days)
    pressure_hpa, celsius, humidity_pct = (
        _at(time_s, *site.series(n)) for n in ("pressure_hpa", "temperature_c", "humidity_pct")
    )
    own = (
        pressure_hpa,
        celsius + ZERO_CELSIUS_K,
        humidity_pct / 100 * saturation_pressure(celsius + ZERO_CELSIUS_K),
    )
    pressure_hpa, kelvin, vapour_hpa = (np.where(np.isnan(a), b, a) for a, b in zip(own, usual, strict=True))
    # The wet tie is linear. Over a long way, it is given the rise that an exponential fall amounts to.
    wet_mm = 1000 * wet_tie(
        vapour_hpa, kelvin, rise_m=-_VAPOUR_SCALE_M * math.expm1(-rise_m / _VAPOUR_SCALE_M)
    )
    if quantity == "pwv_mm":
        return wet_mm * water_per_delay(bevis_mean_temperature(kelvin))
    place = {"latitude_deg": site.place.latitude, "height_msl_m": site.place.altitude_m}
    return wet_mm + 1000 * hydrostatic_tie(pressure_hpa, kelvin, rise_m=rise_m, **place)
