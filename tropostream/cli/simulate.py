"""Write a simulated network's messages, with the truth behind them."""

import argparse
import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tropostream.cli.arguments import between, instant
from tropostream.records.errors import ConfigError

if TYPE_CHECKING:
    from tropostream.records.stations import Station
    from tropostream.settings import Settings
    from tropostream.studies.simulation.model_truth import ModelTruth

_START = "2025-06-21T00:00Z"
_NETWORK = {"stations": 36, "latitude": 47.0, "longitude": 19.0, "extent_km": 200.0}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write")
    add("--config", type=Path, metavar="FILE", help="simulate this configuration's network")
    add("--truth", type=Path, metavar="FILE", help="WRF output, in place of the invented weather")
    add("--hours", type=between(float, 0, 87_600), default=12.0, metavar="H", help="duration (12)")
    add("--start", type=instant(1980), metavar="ISO", help=f"({_START}, or the first time in --truth)")
    add("--interval-s", type=between(int, 1, 86_400), metavar="S", help="time between delays (300)")
    add("--kind", choices=("slants", "zenith"), default="slants", help="the delays to send (slants)")
    add(
        "--seed", type=between(int, 0, 2**63), default=0, metavar="S", help="picks network, weather and noise"
    )
    add(
        "--without",
        action="append",
        default=[],
        choices=("eddies", "front", "cell", "noise"),
        help="leave out",
    )
    add(
        "--lasting-errors",
        action="store_true",
        help="add errors of delays, heights and met that never change",
    )
    add = parser.add_argument_group("an invented network, when there is no --config").add_argument
    add("--stations", type=between(int, 1, 100_000), metavar="N", help="how many (36)")
    add("--latitude", type=between(float, -90, 90), metavar="DEG", help="of its centre (47)")
    add("--longitude", type=between(float, -180, 360), metavar="DEG", help="of its centre (19)")
    add("--extent-km", type=between(float, 1, 6000), metavar="KM", help="the side of its square (200)")


def execute(arguments: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.progress import track

    from tropostream.studies.simulation.export import CONFIG, MESSAGES, export
    from tropostream.studies.simulation.lasting import TYPICAL, Lasting
    from tropostream.studies.simulation.model_truth import ModelTruth
    from tropostream.studies.simulation.network import centre
    from tropostream.studies.simulation.noise import NO_NOISE, Noise
    from tropostream.studies.simulation.simulator import Simulation
    from tropostream.studies.simulation.weather import Weather

    truth = ModelTruth(arguments.truth) if arguments.truth else None
    settings, stations = _network(arguments, truth)
    start = arguments.start or (truth.start if truth else instant()(_START))
    seed, out = arguments.seed, arguments.out
    interval_s = arguments.interval_s or settings.epochs.interval_s
    count = int(3600 * arguments.hours // interval_s)
    if not count:
        raise ConfigError(f"--hours {arguments.hours:g} is less than one epoch of {interval_s} s")
    left_out: dict[str, Any] = dict.fromkeys(set(arguments.without) - {"noise"})
    if truth and left_out:
        raise ConfigError(f"--truth is the weather, so leave out --without {min(left_out)}")
    stations = truth.on_terrain(stations) if truth else stations
    weather = truth or Weather(*centre(stations), start, seed=seed, **left_out)
    noise = NO_NOISE if "noise" in arguments.without else Noise()
    lasting = TYPICAL if arguments.lasting_errors else Lasting()
    simulation = Simulation(stations, weather, seed=seed, kind=arguments.kind, noise=noise, lasting=lasting)

    console = Console(stderr=True)
    epochs = simulation.epochs(start, arguments.hours, interval_s)
    shown = track(
        epochs, "Simulating", count, console=console, transient=True, disable=not console.is_terminal
    )
    messages = export(out, simulation, shown, _tables(settings, interval_s))
    replay = ["tropostream", "replay", "--config", out / CONFIG, "--out", out / "results", out / MESSAGES]
    print(f"Wrote {messages} simulated messages from {len(stations)} stations to {out}. To run them:")
    print(f"  {shlex.join(map(str, replay))}")
    return 0


def _network(arguments: argparse.Namespace, truth: "ModelTruth | None") -> tuple["Settings", list["Station"]]:
    from tropostream.formats.station_list import load_stations
    from tropostream.settings import Settings, load_settings
    from tropostream.studies.simulation.network import random_network

    given = {name: value for name in _NETWORK if (value := getattr(arguments, name)) is not None}
    if arguments.config is None:
        middle = dict(zip(("latitude", "longitude"), truth.centre, strict=True)) if truth else {}
        count, latitude, longitude, extent_km = (_NETWORK | middle | given).values()
        stations = random_network(int(count), latitude, longitude, extent_km, arguments.seed)
        return Settings.model_construct(stations=Path()), stations
    if given:
        raise ConfigError(f"--config names the network, so leave out --{next(iter(given)).replace('_', '-')}")
    settings = load_settings(arguments.config)
    return settings, list(load_stations(settings))


def _tables(settings: "Settings", interval_s: int) -> str:
    """The filters' settings as TOML. Connections are left out: simulated data must not reach a real sink."""
    tables = settings.model_dump(
        mode="json", include={"grid", "delays", "met", "field"}, exclude_defaults=True, exclude_none=True
    )
    return "".join(
        f"\n[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for name, table in ({"epochs": {"interval_s": interval_s}} | tables).items()
    )
