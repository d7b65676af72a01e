"""The default alert rules in simulation: a quiet week, and a front."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tropostream.estimation.engine import Engine
from tropostream.records.alerts import Alert
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.studies.simulation.features import Eddies, Front
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)
QUIET = Eddies(low=0.05, aloft=0.15)
FRONTS = (
    Front(10, slope=1 / 30, arrival_h=5),
    Front(12, slope=1 / 30, towards_deg=200, speed_m_s=20, arrival_h=5),
)


class Passage(NamedTuple):
    """The front's alerts, and the minutes from each true rise passing the threshold to its alert."""

    fronts: list[Alert]
    lags_min: list[float]


def quiet_week(seed: int = 0, days: float = 7, interval_s: int = 300) -> Counter[str]:
    """The alerts over 50 stations, by rule, with noise and mild eddies but no front or cell."""
    weather = Weather(47, 19, START, seed=seed, eddies=QUIET, front=None, cell=None)
    simulation = Simulation(random_network(50, 47, 19, 300), weather, seed=seed, kind="zenith")
    return Counter(
        alert.rule for alert in _alerts(simulation, 24 * days, interval_s) if alert.state == "firing"
    )


def passage(front: Front, seed: int = 0, stations: int = 50) -> Passage:
    """Stations whose true PWV rises 5 mm within an hour are timed; one with no alert has an infinite lag."""
    weather = Weather(47, 19, START, seed=seed, eddies=QUIET, front=front, cell=None)
    simulation = Simulation(random_network(stations, 47, 19, 200), weather, seed=seed, kind="zenith")
    hours = int(2 * front.arrival_h + 5)
    alerts = _alerts(simulation, hours, 300)
    times = [START + timedelta(minutes=5 * step) for step in range(1, 12 * hours + 1)]
    truth_mm = np.array([simulation.true_pwv_mm(time) for time in times])
    rise_mm, threshold_mm = truth_mm[12:] - truth_mm[:-12], _settings(300).alerts.rules["rise"].threshold
    fired = {alert.station: alert.time for alert in reversed(alerts) if alert.rule == "rise"}
    lags_min = []
    for station, rises_mm in zip(simulation.stations, rise_mm.T, strict=True):
        if rises_mm.max() >= 5:
            passed = times[12 + int(np.argmax(rises_mm >= threshold_mm))]
            lags_min.append(
                (fired[station.id] - passed).total_seconds() / 60 if station.id in fired else np.inf
            )
    return Passage([alert for alert in alerts if alert.rule == "front"], lags_min)


def speed_ratios(seeds: range = range(100, 120)) -> dict[str, list[float]]:
    """Reported over true speed for random fronts, by the alert's state. Some alerts have none."""
    ratios: dict[str, list[float]] = {"firing": [], "resolved": []}
    for seed in seeds:
        random = np.random.default_rng(seed)
        speed_m_s, towards_deg, step_mm = random.uniform((8, 0, 9), (20, 360, 13))
        front = Front(
            step_mm, slope=1 / random.choice([30, 100]), speed_m_s=speed_m_s, towards_deg=towards_deg
        )
        for alert in passage(front, seed, int(random.choice([25, 50]))).fronts:
            if alert.speed_m_s:
                ratios[alert.state].append(alert.speed_m_s / speed_m_s)
    return ratios


def _settings(interval_s: int) -> Settings:
    grid, epochs = GridSettings(enabled=False), EpochSettings(interval_s=interval_s)
    return Settings(stations=Path("unused"), grid=grid, epochs=epochs)


def _alerts(simulation: Simulation, hours: float, interval_s: int) -> list[Alert]:
    engine = Engine(_settings(interval_s), simulation.stations)
    return [
        alert for epoch in simulation.epochs(START, hours, interval_s) for alert in engine.step(epoch).alerts
    ]


def main() -> None:
    print("A quiet week:", dict(quiet_week()) or "no alert")
    for seed, front in enumerate(FRONTS):
        fronts, lags_min = passage(front, seed)
        print(f"A front towards {front.towards_deg:.0f}° at {front.speed_m_s:.0f} m/s:")
        print(f"  {len(lags_min)} rises of 5 mm in an hour; lags in min: {sorted(map(float, lags_min))}")
        for alert in fronts:
            print(f"  {alert.state}: {alert.direction_deg}° at {alert.speed_m_s} m/s. {alert.summary}")
    for state, ratios in speed_ratios().items():
        print(f"Random fronts, {state}: {len(ratios)} speeds, over the truth:", np.sort(ratios).round(1))


if __name__ == "__main__":
    main()
