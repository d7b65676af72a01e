"""Errors on the soundings that were held back. Each is the model less the sounding."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.mapping import niell_wet
from tropostream.physics.mapping_models import MAPPINGS, regional
from tropostream.physics.mean_temperature import TM_LINES, TmLine
from tropostream.physics.regional_mapping import RegionalMapping
from tropostream.physics.zenith import ZENITH_WET
from tropostream.settings.fitted import ProfileSettings
from tropostream.studies.calibrate.ascents import ELEVATIONS_DEG, Ascent, Column
from tropostream.studies.calibrate.background_fit import expected_ppm

MAPPING_ELEVATIONS_DEG = 3, 5, 10, 20, 30
ZENITH_ANGLES_DEG = 0, 50, 70, 75, 80, 85


class Error(NamedTuple):
    rms: float
    bias: float


Table = dict[str, dict[int, Error]]
"""By model, and then by angle or height."""


def error_of(differences: Floats) -> Error:
    return Error(float(np.sqrt(np.nanmean(np.square(differences)))), float(np.nanmean(differences)))


def mapping_errors_mm(ground: Column, hydrostatic: RegionalMapping, total: RegionalMapping) -> Table:
    """In the slant total delay, given the true zenith delays: both parts, or for `total` only their sum."""
    at, traced = ground
    models = {"fitted": regional(hydrostatic), "niell": MAPPINGS["niell"], "ifadis": MAPPINGS["ifadis"]}
    usual_wet = niell_wet(ELEVATIONS_DEG, latitude_deg=at.latitude_deg)
    split, whole = {}, {}
    for name, model in models.items():
        dry, wet, _ = model.factors(ELEVATIONS_DEG, at)
        assert dry is not None
        split[name] = dry * traced.zhd_m + (usual_wet if wet is None else wet) * traced.zwd_m
        if name == "fitted":
            dry = total.total(ELEVATIONS_DEG, height_msl_m=at.height_msl_m, day_of_year=at.day_of_year)
        whole[f"{name}, total"] = dry * (traced.zhd_m + traced.zwd_m)
    return {
        name: {angle: _at(angle, slant_m - traced.total_m) for angle in MAPPING_ELEVATIONS_DEG}
        for name, slant_m in (split | whole).items()
    }


def wet_errors_mm(ground: Column, vapour_scale_m: float) -> Table:
    """In the slant wet delay from the ground's weather alone, with Niell's wet function. Best first."""
    at, traced = ground
    zenith_m = {name: model(at) for name, model in ZENITH_WET.items()}
    zenith_m["functional, fitted"] = ZENITH_WET["functional"](at._replace(vapour_scale_m=vapour_scale_m))
    mapping = niell_wet(ELEVATIONS_DEG, latitude_deg=at.latitude_deg)
    table = {
        name: {angle: _at(90 - angle, zwd_m * mapping - traced.wet_m) for angle in ZENITH_ANGLES_DEG}
        for name, zwd_m in zenith_m.items()
    }
    return dict(sorted(table.items(), key=lambda row: row[1][0]))


def tm_errors_k(ground: Column, line: TmLine) -> dict[str, Error]:
    lines = {"fitted": line, "bevis": TM_LINES["bevis"]}
    return {
        name: error_of(one.at(ground.at.temperature_k) - ground.traced.tm_k) for name, one in lines.items()
    }


def background_errors_ppm(ascents: Sequence[Ascent], profile: ProfileSettings) -> Table:
    """At every other height of the profile that the soundings reach."""
    heights_m = as_array(profile.heights_msl_m[:-2:2])
    seen = as_array([ascent.profile_ppm(heights_m) for ascent in ascents])
    return {
        name: {
            round(height_m): error_of(level)
            for height_m, level in zip(
                heights_m, (expected_ppm(ascents, heights_m, one) - seen).T, strict=True
            )
            if np.isfinite(level).any()
        }
        for name, one in {"fitted": profile, "built-in": None}.items()
    }


def _at(elevation_deg: float, differences_m: Array) -> Error:
    return error_of(1000 * differences_m[:, ELEVATIONS_DEG.tolist().index(elevation_deg)])
