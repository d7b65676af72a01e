"""An epoch's messages as wet delays, with the hydrostatic part taken off."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import Rows, WetDelays
from tropostream.estimation.stations.models import DEFAULT_MODELS, Models
from tropostream.estimation.stations.slant_sets import SlantSet, slant_sets
from tropostream.estimation.stations.surface import PRODUCER_ZHD_SIGMA_MM, Hydrostatic, Surface
from tropostream.physics.arrays import Array
from tropostream.records.payloads import Slants, Zenith
from tropostream.settings.estimation import DelaySettings


class _Instant(NamedTuple):
    rows: Rows
    sigmas_mm: tuple[float, float]
    stated_sigma_mm: float


def producer_zhd_mm(payloads: Sequence[Slants | Zenith]) -> float | None:
    """The newest hydrostatic delay that the messages state or imply."""
    stated = [zhd_m for payload in payloads if (zhd_m := _stated_zhd_m(payload)) is not None]
    return 1000 * stated[-1] if stated else None


def wet_delays(
    network: Network,
    payloads: Mapping[int, Sequence[Slants | Zenith]],
    surface: Surface,
    settings: DelaySettings,
    models: Models = DEFAULT_MODELS,
    weather: Mapping[str, Array] | None = None,
    has_converged: Callable[[int, float, float], bool] = lambda number, time_s, sigma_mm: True,
) -> tuple[WetDelays, ...]:
    """From messages by station number, sorted by time. A station with no ray above the cut-off has none.

    A wet delay that comes with the producer's `zhd_m` is turned back into a total first, because a
    barometer knows better than the producer's model. One that comes without it is taken as it is.
    Slants and a zenith delay from one station are the same solution twice, so only the slants count, but
    they are no surer than that delay. Slants that are only a mapped zenith delay count as that delay.
    `weather` has, over all stations, the fields of `Conditions` that the mapping function needs beyond the
    place and time. `has_converged` sees each instant's station, time and stated sigma. If it rejects all of
    a station's, the newest is kept.
    """
    hydrostatics = {
        number: surface.hydrostatic(number, producer_zhd_mm(its)) for number, its in payloads.items()
    }
    slants = {number: [each for each in its if isinstance(each, Slants)] for number, its in payloads.items()}
    sets = slant_sets(network, slants, hydrostatics, settings, models, weather or {})
    found = []
    for number, hydrostatic in hydrostatics.items():
        zeniths = [payload for payload in payloads[number] if isinstance(payload, Zenith)]
        if number in sets:
            parts = [_of_slants(each, zeniths, hydrostatic.zhd_mm, settings) for each in sets[number]]
            as_given = slants[number][-1].zhd_m is None and slants[number][-1].slants[0].total_m is None
        elif zeniths:
            parts = [_of_zenith(zenith, hydrostatic.zhd_mm, settings) for zenith in zeniths]
            as_given = zeniths[-1].zhd_m is None and zeniths[-1].ztd_m is None
        else:
            continue
        dry = hydrostatic
        if as_given:  # The error in the wet delay is then that of the producer's model, not of our pressure.
            dry = Hydrostatic(hydrostatic.zhd_mm, PRODUCER_ZHD_SIGMA_MM, 0.7, hydrostatic.source)
        converged = [p for p in parts if has_converged(number, p.rows.time_s.item(0), p.stated_sigma_mm)]
        parts = converged or parts[-1:]
        rows, newest = Rows.join([part.rows for part in parts]), parts[-1]
        found.append(WetDelays(number, rows, *newest.sigmas_mm, dry, newest.stated_sigma_mm, bool(converged)))
    return tuple(found)


def _of_slants(sky: SlantSet, zeniths: Sequence[Zenith], zhd_mm: float, settings: DelaySettings) -> _Instant:
    rows, time_s = sky.rows, sky.rows.time_s.item(0)
    zenith = next((each for each in zeniths if each.time.timestamp() == time_s), None)
    beside = zenith or next(reversed(zeniths), None)
    shared_mm = max(sky.shared_sigma_mm, _stated_sigma_mm(beside))
    sigmas_mm = _floored_sigmas(shared_mm, beside, settings)
    if sky.mapped_from_mm:
        rows = Rows.upright(time_s, _values_mm(zenith, zhd_mm) if zenith else sky.mapped_from_mm, sigmas_mm)
    return _Instant(rows, sigmas_mm, shared_mm)


def _of_zenith(zenith: Zenith, zhd_mm: float, settings: DelaySettings) -> _Instant:
    shared_mm = _stated_sigma_mm(zenith)
    sigmas_mm = _floored_sigmas(shared_mm, zenith, settings)
    rows = Rows.upright(zenith.time.timestamp(), _values_mm(zenith, zhd_mm), sigmas_mm)
    return _Instant(rows, sigmas_mm, shared_mm)


def _values_mm(zenith: Zenith, zhd_mm: float) -> list[float]:
    """The ZWD and the gradients, NaN where there is none."""
    if zenith.ztd_m is not None:
        zwd_mm = 1000 * zenith.ztd_m - zhd_mm
    else:
        zwd_mm = 1000 * (zenith.zwd_m or 0.0) - (zhd_mm - 1000 * zenith.zhd_m if zenith.zhd_m else 0.0)
    gradients_m = zenith.gradient_north_m, zenith.gradient_east_m
    return [zwd_mm, *[math.nan if each_m is None else 1000 * each_m for each_m in gradients_m]]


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
