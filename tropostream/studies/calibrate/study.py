"""A calibration from start to end: split the soundings in time, fit on the first part, score on the rest."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from tropostream.formats.observations.reader import Paths, Reader
from tropostream.formats.station_list import load_stations
from tropostream.formats.text.source import Report, log_fault
from tropostream.physics.arrays import as_array
from tropostream.physics.mean_temperature import TmLine
from tropostream.physics.refractivity import REFRACTIVITY_CONSTANTS
from tropostream.records.errors import TropostreamError
from tropostream.settings import Settings
from tropostream.settings.fitted import CovarianceSettings, ProfileSettings
from tropostream.studies.calibrate import skill
from tropostream.studies.calibrate.ascents import Ascent, on_the_ground, stacked
from tropostream.studies.calibrate.background_fit import fit_background
from tropostream.studies.calibrate.inputs import Inputs, read_inputs
from tropostream.studies.calibrate.mapping_fit import MappingFit, fit_mapping
from tropostream.studies.calibrate.seasons import Harmonic, covers_the_year, fit_harmonic
from tropostream.studies.calibrate.surface_fit import fit_tm_line, fit_vapour_scale_m
from tropostream.studies.calibrate.water import WaterSkill, water_skill

FEWEST_FITTED, FEWEST_HELD_BACK = 20, 5
_TWO_YEARS_DAYS = 700


class Wave(NamedTuple):
    """A place's harmonic. Its held-back RMS and that of its mean alone are NaN without held-back days."""

    harmonic: Harmonic
    rms_mm: float
    mean_rms_mm: float


@dataclass(frozen=True, slots=True)
class Calibration:
    """The fits to `fitted`, and their errors on `held_back`."""

    fitted: Sequence[Ascent]
    held_back: Sequence[Ascent]
    notes: list[str]
    mapping: MappingFit
    total_mapping: MappingFit
    tm_line: TmLine
    vapour_scale_m: float
    waves: dict[str, Wave]
    profile: ProfileSettings
    covariance: CovarianceSettings
    mapping_mm: skill.Table
    wet_mm: skill.Table
    tm_k: dict[str, skill.Error]
    background_ppm: skill.Table
    water: WaterSkill | None

    @property
    def gains(self) -> dict[str, bool]:
        """Whether each fit beats the daemon's default on the held-back soundings."""
        squares = {name: sum(e.rms**2 for e in row.values()) for name, row in self.background_ppm.items()}
        return {
            "mapping function": self.mapping_mm["fitted"][5].rms < self.mapping_mm["niell"][5].rms,
            "Tm line": self.tm_k["fitted"].rms < self.tm_k["bevis"].rms,
            "background": squares["fitted"] < squares["built-in"],
        }


def default_split(first: date, last: date) -> date:
    """The last year of two or more, or else the last fifth. Scattered days would share the fit's weather."""
    days = (last - first).days + 1
    return last - timedelta(days=364 if days >= _TWO_YEARS_DAYS else max(round(days / 5) - 1, 0))


def calibrate(
    paths: Paths,
    held_back_from: date | None = None,
    settings: Settings | None = None,
    report: Report = log_fault,
) -> Calibration:
    """`settings` give the stations, the options of the readers and the refractivity constants."""
    stations = load_stations(settings) if settings else ()
    constants = REFRACTIVITY_CONSTANTS[settings.models.refractivity if settings else "bevis"]
    inputs = read_inputs(paths, Reader(report, settings.input if settings else None, stations), constants)
    notes = [f"Soundings left out because {why}: {count}." for why, count in inputs.skipped.items()]
    split, fitted, held_back = _split(inputs.ascents, held_back_from, notes)

    ground, unseen = on_the_ground(fitted), on_the_ground(held_back)
    columns = stacked([column for ascent in fitted for column in (ascent.ground, ascent.lifted)])
    mapping, total_mapping = fit_mapping(columns, "hydrostatic"), fit_mapping(columns, "total")
    tm_line, vapour_scale_m = fit_tm_line(ground), fit_vapour_scale_m(ground)
    profile, covariance = fit_background(fitted)
    if not covers_the_year(ground.at.day_of_year):
        notes.append(
            "The fitted soundings miss a season, so no seasonal term is fitted to them and Tm keeps Bevis's "
            "slope. Calibrate again before another season, or with a whole year."
        )
    water = None
    if files := [path for path, last in inputs.series.items() if last.date() >= split]:
        water = water_skill(held_back, files, settings, stations, tm_line) if settings else None
        if not water:
            why = "no listed station has data beside a held-back sounding"
            notes.append(f"PWV is not scored: {why if settings else 'give --stations or --config'}.")
    return Calibration(
        fitted, held_back, notes, mapping, total_mapping, tm_line, vapour_scale_m,
        _waves(inputs, split), profile, covariance,
        skill.mapping_errors_mm(unseen, mapping.function, total_mapping.function),
        skill.wet_errors_mm(unseen, vapour_scale_m),
        skill.tm_errors_k(unseen, tm_line),
        skill.background_errors_ppm(held_back, profile),
        water,
    )  # fmt: skip


def _split(
    ascents: Sequence[Ascent], split: date | None, notes: Sequence[str]
) -> tuple[date, list[Ascent], list[Ascent]]:
    if not ascents:
        raise TropostreamError(" ".join(["the input holds no usable sounding.", *notes]))
    first, last = ascents[0].time.date(), ascents[-1].time.date()
    split = split or default_split(first, last)
    fitted = [ascent for ascent in ascents if ascent.time.date() < split]
    held_back = list(ascents[len(fitted) :])
    if len(fitted) < FEWEST_FITTED or len(held_back) < FEWEST_HELD_BACK:
        raise TropostreamError(
            f"the soundings run from {first} to {last}, with {len(fitted)} before {split} and "
            f"{len(held_back)} from then on; the fit needs {FEWEST_FITTED} and the score {FEWEST_HELD_BACK}: "
            "give more soundings, or another --held-back-from"
        )
    return split, fitted, held_back


def _waves(inputs: Inputs, split: date) -> dict[str, Wave]:
    series: defaultdict[str, list[tuple[date, float]]] = defaultdict(list)
    for ascent in inputs.ascents:
        traced = ascent.ground.traced
        series[f"sondes {ascent.site}"].append((ascent.time.date(), traced.zhd_m + traced.zwd_m))
    series.update({f"station {name}": list(days.items()) for name, days in inputs.daily_ztd_m.items()})
    waves = {}
    for name, rows in series.items():
        days, ztd_m = as_array([(day.timetuple().tm_yday + 0.5, value) for day, value in rows]).T
        late = np.array([day >= split for day, _ in rows])
        if harmonic := fit_harmonic(days[~late], ztd_m[~late]):
            wave, mean = (
                1000 * skill.error_of(guess_m - ztd_m[late]).rms if late.any() else np.nan
                for guess_m in (harmonic.at(days[late]), harmonic.mean_m)
            )
            waves[name] = Wave(harmonic, wave, mean)
    return waves
