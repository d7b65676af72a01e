"""One simulated network, filtered whole and in tiles."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.records.estimates import FieldEstimate
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.scoring import Score, Scorer
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)


class Run(NamedTuple):
    score: Score
    last: FieldEstimate

    @property
    def roughness_mm(self) -> float:
        """The PWV map's largest mean second difference along any one grid line. A seam would raise it."""
        bends_mm = (np.abs(np.diff(self.last.pwv_mm, 2, axis)).mean(axis=1 - axis) for axis in (0, 1))
        return max(float(bend_mm.max()) for bend_mm in bends_mm)


def whole_and_tiled(
    seed: int = 0, cells: int = 16, epochs: int = 12, levels: tuple[float, ...] | None = None
) -> list[Run]:
    """Half-hourly slants on a 40 km grid, with the front in the middle at the end."""
    stations = random_network(round(0.36 * cells**2), 47, 19, 40 * (cells - 1), seed)
    simulation = Simulation(
        stations, Weather(47, 19, START - timedelta(hours=6 - epochs / 2), seed=seed), seed=seed
    )
    observed, scorer, runs = list(simulation.epochs(START, epochs / 2, 1800)), Scorer(simulation), []
    for tile_cells in (1000, 8):
        grid = GridSettings(spacing_km=40, tile_cells=tile_cells, levels_msl_m=levels)
        engine = Engine(
            Settings(stations=Path("unused"), epochs=EpochSettings(interval_s=1800), grid=grid), stations
        )
        results = list(map(engine.step, observed))
        assert results[-1].field
        runs.append(Run(Score.pooled(map(scorer.score, results[1:])), results[-1].field))
    return runs


def main() -> None:
    pairs = [whole_and_tiled(seed) for seed in range(5)]
    for name, runs in zip(("Whole", "Tiled"), zip(*pairs, strict=True), strict=True):
        score = Score.pooled(run.score for run in runs)
        print(f"{name}: {score.field_ppm:.2f} ppm, {score.field_coverage:.0%} inside 2σ")
        print("  by seed, ppm:", *(f"{run.score.field_ppm:.2f}" for run in runs))
        print("  mean sigma, ppm:", *(f"{run.last.wet_refractivity_sigma.mean():.2f}" for run in runs))
        print("  roughness, mm:", *(f"{run.roughness_mm:.2f}" for run in runs))


if __name__ == "__main__":
    main()
