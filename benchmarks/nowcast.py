"""The nowcast against persistence: on the two Hungarian campaigns, and in a simulated quiet week.

Every forecast is scored against the estimate that the engine later publishes. With the argument `maps`, the
field is on, and the PWV map's forecast is scored where the stations have told the map most.
"""

import sys
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks import alerts, hungary
from benchmarks.data import data_folder
from tropostream import Engine, EpochResult, Settings, load_stations, read_epochs
from tropostream.physics.arrays import Array
from tropostream.records.nowcasts import LEADS_S
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

_WELL_OBSERVED = 0.95


def campaign(name: str, *, with_field: bool = False) -> Iterator[EpochResult]:
    folder, delays, _ = hungary.CAMPAIGNS[name]
    settings = hungary.settings(grid={"enabled": with_field})
    settings = settings.model_copy(update={"stations": data_folder() / folder / "stations.csv"})
    engine = Engine(settings, load_stations(settings))
    return map(engine.step, read_epochs(data_folder() / folder / delays, settings))


def quiet(stations: int, days: float = 7, interval_s: int = 900, seed: int = 0) -> Iterator[EpochResult]:
    """Noise and mild eddies, with no front or cell."""
    weather = Weather(47, 19, alerts.START, seed=seed, eddies=alerts.QUIET, front=None, cell=None)
    simulation = Simulation(random_network(stations, 47, 19, 300), weather, seed=seed, kind="zenith")
    grid, epochs = GridSettings(enabled=False), EpochSettings(interval_s=interval_s)
    engine = Engine(Settings(stations=Path("unused"), grid=grid, epochs=epochs), simulation.stations)
    return map(engine.step, simulation.epochs(alerts.START, 24 * days, interval_s))


def station_errors(results: Iterable[EpochResult]) -> Array:
    """A row for each forecast: the day of its issue, its lead, its error, persistence's, and its sigma."""
    results = list(results)
    came = {(result.time, each.station): each.pwv_mm for result in results for each in result.stations}
    rows = []
    for result in results:
        day = (result.time - results[0].time).days
        for station, lead_s, pwv_mm, sigma_mm in result.forecasts:
            if (later_mm := came.get((result.time + timedelta(seconds=lead_s), station))) is not None:
                rows.append((day, lead_s, pwv_mm - later_mm, came[result.time, station] - later_mm, sigma_mm))
    return np.array(rows)


def map_errors(results: Iterable[EpochResult]) -> Array:
    """The same for the map's points."""
    fields, rows = {result.time: result.field for result in results if result.field}, []
    for time, now in fields.items():
        for lead, lead_s in enumerate(LEADS_S):
            later = fields.get(time + timedelta(seconds=lead_s))
            if later and now.pwv_forecast_mm is not None and now.pwv_forecast_sigma_mm is not None:
                errors = now.pwv_forecast_mm[lead] - later.pwv_mm, now.pwv_mm - later.pwv_mm
                columns = np.broadcast_arrays(0, lead_s, *errors, now.pwv_forecast_sigma_mm[lead])
                rows.append(np.stack(columns, axis=-1)[now.pwv_data_share >= _WELL_OBSERVED])
    return np.concatenate(rows)


def skill(errors: Array, lead_s: int) -> tuple[float, float, float]:
    """The RMS error in mm, its ratio to persistence's, and the share inside two sigma."""
    _, _, error, persistence, sigma = errors[errors[:, 1] == lead_s].T
    rms, rival = (float(np.sqrt(np.mean(each**2))) for each in (error, persistence))
    return rms, rms / rival, float(np.mean(np.abs(error) <= 2 * sigma))


def _show(name: str, errors: Array) -> None:
    cells = ("{:.2f} mm, {:.3f}, {:.1%} |".format(*skill(errors, lead_s)) for lead_s in LEADS_S)
    print(f"| {name} |", *cells, flush=True)


def main() -> None:
    print("| RMS, ratio to persistence, inside 2σ | 1 h | 2 h | 3 h |")
    if sys.argv[1:] == ["maps"]:
        for name in hungary.CAMPAIGNS:
            _show(f"{name}, map", map_errors(campaign(name, with_field=True)))
        return
    for name in hungary.CAMPAIGNS:
        _show(name, errors := station_errors(campaign(name)))
        for week in np.unique(errors[:, 0] // 7):
            _show(f"{name}, week {week + 1:.0f}", errors[errors[:, 0] // 7 == week])
    for stations in (50, 8, 1):
        _show(f"quiet week, {stations} stations", station_errors(quiet(stations)))


if __name__ == "__main__":
    main()
