"""The closed loop over a year in three climates, from zenith delays and gradients with lasting errors.

Profiles are scored twice a day over four places between the stations, as means over layers. The textbook
profile is the field's own column, spread with a scale height of 2 km.
"""

import argparse
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby, pairwise
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.estimation.voxels.columns import column
from tropostream.physics.arrays import Array, as_array
from tropostream.records.estimates import FieldEstimate
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.studies.simulation.lasting import TYPICAL, Lasting
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.seasons import CLIMATES, Seasons
from tropostream.studies.simulation.simulator import Simulation

SETTINGS = Settings(
    stations=Path("unused"), epochs=EpochSettings(interval_s=10_800), grid=GridSettings(spacing_km=100)
)
LAYER_EDGES_M = 0, 1000, 2000, 3000, 5500, 8000, 12_000
_POINTS_M = np.arange(1000.0, 5001, 1000)
_SCALE_HEIGHT_M = 2000
_SCORE_EVERY_S = 43_200

Kind = Literal["slants", "zenith"]


class Match(NamedTuple):
    """One profile's errors in ppm by layer, and the share of its points at 1 to 5 km inside two sigma."""

    time: datetime
    field: Array
    textbook: Array
    background: Array
    coverage: float


class Skill(NamedTuple):
    """RMS errors over all layers, and the field's mean error in each."""

    field_ppm: float
    textbook_ppm: float
    background_ppm: float
    coverage: float
    bias_ppm: Array


def skill(found: Sequence[Match]) -> Skill:
    if not found:
        raise ValueError("there is no profile to score")
    errors = as_array([(match.field, match.textbook, match.background) for match in found])
    field, textbook, background = np.sqrt(np.mean(errors**2, axis=(0, 2))).tolist()
    coverage = float(np.mean([match.coverage for match in found]))
    return Skill(field, textbook, background, coverage, errors[:, 0].mean(axis=0))


def matches(
    settings: Settings,
    climate: str,
    start: datetime,
    days: float,
    *,
    lasting: Lasting = TYPICAL,
    kind: Kind = "zenith",
    seed: int = 0,
) -> Iterator[Match]:
    """A new engine's profiles, from twelve stations on a hilly square of 250 km."""
    place, interval_s = (CLIMATES[climate].latitude, CLIMATES[climate].longitude), settings.epochs.interval_s
    stations, weather = random_network(12, *place, 250, seed), Seasons(CLIMATES[climate], seed=seed)
    simulation = Simulation(
        stations, weather, seed=seed, kind=kind, lasting=lasting, met_interval_s=interval_s
    )
    sites = random_network(4, *place, 150, seed + 1, relief_m=200)
    engine = Engine(settings, simulation.stations)
    for epoch in simulation.epochs(start, 24 * days, interval_s):
        field = engine.step(epoch).field
        if field and epoch.time.timestamp() % _SCORE_EVERY_S < interval_s:
            yield from (_match(field, simulation, site, epoch.time) for site in sites)


def months(
    settings: Settings = SETTINGS,
    climate: str = "mid-latitude",
    count: int = 12,
    *,
    first: int = 1,
    lasting: Lasting = TYPICAL,
    seed: int = 0,
) -> Iterator[tuple[str, Skill]]:
    """Each month of one run, started cold in month `first`. January 2025 is 1, and January 2026 is 13."""
    start, end = (datetime(2025 + n // 12, n % 12 + 1, 1, tzinfo=UTC) for n in (first - 1, first - 1 + count))
    found = matches(settings, climate, start, (end - start).days, lasting=lasting, seed=seed)
    for name, month in groupby((m for m in found if m.time < end), lambda match: f"{match.time:%Y-%m}"):
        yield name, skill(list(month))


def _match(field: FieldEstimate, simulation: Simulation, site: Station, time: datetime) -> Match:
    height_m = as_array(np.linspace(site.altitude_m, LAYER_EDGES_M[-1], 500))
    truth = simulation.true_refractivity(
        as_array([site.latitude]), as_array([site.longitude]), height_m, time
    )

    def profile(volume: Array) -> Array:
        values = column(field, volume, site.latitude, site.longitude)
        if values is None:
            raise ValueError(f"the grid leaves out {site.latitude}°, {site.longitude}°, where it is scored")
        return as_array(np.interp(height_m, field.height_msl_m, values))

    def errors(values: Array) -> Array:
        layers = ((low <= height_m) & (height_m <= high) for low, high in pairwise(LAYER_EDGES_M))
        return as_array([np.mean((values - truth)[layer]) for layer in layers])

    value, shape = profile(field.wet_refractivity), np.exp(-height_m / _SCALE_HEIGHT_M)
    true_points = [truth[np.abs(height_m - point_m) <= 250].mean() for point_m in _POINTS_M]
    missed = np.abs(np.interp(_POINTS_M, height_m, value) - true_points)
    inside = missed <= 2 * np.interp(_POINTS_M, height_m, profile(field.wet_refractivity_sigma))
    textbook, background = shape * value.sum() / shape.sum(), profile(field.wet_refractivity_background)
    return Match(time, errors(value), errors(textbook), errors(background), float(inside.mean()))


def by_layer(values_ppm: Array) -> str:
    return " ".join(f"{value:+.2f}" for value in values_ppm)


def _show(climate: str, month: str, found: Skill) -> None:
    print(
        f"| {climate} | {month} | {found.field_ppm:.2f} | {found.textbook_ppm:.2f} "
        f"| {found.background_ppm:.2f} | {found.coverage:.0%} | {by_layer(found.bias_ppm)} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--climate", choices=CLIMATES, action="append", help="may be repeated (all)")
    parser.add_argument("--months", type=int, choices=range(1, 121), default=12, metavar="N", help="(12)")
    parser.add_argument("--first", type=int, choices=range(1, 13), default=1, metavar="MONTH", help="(1)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without-lasting-errors", action="store_true")
    given = parser.parse_args()
    lasting = Lasting() if given.without_lasting_errors else TYPICAL
    print("| Climate | Month | Field, ppm | Textbook | Background | Inside 2σ | Bias by layer, upwards |")
    print("|---|---|---|---|---|---|---|")
    runs = [("", given.first, given.months), (", cold start", given.first + given.months - 1, 1)]
    for climate in given.climate or CLIMATES:
        for note, first, count in runs[: given.months]:
            for month, found in months(
                SETTINGS, climate, count, first=first, lasting=lasting, seed=given.seed
            ):
                _show(climate, month + note, found)


if __name__ == "__main__":
    main()
