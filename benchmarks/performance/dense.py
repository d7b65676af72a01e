"""Dense simulated networks with lasting errors: stations in groups, beside each with its own error states."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Literal
from unittest.mock import patch

import numpy as np

from benchmarks.performance import case
from tropostream import Engine, EpochResult, Station
from tropostream.estimation.voxels.observations import groups
from tropostream.studies.simulation.lasting import TYPICAL
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.scoring import Score, Scorer
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather


def alone_and_grouped(
    stations: Sequence[Station], kind: Literal["slants", "zenith"], hours: int, seed: int
) -> list[tuple[Score, EpochResult]]:
    """Hourly epochs on a 50 km grid. The score is of the second half, and the result is the last."""
    weather = Weather(47, 19, case.START, seed=seed)
    simulation = Simulation(stations, weather, seed=seed, kind=kind, lasting=TYPICAL, met_interval_s=3600)
    observed = list(simulation.epochs(case.START + timedelta(hours=1), hours, 3600))
    chosen, runs = case.settings(grid={"spacing_km": 50}, epochs={"interval_s": 3600}), []
    for most_alone in (len(stations), 0):
        with patch.object(groups, "_MOST_ALONE", most_alone):
            engine = Engine(chosen, simulation.stations)
        results = list(map(engine.step, observed))
        runs.append((Score.pooled(map(Scorer(simulation).score, results[hours // 2 :: 3])), results[-1]))
    return runs


def offsets_mm(result: EpochResult) -> list[tuple[float, float, float]]:
    return [(each.north_mm, each.east_mm, each.zenith_mm) for each in result.offsets]


def main() -> None:
    kind: Literal["slants", "zenith"]
    for kind in ("zenith", "slants"):
        pairs = [alone_and_grouped(random_network(300, 47, 19, 300, s), kind, 24, s) for s in range(3)]
        for name, runs in zip(("alone", "grouped"), zip(*pairs, strict=True), strict=True):
            score = Score.pooled(score for score, _ in runs)
            each = " ".join(f"{score.field_ppm:.2f}" for score, _ in runs)
            print(f"{kind}, {name}: {score.field_ppm:.2f} ppm ({each}), {score.field_coverage:.0%} inside 2σ")
        alone, grouped = (np.concatenate([offsets_mm(pair[side][1]) for pair in pairs]).T for side in (0, 1))
        print(
            "  offsets correlate:",
            *(f"{np.corrcoef(a, b)[0, 1]:.2f}" for a, b in zip(alone, grouped, strict=True)),
        )


if __name__ == "__main__":
    main()
