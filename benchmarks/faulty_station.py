"""Screening: how soon a faulty station is caught, and how often sound data is flagged."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.data import data_folder
from tropostream.estimation.engine import Engine
from tropostream.estimation.epochs.grouping import Epoch, group_epochs
from tropostream.estimation.voxels.columns import column
from tropostream.formats.observations.reader import read_messages
from tropostream.formats.station_list import load_stations
from tropostream.physics.mapping import niell_wet
from tropostream.records.messages import Message
from tropostream.records.payloads import Slants
from tropostream.records.quality import faults, is_trusted
from tropostream.records.stations import Station
from tropostream.settings import Settings
from tropostream.settings.estimation import EpochSettings, GridSettings
from tropostream.settings.screening import ScreeningSettings
from tropostream.studies.simulation.features import Cell, Front
from tropostream.studies.simulation.network import random_network
from tropostream.studies.simulation.scoring import Score, Scorer
from tropostream.studies.simulation.simulator import Simulation
from tropostream.studies.simulation.weather import Weather

START = datetime(2025, 6, 21, tzinfo=UTC)
FRONTS = {  # stations, extent in km, relief in m, latitude, epoch in s, hours after the start
    "dense, 30 s": (12, 40, 300, 47, 30, (5.5, 6.5)),
    "dense, 5 min": (16, 60, 300, 47, 300, (3, 11)),
    "mountains, 5 min": (16, 150, 2500, 47, 300, (3, 11)),
    "tropics, 15 min": (25, 200, 800, 5, 900, (0, 12)),
    "regional, hourly": (50, 250, 800, 47, 3600, (0, 12)),
    "sparse, hourly": (25, 700, 800, 35, 3600, (-6, 18)),
    "one station, 5 min": (1, 10, 0, 47, 300, (3, 11)),
}


@dataclass(frozen=True, slots=True)
class Caught:
    """`epochs_to_flag` is 1 for the first bad epoch. The errors are the field's, from the fault on.

    `pwv_errors_mm` are the last map's at the faulty station, in the same three runs.
    """

    epochs_to_flag: int | None
    sound_ppm: float
    faulty_ppm: float
    unscreened_ppm: float
    pwv_errors_mm: tuple[float, ...]


def reading_high(message: Message, station: Station, zenith_m: float = 0.08) -> Message:
    """The message with a zenith error mapped onto each slant, if it holds this station's slants."""
    if message.station != station.id or not isinstance(message.payload, Slants):
        return message
    slants = []
    for slant in message.payload.slants:
        error_m = zenith_m * float(niell_wet(slant.elevation_deg, latitude_deg=station.latitude))
        slants.append(slant.model_copy(update={"total_m": (slant.total_m or 0.0) + error_m}))
    return replace(message, payload=message.payload.model_copy(update={"slants": tuple(slants)}))


def faulty_station(first_bad: int, epochs: int = 10, seed: int = 0) -> Caught:
    """One of 50 stations reads 8 cm high from an epoch on, in 5-minute epochs."""
    stations = random_network(50, 47, 19, 250, seed)
    simulation, bad = Simulation(stations, Weather(47, 19, START, seed=seed), seed=seed), stations[24]
    scorer, sound = Scorer(simulation), list(simulation.epochs(START, epochs / 12))
    faulty = sound[:first_bad] + [
        replace(epoch, messages=tuple(reading_high(message, bad) for message in epoch.messages))
        for epoch in sound[first_bad:]
    ]
    runs = []
    for series, enabled in ((sound, True), (faulty, True), (faulty, False)):
        settings = Settings(stations=Path("unused"), screening=ScreeningSettings(enabled=enabled))
        runs.append(list(map(Engine(settings, stations).step, series))[first_bad:])
    qualities = [row.quality for result in runs[1] for row in result.stations if row.station == bad.id]
    flagged = next((count for count, text in enumerate(qualities, 1) if not is_trusted(text)), None)
    sound_ppm, faulty_ppm, unscreened_ppm = (Score.pooled(map(scorer.score, run)).field_ppm for run in runs)
    true_mm = simulation.true_pwv_mm(sound[-1].time)[stations.index(bad)]
    fields = [run[-1].field for run in runs]
    mapped = [column(field, field.pwv_mm, bad.latitude, bad.longitude) for field in fields if field]
    errors_mm = tuple(float(pwv_mm - true_mm) for pwv_mm in mapped if pwv_mm is not None)
    return Caught(flagged, sound_ppm, faulty_ppm, unscreened_ppm, errors_mm)


def flags(stations: Sequence[Station], epochs: Iterable[Epoch], interval_s: int) -> Counter[str]:
    """The number of `rows`, and of those with each fault."""
    settings = Settings(
        stations=Path("unused"), epochs=EpochSettings(interval_s=interval_s), grid=GridSettings(enabled=False)
    )
    found = Counter[str]()
    for result in map(Engine(settings, stations).step, epochs):
        for row in result.stations:
            found.update(["rows", *map(str, faults(row.quality))])
    return found


def front_flags(case: str, seed: int = 0) -> Counter[str]:
    """Sound stations under a front of 15 mm of PWV and a cell of 10 mm. Every flag is a false one."""
    count, extent_km, relief_m, latitude, interval_s, (first_h, last_h) = FRONTS[case]
    stations = random_network(count, latitude, 19, extent_km, seed, relief_m=relief_m)
    weather = Weather(latitude, 19, START, seed=seed, front=Front(pwv_step_mm=15), cell=Cell(pwv_mm=10))
    simulation = Simulation(stations, weather, seed=seed)
    epochs = simulation.epochs(START + timedelta(hours=first_h), last_h - first_h, interval_s)
    return flags(stations, epochs, interval_s)


def real_flags(station_list: Path, files: Sequence[Path], interval_s: int) -> Counter[str]:
    messages = sorted(read_messages(files), key=lambda message: message.time)
    stations = load_stations(Settings(stations=station_list))
    return flags(stations, group_epochs(messages, interval_s), interval_s)


def figures(data: Path) -> tuple[dict[str, Caught], dict[str, Counter[str]]]:
    """The 8 cm cases, and the flags on fronts and on the real data in a folder, if it is there."""
    caught = {"from the start": faulty_station(0, epochs=6), "from the fifth epoch": faulty_station(4)}
    raised = {f"front and cell: {case}": front_flags(case) for case in FRONTS}
    if (data / "hungary").is_dir():
        raised["Hungary"] = real_flags(data / "hungary/stations.csv", [data / "hungary/delays"], 3600)
    return caught, raised


def main() -> None:
    caught, raised = figures(data_folder())
    print("| 8 cm high | Flagged in | Sound, ppm | Faulty, ppm | Unscreened, ppm | PWV error there, mm |")
    print("|---" * 6 + "|")
    for name, case in caught.items():
        errors = f"{case.sound_ppm:.2f} | {case.faulty_ppm:.2f} | {case.unscreened_ppm:.2f}"
        there = ", ".join(f"{error_mm:+.1f}" for error_mm in case.pwv_errors_mm)
        print(f"| {name} | {case.epochs_to_flag} | {errors} | {there} |")
    print("\n| Data | Rows | Flags |\n|---|---|---|")
    for name, found in raised.items():
        listed = ", ".join(f"{flag} {count}" for flag, count in found.items() if flag != "rows")
        print(f"| {name} | {found['rows']:,} | {listed or 'none'} |")


if __name__ == "__main__":
    main()
