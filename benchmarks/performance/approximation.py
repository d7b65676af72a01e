"""The reduced update beside the exact one, as a front crosses. Differences are in posterior sigmas."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np

from benchmarks.performance import case
from tropostream import Engine, Station
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather


def differences(stations: Sequence[Station], grid: Mapping[str, object], hours: float) -> dict[str, float]:
    """RMS over all nodes and epochs."""
    simulation = Simulation(stations, Weather(47, 19, case.START - timedelta(hours=5)))
    engines = [Engine(case.settings(grid=grid, field={"exact": exact}), stations) for exact in (False, True)]
    squares = []
    for epoch in simulation.epochs(case.START, hours):
        ours, exact = (engine.step(epoch).field for engine in engines)
        assert ours and exact
        shifts = (
            (ours.wet_refractivity - exact.wet_refractivity) / exact.wet_refractivity_sigma,
            (ours.pwv_mm - exact.pwv_mm) / exact.pwv_sigma_mm,
            ours.wet_refractivity_sigma / exact.wet_refractivity_sigma - 1,
        )
        squares.append([np.mean(shift**2) for shift in shifts])
    return dict(zip(("field", "PWV map", "sigma"), np.sqrt(np.mean(squares, axis=0)).tolist(), strict=True))


if __name__ == "__main__":
    for name, share in differences(case.reference_stations(), case.REFERENCE_GRID, hours=1.5).items():
        print(f"{name}: {share:.1%}")
