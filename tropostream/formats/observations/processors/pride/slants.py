"""Slants from PRIDE's phase residuals (`res_`), added to the delay that its model has along each ray.

PRIDE maps a gradient with the wet function times the elevation's cotangent. Its files do not say which
functions it used, so Niell's stand in.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from tropostream.formats.observations import exchange_values
from tropostream.formats.observations.processors.pride import files, places, zenith
from tropostream.formats.text.source import Source
from tropostream.physics.mapping import cotangent_gradient, niell_hydrostatic, niell_wet
from tropostream.physics.timescales import day_of_year
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message
from tropostream.records.stations import Station

_MJD_START = datetime(1858, 11, 17, tzinfo=UTC)
_SATELLITE = re.compile(r"[A-Z]\d\d")
_WEIGHT = re.compile(r"\d[DE][+-]\d\d")
_MIDDLE_LATITUDE_DEG = 37.5
"""Niell's wet function hardly depends on the latitude, so this serves where the place is not known."""


class _Epoch(NamedTuple):
    """`rays` has each satellite's azimuth, elevation and residual."""

    line: int
    reading: datetime
    rays: dict[str, tuple[float, float, float]]


def read(source: Source) -> Iterator[Message]:
    if "meter" not in files.setting(source, "INT / OBS TYPE").lower():
        source.warn(None, "the header does not say that the residuals are in metres, as from version 2 on")
        return
    zeniths = files.companion(source, "ztd")
    missing = zenith.awaited(zeniths) if zeniths else [files.companion_name(source.path, "ztd")]
    if missing or not zeniths:
        source.warn(
            None, f"residuals give no slants without {missing[0]} of the same run; put it beside them"
        )
        return
    delays = {delay.reading: delay for delay in zenith.delays(zeniths) if delay.gradients_m}
    place, unmatched = _place(source), []
    for epoch in _epochs(source):
        if epoch.reading not in delays:
            unmatched.append(epoch.line)
            continue
        try:
            yield from _message(epoch, delays[epoch.reading], place)
        except MessageError as error:
            source.warn(epoch.line, str(error), f"TIM {epoch.reading:%Y-%m-%d %H:%M:%S}")
    if unmatched:
        cause = f"{zeniths.path.name} has no delay for them, or its gradients are missing"
        source.warn(unmatched[0], f"{len(unmatched)} epochs give no slants: {cause}")


def awaited(source: Source) -> list[str]:
    """The names of the run's files that bear on the slants, and are not there."""
    zeniths = files.companion(source, "ztd")
    names = zenith.awaited(zeniths) if zeniths else [files.companion_name(source.path, "ztd")]
    kinds = _position_kinds(source)
    has_place = any(files.companion(source, kind) for kind in kinds)
    return names if has_place else [*names, files.companion_name(source.path, kinds[0])]


def _position_kinds(source: Source) -> tuple[str, str]:
    """The one that this run wrote comes first."""
    mode = files.setting(source, "POS MODE/PRIORI (meter)")
    return ("kin", "pos") if mode.startswith(("Kinematic", "Piece")) else ("pos", "kin")


def _place(source: Source) -> Station | None:
    found = filter(None, (files.companion(source, kind) for kind in _position_kinds(source)))
    return next((station for other in found for station in places.stations(other)), None)


def _message(epoch: _Epoch, delay: zenith.Delay, place: Station | None) -> Iterator[Message]:
    """Total delays, or wet ones if there is no place for the hydrostatic function."""
    azimuth, elevation, residual_m = np.array(list(epoch.rays.values())).T
    north_m, east_m = delay.gradients_m or (0, 0)
    wet = niell_wet(elevation, latitude_deg=place.latitude if place else _MIDDLE_LATITUDE_DEG)
    tilt_m = north_m * np.cos(np.radians(azimuth)) + east_m * np.sin(np.radians(azimuth))
    slant_m = wet * delay.wet_m + cotangent_gradient(elevation, wet) * tilt_m + residual_m
    if place:
        slant_m += delay.dry_m * niell_hydrostatic(
            elevation,
            latitude_deg=place.latitude,
            height_msl_m=place.height_m,
            day_of_year=day_of_year(epoch.reading),
        )
    key = "total_m" if place else "wet_m"
    rays = [
        {"satellite": name, "azimuth_deg": round(ray[0] % 360, 3), "elevation_deg": ray[1], key: round(m, 4)}
        for (name, ray), m in zip(epoch.rays.items(), slant_m.tolist(), strict=True)
    ]
    return exchange_values.slants(delay.message.station, delay.message.time, rays, delay.dry_m)


def _epochs(source: Source) -> Iterator[_Epoch]:
    epoch = None
    for number, line in files.body(source):
        cells, ended = line.split(), None
        try:
            if cells[0] == "TIM":
                ended, epoch = epoch, None
                epoch = _Epoch(number, _reading(cells[1:]), {})
            elif cells[0] == "CST":  # a constraint between ambiguities
                continue
            elif not _WEIGHT.search(line) or (epoch and cells[0] in epoch.rays):
                # The rays that follow may be those of an epoch whose TIM line was lost.
                ended, epoch = epoch, None
                raise ValueError("neither a TIM line nor a new satellite's residual")
            elif (ray := _ray(cells)) and epoch:
                epoch.rays[cells[0]] = ray
        except ValueError as error:
            rest = "" if epoch else "; skipped up to the next TIM line"
            source.warn(number, f"{error}{rest}", line.rstrip())
        if ended and ended.rays:
            yield ended
    if epoch and epoch.rays:
        yield epoch


def _reading(cells: list[str]) -> datetime:
    *time, mjd, second = files.numbers(cells, 8)
    reading = files.gps_reading(time)
    if abs((reading - _MJD_START) / timedelta(seconds=1) - 86_400 * mjd - second) > 0.1:
        raise ValueError("the date and the modified Julian day disagree")
    return reading


def _ray(cells: list[str]) -> tuple[float, float, float] | None:
    """Nothing for an observation that PRIDE left out, which has no weight."""
    if not _SATELLITE.fullmatch(cells[0]):
        raise ValueError(f"{cells[0][:20]!r} is no satellite")
    residual_m, _, weight, _, _, elevation, azimuth = files.numbers(cells[1:8], 7)
    if len(cells[7].partition(".")[2]) < 3:
        raise ValueError("the azimuth is cut off")
    if weight > 0 and not (0 < elevation <= 90 and abs(azimuth) <= 360):
        raise ValueError("the elevation and azimuth are no direction in the sky")
    return (azimuth, elevation, residual_m) if weight > 0 else None
