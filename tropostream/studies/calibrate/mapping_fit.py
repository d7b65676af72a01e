"""A mapping function in the Greek form, by least squares on traced rays."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from tropostream.physics.arrays import Array, Indices, as_array
from tropostream.physics.mapping import continued_fraction, niell_wet
from tropostream.physics.regional_mapping import Region, RegionalMapping
from tropostream.studies.calibrate.ascents import ELEVATIONS_DEG, Column
from tropostream.studies.calibrate.seasons import YEAR_DAYS, amplitude_and_peak, covers_the_year, waves

# Each term's usual size, which makes the unknowns of order one.
_SIZES = {"a0": 1.2e-3, "b0": 3e-3, "c0": 6.5e-2, "a_per_m": 1e-8, "b_per_m": 1e-7, "c_per_m": 1e-6}
_SIZES |= {"cosine": 1e-5, "sine": 1e-5}
_SPELL_S = 3 * 86_400  # soundings within one spell of weather are not independent
_MARGIN_DEG = 2.0


class MappingFit(NamedTuple):
    """`sigmas` are the standard errors of the fitted coefficients. `left_out` says why others are 0."""

    function: RegionalMapping
    sigmas: dict[str, float]
    left_out: list[str]


def fit_mapping(columns: Column, part: Literal["total", "hydrostatic"]) -> MappingFit:
    """The hydrostatic function is fitted to what Niell's wet one leaves, as the daemon pairs the two."""
    at, traced = columns
    target = traced.total_mapping
    if part == "hydrostatic":
        wet_m = niell_wet(ELEVATIONS_DEG, latitude_deg=at.latitude_deg) * traced.zwd_m
        target = (traced.total_m - wet_m) / traced.zhd_m
    days, terms, left_out = at.day_of_year, list(_SIZES), []
    if not covers_the_year(days):
        terms = terms[:-2]
        left_out.append("a_season, as the soundings miss a season")
    spells = np.unique(np.ravel(at.time_s) // _SPELL_S, return_inverse=True)[1]
    while True:
        values, covariance = _solve(terms, target, as_array(at.height_msl_m), as_array(days), spells)
        sigmas = dict(zip(terms, np.sqrt(covariance.diagonal()).tolist(), strict=True))
        weak = [t for t in ("c_per_m", "b_per_m", "a_per_m") if t in terms and abs(values[t]) < 2 * sigmas[t]]
        if not weak:
            break
        terms.remove(weak[0])
        left_out.append(f"{weak[0]}, as it is within two sigma of zero")
    amplitude, peak_day = amplitude_and_peak(cosine := values.pop("cosine"), sine := values.pop("sine"))
    if amplitude:
        turn = as_array([[cosine, sine], [-sine, cosine]]) / amplitude
        along, across = np.sqrt((turn @ covariance[-2:, -2:] @ turn.T).diagonal())
        del sigmas["cosine"], sigmas["sine"]
        sigmas |= {"a_season": along, "phase_day": across / amplitude * YEAR_DAYS / (2 * np.pi)}
    region = _around(np.ravel(at.latitude_deg), np.ravel(at.longitude_deg))
    function = RegionalMapping(**values, a_season=amplitude, phase_day=peak_day, region=region, part=part)
    return MappingFit(function, sigmas, left_out)


def _solve(
    terms: list[str], target: Array, height_m: Array, days: Array, spells: Indices
) -> tuple[dict[str, float], Array]:
    """Every term's value, and the covariance of those in `terms`, with each spell as one sample."""
    sizes, (cosine, sine) = as_array([_SIZES[term] for term in terms]), waves(days)

    def named(unknowns: Array) -> dict[str, float]:
        return dict.fromkeys(_SIZES, 0.0) | dict(zip(terms, (unknowns * sizes).tolist(), strict=True))

    def misfit(unknowns: Array) -> Array:
        value = named(unknowns)
        a, b, c = (value[f"{letter}0"] + value[f"{letter}_per_m"] * height_m for letter in "abc")
        a = a + value["cosine"] * cosine + value["sine"] * sine
        # The weather's scatter grows so fast towards the horizon that 3° would otherwise decide alone.
        weight = (ELEVATIONS_DEG.clip(max=15) / 3) ** 2
        return as_array((continued_fraction(ELEVATIONS_DEG, a, b, c) - target) * weight).ravel()

    found = least_squares(misfit, [float(term.endswith("0")) for term in terms], jac="3-point", method="lm")
    pulls = np.zeros((int(spells.max()) + 1, len(terms)))
    np.add.at(
        pulls,
        np.repeat(spells, target.shape[1]),
        np.linalg.pinv(found.jac).T * found.fun[:, None],
    )
    covariance = pulls.T @ pulls * len(pulls) / max(len(pulls) - 1, 1)
    return named(found.x), covariance * np.outer(sizes, sizes)


def _around(latitude: Array, longitude: Array) -> Region:
    east_of_first = (longitude - longitude[0] + 180) % 360 - 180
    west, east = longitude[0] + east_of_first.min(), longitude[0] + east_of_first.max()
    return Region(
        float(max(latitude.min() - _MARGIN_DEG, -90)),
        float(min(latitude.max() + _MARGIN_DEG, 90)),
        float((west - _MARGIN_DEG + 180) % 360 - 180),
        float((east + _MARGIN_DEG + 180) % 360 - 180),
    )
