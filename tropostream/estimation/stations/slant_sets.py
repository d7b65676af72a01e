"""The slants of all stations as rows, and what each station's set of one instant turns out to be."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tropostream.estimation.network import Network
from tropostream.estimation.stations.delays import Rows
from tropostream.estimation.stations.models import Models
from tropostream.estimation.stations.surface import Hydrostatic
from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.conditions import Conditions
from tropostream.records.payloads import Slants
from tropostream.settings.estimation import DelaySettings

_MAPPED_RESIDUAL_MM = 0.3  # scaled to the zenith; real post-fit residuals are never this small
_NO_GRADIENT_MM = 0.02  # what rounding leaves in slants that were mapped without one
_NUMBERS = attrgetter("azimuth_deg", "elevation_deg", "sigma_m", "total_m", "wet_m")


class SlantSet(NamedTuple):
    """One station's slants of one instant, and the part of their stated sigma that they share, at the zenith.

    `mapped_from_mm` is the ZWD and the gradients that explain them wholly, if there are such.
    """

    rows: Rows
    shared_sigma_mm: float
    mapped_from_mm: list[float] | None


def slant_sets(
    network: Network,
    payloads: Mapping[int, Sequence[Slants]],
    hydrostatics: Mapping[int, Hydrostatic],
    settings: DelaySettings,
    models: Models,
    weather: Mapping[str, Array],
) -> dict[int, list[SlantSet]]:
    """By station number and in order of time, for the stations that have slants above the cut-off."""
    if not any(payloads.values()):
        return {}
    numbers, rows, stated_mm = _rows(network, payloads, hydrostatics, settings, models, weather)
    if not len(rows):
        return {}
    starts = np.flatnonzero(np.r_[True, (np.diff(numbers) != 0) | (np.diff(rows.time_s) != 0)])
    sizes = np.diff(starts, append=len(rows))
    shared_mm, mapped_mm = np.minimum.reduceat(stated_mm, starts), np.full((len(starts), 3), np.nan)
    design, value_mm = rows.design / rows.design[:, :1], rows.value_mm / rows.design[:, 0]
    for size in np.unique(sizes[sizes > 3]):
        sets = np.flatnonzero(sizes == size)
        its = starts[sets, None] + np.arange(size)
        mapped_mm[sets] = _mapped_from(design[its], value_mm[its], rows.elevation_deg[its])
        is_real = np.isnan(mapped_mm[sets, 0])
        shared_mm[sets[is_real & (shared_mm[sets] <= settings.zenith_sigma_mm)]] = 0
        if (unsure := is_real & (shared_mm[sets] > 0)).any():
            sets, its = sets[unsure], its[unsure]
            shared_mm[sets] = _unseen_mm(design[its], value_mm[its], shared_mm[sets])
    found = defaultdict[int, list[SlantSet]](list)
    columns = numbers[starts], starts, starts + sizes, shared_mm, mapped_mm, np.isnan(mapped_mm[:, 0])
    for number, start, end, sigma_mm, values_mm, real in zip(*(c.tolist() for c in columns), strict=True):
        found[number].append(SlantSet(rows.where(slice(start, end)), sigma_mm, None if real else values_mm))
    return dict(found)


def _rows(
    network: Network,
    payloads: Mapping[int, Sequence[Slants]],
    hydrostatics: Mapping[int, Hydrostatic],
    settings: DelaySettings,
    models: Models,
    weather: Mapping[str, Array],
) -> tuple[Indices, Rows, Array]:
    """The slants above the cut-off, with each one's station and its stated sigma in mm at the zenith."""
    sent = [(number, payload, its[-1]) for number, its in payloads.items() for payload in its]
    heads = [
        (number, payload.time.timestamp(), last.time.timestamp(), hydrostatics[number].zhd_mm, payload.zhd_m)
        for number, payload, last in sent
    ]
    slants = as_array([_NUMBERS(slant) for _, payload, _ in sent for slant in payload.slants])
    table = np.hstack([as_array(heads).repeat([len(payload.slants) for _, payload, _ in sent], 0), slants])
    table = table[slants[:, 1] >= settings.min_elevation_deg].T.copy()
    station, time_s, last_s, zhd_mm, their_zhd_m, azimuth, elevation, sigma_m, total_m, wet_m = table
    numbers, sigma_m, is_total = station.astype(np.intp), np.nan_to_num(sigma_m), ~np.isnan(total_m)
    place = network.latitude[numbers], network.longitude[numbers], network.altitude_m[numbers]
    at = Conditions(*place, last_s, **{name: values[numbers] for name, values in weather.items()})
    hydrostatic, wet, tilt, maps_total = models.slant_factors(elevation, at)
    # How much zenith hydrostatic delay is still in each slant.
    excess_mm = np.where(is_total, zhd_mm, np.nan_to_num(zhd_mm - 1000 * their_zhd_m))
    value_mm = 1000 * np.where(is_total, total_m, wet_m) - hydrostatic * excess_mm
    # The function has mapped the wet delay too, but the field traces wet delays along their own paths.
    if maps_total and is_total.any():
        totals = np.flatnonzero(is_total)
        for its in np.split(totals, np.flatnonzero(np.diff(numbers[totals])) + 1):
            value_mm[its] += (wet[its] - hydrostatic[its]) * np.median(value_mm[its] / hydrostatic[its])
    design = np.column_stack([wet, tilt * np.cos(np.radians(azimuth)), tilt * np.sin(np.radians(azimuth))])
    sigma_mm = np.maximum(1000 * sigma_m, settings.slant_sigma_mm * wet)
    return numbers, Rows(time_s, azimuth, elevation, design, value_mm, sigma_mm), 1000 * sigma_m / wet


def _unseen_mm(design: Array, value_mm: Array, stated_mm: Array) -> Array:
    """The part of the slants' stated sigma that their scatter does not show, and that they therefore share.

    A PPP solution's slants all carry the error of its zenith delay, and their number does not lessen it.
    """
    size = value_mm.shape[1]
    _, squares_mm2, _ = _least_squares(design, value_mm, size * float(np.finfo(float).eps))
    return as_array(np.sqrt(np.maximum(stated_mm**2 - squares_mm2 / (size - 3), 0)))


def _mapped_from(design: Array, value_mm: Array, elevation_deg: Array) -> Array:
    """For sets of one size, the ZWD and gradients that explain each wholly, or NaN.

    The producer's mapping functions differ from ours by terms in cot² and cot⁴ of the elevation. Those are
    fitted too, where three slants are left over to show residuals.
    """
    size = value_mm.shape[1]
    powers = as_array([2, 4])[: max(size - 6, 0)]
    design = np.concatenate([design, np.tan(np.radians(elevation_deg))[..., None] ** -powers], axis=2)
    solution_mm, squares_mm2, rank = _least_squares(design, value_mm, 1e-9)
    solution_mm[np.hypot(solution_mm[:, 1], solution_mm[:, 2]) < _NO_GRADIENT_MM, 1:] = np.nan
    solution_mm[(rank < design.shape[2]) | (squares_mm2 > _MAPPED_RESIDUAL_MM**2 * (size - rank))] = np.nan
    return solution_mm[:, :3]


def _least_squares(design: Array, values: Array, cutoff: float) -> tuple[Array, Array, Indices]:
    """The solutions, sums of squared residuals and ranks of a stack of problems. `lstsq` takes only one."""
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    kept = singular > cutoff * singular[:, :1]
    along = np.einsum("sri,sr->si", left, values) / np.where(kept, singular, np.inf)
    solutions = np.einsum("sij,si->sj", right, along)
    residuals = values - np.einsum("srj,sj->sr", design, solutions)
    return solutions, (residuals**2).sum(axis=1), kept.sum(axis=1)
