"""Proposed sites against random ones in the closed loop, all on one grid and scored over one region."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice, product
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from tropostream.estimation.engine import Engine
from tropostream.physics.arrays import Array, as_array
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.studies.design.campaign import Campaign, untiled_grid
from tropostream.studies.design.expected import Region, expected_errors
from tropostream.studies.design.information import Information
from tropostream.studies.design.siting import Siting, anywhere
from tropostream.studies.simulation.scoring import Scorer
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)
SOUTH, NORTH, WEST, EAST = 46.0, 48.0, 17.5, 20.5
SETTINGS = Settings(
    stations=Path("unused"),
    epochs=EpochSettings(interval_s=1800),
    grid=GridSettings(south=SOUTH, north=NORTH, west=WEST, east=EAST, spacing_km=45),
)
_GROUND_M = 100.0
_LATTICE = [
    Station(f"L{number}", *place, _GROUND_M, _GROUND_M)
    for number, place in enumerate(
        product(np.linspace(SOUTH, NORTH, 19)[1::2].tolist(), np.linspace(WEST, EAST, 19)[1::2].tolist())
    )
]


def scattered(random: np.random.Generator, count: int, prefix: str) -> list[Station]:
    places = random.uniform((SOUTH, WEST), (NORTH, EAST), (count, 2)).tolist()
    return [Station(f"{prefix}{n}", y, x, _GROUND_M, _GROUND_M) for n, (y, x) in enumerate(places)]


def true_errors(stations: Sequence[Station], seed: int, hours: float) -> Array:
    """The engine's RMS errors after its first epoch: the PWV map's in mm, and the field's in ppm."""
    weather = Weather(47, 19, START, seed=seed)
    region = Simulation(_LATTICE, weather)
    scorer, engine, errors = Scorer(region), Engine(SETTINGS, stations), []
    places = [(site.latitude, site.longitude) for site in _LATTICE]
    epochs = Simulation(stations, weather, seed=seed).epochs(START, hours, SETTINGS.epochs.interval_s)
    for result in islice(map(engine.step, epochs), 1, None):
        field = result.field
        assert field
        map_mm = RegularGridInterpolator((field.latitude, field.longitude), field.pwv_mm)(places)
        pwv_mm = np.sqrt(np.mean((map_mm - region.true_pwv_mm(result.time)) ** 2))
        errors.append((pwv_mm, scorer.score(replace(result, stations=())).field_ppm))
    return as_array(np.sqrt(np.mean(np.square(errors), axis=0)))


def contest(seed: int, *, draws: int, hours: float, existing: int = 8, added: int = 4) -> Array:
    """Rows of errors: the network as it is, with the proposed sites, then with each draw of random ones."""
    random = np.random.default_rng([seed, 8])
    stations = scattered(random, existing, "S")
    campaign = Campaign(SETTINGS, untiled_grid(SETTINGS, stations), START, hours=2)
    region = Region(campaign.grid, stations)
    sites = anywhere(campaign.grid, expected_errors(campaign, region, stations).published)
    proposals = islice(Siting(Information(campaign, region), stations).propose(sites, "pwv"), added)
    additions = [[], [one.site for one in proposals], *(scattered(random, added, "R") for _ in range(draws))]
    return as_array([true_errors([*stations, *more], seed, hours) for more in additions])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    errors = as_array([contest(seed, draws=5, hours=8) for seed in range(parser.parse_args().seeds)])
    for name, table in zip(("PWV map, mm", "field, ppm"), errors.transpose(2, 0, 1), strict=True):
        before, proposed, random = table[:, 0], table[:, 1], table[:, 2:]
        print(
            f"{name}: {before.mean():.3f} as it is, {random.mean():.3f} random, "
            f"{proposed.mean():.3f} proposed, "
            f"which beats {np.sum(proposed[:, None] < random)} of {random.size} draws, "
            f"and their mean in {np.sum(proposed < random.mean(axis=1))} of {len(table)} networks"
        )


if __name__ == "__main__":
    main()
