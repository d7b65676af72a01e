"""The closed loop with the built-in weather, in several climates and with the default settings."""

from datetime import UTC, datetime
from pathlib import Path

from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.scoring import Score, closed_loop
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

CASES = {
    "47° N, June, seed 0": (47, 6),
    "47° N, June, seed 1": (47, 6),
    "47° N, June, seed 2": (47, 6),
    "59° N, January": (59, 1),
    "5° N, July": (5, 7),
    "34° S, January": (-34, 1),
}


def scores(interval_s: int = 900) -> dict[str, Score]:
    """Twelve hours over 36 stations in each case, in which the front and the cell both pass."""
    settings = Settings(stations=Path("unused"), epochs=EpochSettings(interval_s=interval_s))
    found = {}
    for seed, (name, (latitude, month)) in enumerate(CASES.items()):
        start = datetime(2025, month, 21, tzinfo=UTC)
        weather = Weather(latitude, 19, start, seed=seed)
        simulation = Simulation(random_network(36, latitude, 19, 200), weather, seed=seed)
        found[name] = closed_loop(settings, simulation, start, hours=12)
    return found


def main() -> None:
    found = scores()
    print("| Case | Field, ppm | Background, ppm | Ratio | Inside 2σ | PWV, mm |\n|---|---|---|---|---|---|")
    for name, score in {**found, "All": Score.pooled(found.values())}.items():
        print(
            f"| {name} | {score.field_ppm:.1f} | {score.background_ppm:.1f} "
            f"| {score.field_ppm / score.background_ppm:.2f} "
            f"| {score.field_coverage:.0%} | {score.pwv_mm:.2f} |"
        )


if __name__ == "__main__":
    main()
