"""One station's messages of an epoch, as wet delays with the hydrostatic part taken off."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from tropostream.estimation.stations.models import DEFAULT_MODELS, Models
from tropostream.estimation.stations.surface import PRODUCER_ZHD_SIGMA_MM, Hydrostatic
from tropostream.physics.arrays import Array, Mask, as_array
from tropostream.physics.conditions import Conditions
from tropostream.records.payloads import Slants, Zenith
from tropostream.records.stations import Station
from tropostream.settings.estimation import DelaySettings

FRESH_SHARE = 1 / 3
"""Of a zenith delay's or a gradient's sigma, this much is new in each message. The rest persists."""

_MAPPED_RESIDUAL_MM = 0.3  # scaled to the zenith; real post-fit residuals are never this small
_NO_GRADIENT_MM = 0.02  # what rounding leaves in slants that were mapped without one


@dataclass(frozen=True, slots=True)
class Rows:
    """Measurements in mm: `value_mm` ≈ `design` @ (ZWD, north gradient, east gradient).

    A row is a slant, a zenith delay or a gradient; the last two have NaN for angles. `sigma_mm` is
    the error that a row does not share with the others.
    """

    time_s: Array
    azimuth_deg: Array
    elevation_deg: Array
    design: Array
    value_mm: Array
    sigma_mm: Array

    def __len__(self) -> int:
        return len(self.value_mm)

    def where(self, chosen: Mask) -> Self:
        return type(self)(*(getattr(self, part.name)[chosen] for part in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(rows, part.name) for rows in parts]) for part in fields(cls)))


@dataclass(frozen=True, slots=True)
class WetDelays:
    """What one station measured in one epoch. The sigmas here are the errors that its rows share.

    `stated_sigma_mm` is what the producer itself admits of the zenith delay's error.
    """

    number: int
    rows: Rows
    zenith_sigma_mm: float
    gradient_sigma_mm: float
    hydrostatic: Hydrostatic
    stated_sigma_mm: float = 0.0
    is_converged: bool = True

    @property
    def time_s(self) -> float:
        """The time of the newest row."""
        return float(self.rows.time_s.max())


class _Instant(NamedTuple):
    rows: Rows
    sigmas_mm: tuple[float, float]
    stated_sigma_mm: float


def producer_zhd_mm(payloads: Sequence[Slants | Zenith]) -> float | None:
    """The newest hydrostatic delay that the messages state or imply."""
    stated = [zhd_m for payload in payloads if (zhd_m := _stated_zhd_m(payload)) is not None]
    return 1000 * stated[-1] if stated else None


def wet_delays(
    number: int,
    station: Station,
    payloads: Sequence[Slants | Zenith],
    hydrostatic: Hydrostatic,
    settings: DelaySettings,
    models: Models = DEFAULT_MODELS,
    weather: Mapping[str, float] | None = None,
    has_converged: Callable[[float, float], bool] = lambda time_s, sigma_mm: True,
) -> WetDelays | None:
    """The wet delays in messages that are sorted by time; None if every ray is below the cut-off.

    A wet delay that comes with the producer's `zhd_m` is turned back into a total first, because a
    barometer knows better than the producer's model. One that comes without it is taken as it is.
    Slants and a zenith delay from one station are the same solution twice, so only the slants count, but
    they are no surer than that delay. Slants that are only a mapped zenith delay count as that delay.
    `weather` has the fields of `Conditions` that the mapping function needs beyond the place and time.
    `has_converged` sees each instant's time and stated sigma. If it rejects them all, the newest is kept.
    """
    slants = [payload for payload in payloads if isinstance(payload, Slants)]
    zeniths = [payload for payload in payloads if isinstance(payload, Zenith)]
    parts: list[_Instant] = []
    if slants:
        place = station.latitude, station.longitude, station.altitude_m
        at = Conditions(*place, slants[-1].time.timestamp(), **(weather or {}))
        rows, stated_mm = _slant_rows(at, slants, hydrostatic.zhd_mm, settings, models)
        by_time = {zenith.time.timestamp(): zenith for zenith in zeniths}
        for time_s in np.unique(rows.time_s):
            now = rows.time_s == time_s
            zenith = by_time.get(time_s)
            sky, beside = rows.where(now), zenith or next(reversed(zeniths), None)
            mapped_mm = _mapped_from(sky)
            shared_mm = float(stated_mm[now].min())
            if mapped_mm is None and len(sky) > 3:
                shared_mm = _unseen_mm(sky, shared_mm) if shared_mm > settings.zenith_sigma_mm else 0.0
            shared_mm = max(shared_mm, _stated_sigma_mm(beside))
            sigmas_mm = _floored_sigmas(shared_mm, beside, settings)
            if mapped_mm is not None and zenith:
                sky = _zenith_rows(zenith, hydrostatic.zhd_mm, sigmas_mm)
            elif mapped_mm is not None:
                sky = _upright_rows(time_s, mapped_mm, sigmas_mm)
            parts.append(_Instant(sky, sigmas_mm, shared_mm))
    if parts:
        as_given = slants[-1].zhd_m is None and slants[-1].slants[0].total_m is None
    elif zeniths:
        for zenith in zeniths:
            shared_mm = _stated_sigma_mm(zenith)
            sigmas_mm = _floored_sigmas(shared_mm, zenith, settings)
            parts.append(_Instant(_zenith_rows(zenith, hydrostatic.zhd_mm, sigmas_mm), sigmas_mm, shared_mm))
        as_given = zeniths[-1].zhd_m is None and zeniths[-1].ztd_m is None
    else:
        return None
    if as_given:  # The error in the wet delay is then that of the producer's model, not of our pressure.
        hydrostatic = Hydrostatic(hydrostatic.zhd_mm, PRODUCER_ZHD_SIGMA_MM, 0.7, hydrostatic.source)
    converged = [part for part in parts if has_converged(float(part.rows.time_s[0]), part.stated_sigma_mm)]
    parts = converged or parts[-1:]
    rows, newest = Rows.join([part.rows for part in parts]), parts[-1]
    return WetDelays(number, rows, *newest.sigmas_mm, hydrostatic, newest.stated_sigma_mm, bool(converged))


def _slant_rows(
    at: Conditions, payloads: Sequence[Slants], zhd_mm: float, settings: DelaySettings, models: Models
) -> tuple[Rows, Array]:
    """The slants above the cut-off, and the sigma that each states, in mm at the zenith."""
    table = [
        (
            time_s,
            slant.azimuth_deg,
            slant.elevation_deg,
            slant.sigma_m or 0.0,
            *_delay_and_excess(slant.total_m, slant.wet_m, payload.zhd_m, zhd_mm),
        )
        for payload in payloads
        for time_s in [payload.time.timestamp()]
        for slant in payload.slants
        if slant.elevation_deg >= settings.min_elevation_deg
    ]
    time_s, azimuth, elevation, sigma_m, delay_mm, excess_mm = as_array(table).reshape(-1, 6).T
    hydrostatic, wet, tilt, maps_total = models.slant_factors(elevation, at)
    value_mm = delay_mm - hydrostatic * excess_mm
    if maps_total and (is_total := excess_mm == zhd_mm).any():
        # The function has mapped the wet delay too, but the field traces wet delays along their own paths.
        zwd_mm = np.median((value_mm / hydrostatic)[is_total])
        value_mm += is_total * (wet - hydrostatic) * zwd_mm
    design = np.column_stack([wet, tilt * np.cos(np.radians(azimuth)), tilt * np.sin(np.radians(azimuth))])
    sigma_mm = np.maximum(1000 * sigma_m, settings.slant_sigma_mm * wet)
    return Rows(time_s, azimuth, elevation, design, value_mm, sigma_mm), 1000 * sigma_m / wet


def _unseen_mm(sky: Rows, stated_mm: float) -> float:
    """The part of the slants' stated sigma that their scatter does not show, and that they therefore share.

    A PPP solution's slants all carry the error of its zenith delay, and their number does not lessen it.
    """
    design, value_mm = sky.design / sky.design[:, :1], sky.value_mm / sky.design[:, 0]
    residual_mm = value_mm - design @ np.linalg.lstsq(design, value_mm)[0]
    return math.sqrt(max(stated_mm**2 - float(residual_mm @ residual_mm) / (len(sky) - 3), 0))


def _mapped_from(sky: Rows) -> Array | None:
    """The ZWD and gradients that explain one instant's slants wholly, if there are such.

    The producer's mapping functions differ from ours by terms in cot² and cot⁴ of the elevation. Those are
    fitted too, where three slants are left over to show residuals.
    """
    if len(sky) <= 3:
        return None
    wet = sky.design[:, :1]
    powers = as_array([2, 4])[: max(len(sky) - 6, 0)]
    design = np.hstack([sky.design / wet, np.tan(np.radians(sky.elevation_deg))[:, None] ** -powers])
    value_mm = sky.value_mm / wet[:, 0]
    solution_mm, _, rank, _ = np.linalg.lstsq(design, value_mm, rcond=1e-9)
    residual_mm = value_mm - design @ solution_mm
    if rank < design.shape[1] or residual_mm @ residual_mm > _MAPPED_RESIDUAL_MM**2 * (len(sky) - rank):
        return None
    if np.hypot(*solution_mm[1:3]) < _NO_GRADIENT_MM:
        solution_mm[1:3] = np.nan
    return as_array(solution_mm[:3])


def _zenith_rows(zenith: Zenith, zhd_mm: float, sigmas_mm: tuple[float, float]) -> Rows:
    delay_mm, excess_mm = _delay_and_excess(zenith.ztd_m, zenith.zwd_m, zenith.zhd_m, zhd_mm)
    gradients_mm = 1000 * as_array([zenith.gradient_north_m, zenith.gradient_east_m])
    return _upright_rows(zenith.time.timestamp(), np.array([delay_mm - excess_mm, *gradients_mm]), sigmas_mm)


def _upright_rows(time_s: float, value_mm: Array, sigmas_mm: tuple[float, float]) -> Rows:
    """A ZWD and those of two gradients that are known."""
    sigma_mm, no_angle = FRESH_SHARE * as_array(sigmas_mm)[[0, 1, 1]], np.full(3, np.nan)
    rows = Rows(np.full(3, time_s), no_angle, no_angle, np.eye(3), value_mm, sigma_mm)
    return rows.where(~np.isnan(value_mm))


def _delay_and_excess(
    total_m: float | None, wet_m: float | None, their_zhd_m: float | None, our_zhd_mm: float
) -> tuple[float, float]:
    """A delay in mm, and how much zenith hydrostatic delay is still in it."""
    if total_m is not None:
        return 1000 * total_m, our_zhd_mm
    return 1000 * (wet_m or 0.0), 0.0 if their_zhd_m is None else our_zhd_mm - 1000 * their_zhd_m


def _stated_sigma_mm(zenith: Zenith | None) -> float:
    return 1000 * (zenith.sigma_m or 0.0) if zenith else 0.0


def _floored_sigmas(stated_mm: float, zenith: Zenith | None, settings: DelaySettings) -> tuple[float, float]:
    """Producers' formal sigmas are several times too small, so they can only raise the configured ones."""
    gradient_mm = 1000 * (zenith.gradient_sigma_m or 0.0) if zenith else 0.0
    return max(stated_mm, settings.zenith_sigma_mm), max(gradient_mm, settings.gradient_sigma_mm)


def _stated_zhd_m(payload: Slants | Zenith) -> float | None:
    if payload.zhd_m is None and isinstance(payload, Zenith) and payload.ztd_m and payload.zwd_m is not None:
        return payload.ztd_m - payload.zwd_m
    return payload.zhd_m
