"""The same weather and the same correlated errors, sampled every 30 s and every 5 min."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)


def sigmas(
    interval_s: int, stations: int = 12, hours: float = 3, spacing_km: float | None = None
) -> dict[str, float]:
    """Mean sigmas at the end."""
    simulation = Simulation(random_network(stations, 47, 19, 120), Weather(47, 19, START))
    epochs, grid = EpochSettings(interval_s=interval_s), GridSettings(spacing_km=spacing_km)
    engine = Engine(Settings(stations=Path("unused"), epochs=epochs, grid=grid), simulation.stations)
    for epoch in simulation.epochs(START, hours, interval_s):
        result = engine.step(epoch)
    assert result.field
    return {
        "field, ppm": float(result.field.wet_refractivity_sigma.mean()),
        "PWV map, mm": float(result.field.pwv_sigma_mm.mean()),
        "station ZWD, mm": float(np.mean([estimate.zwd_sigma_mm for estimate in result.stations])),
        "station PWV, mm": float(np.mean([estimate.pwv_sigma_mm for estimate in result.stations])),
    }


def main() -> None:
    fast, slow = sigmas(30), sigmas(300)
    for name in fast:
        print(f"{name}: {fast[name]:.3f} at 30 s, {slow[name]:.3f} at 5 min: {fast[name] / slow[name]:.2f}")


if __name__ == "__main__":
    main()
