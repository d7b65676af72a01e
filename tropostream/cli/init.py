"""Write a configuration and a station list that fit your files."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.text import printable

if TYPE_CHECKING:
    from tropostream.settings.input import InputSettings

MAX_FAULTS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="the folder to write to")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="what the files leave unsaid, such as input.time_zone=UTC",
    )
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="FILE", help="observations, coordinates, grids"
    )


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.onboarding import drafts
    from tropostream.onboarding.roster import roster
    from tropostream.onboarding.survey import survey

    config, station_list = arguments.out / "tropostream.toml", arguments.out / "stations.csv"
    for path in (config, station_list):
        if path.exists() or path.is_symlink():
            raise ConfigError(f"{path} exists and is kept; name another folder with --out")
    options = _options(arguments.set)
    found = survey(arguments.inputs, options)
    network = roster(found)
    _say("Read", [f"{count} × {name}" for name, count in found.formats.items()])
    _say("Faults", list(map(str, found.faults[:MAX_FAULTS])))
    if rest := found.faults[MAX_FAULTS:]:
        _say("", [f"and in {len(rest)} more files"])
    if not (network.stations or network.unplaced):
        hint = "; give a setting with --set" if any("input." in fault.cause for fault in found.faults) else ""
        raise TropostreamError(f"found no station in the files, and wrote nothing{hint}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    _create(station_list, drafts.stations_text(network))
    _create(config, drafts.config_text(found, network, options, arguments.out))
    pace = f", for delays every {found.step_s} s" if found.step_s else ""
    _say("Stations", [f"{len(network.stations)} listed"])
    _say("Epochs", [f"{drafts.interval_s(found)} s{pace}"])
    _say("Wrote", [str(config), str(station_list)])
    _say("Check", list(dict.fromkeys(network.doubts)))
    _say("Missing", list(drafts.missing(found, network)))
    if not network.stations:
        raise TropostreamError(f"no station has coordinates yet; fill in {station_list}")
    _say("Next", [f"tropostream replay --config {shlex.quote(str(config))} --out results OBSERVATIONS..."])
    return 0


def _options(assignments: list[str]) -> "InputSettings":
    from pydantic import ValidationError

    from tropostream.records.messages import explain
    from tropostream.settings.input import InputSettings

    table: dict[str, Any] = {}
    for assignment in assignments:
        key, has_value, value = assignment.partition("=")
        name, _, inner = key.strip().removeprefix("input.").partition(".")
        if not has_value or bool(inner) != (name in ("columns", "units")):
            raise ConfigError(f"--set {assignment}: write it like input.time_zone=UTC or input.units.ztd=mm")
        if inner:
            table.setdefault(name, {})[inner] = value
        else:
            table[name] = value.split(",") if name == "missing" else value
    try:
        return InputSettings.model_validate(table)
    except ValidationError as error:
        raise ConfigError(f"--set input.{explain(error)}") from None


def _create(path: Path, text: str) -> None:
    with path.open("x", encoding="utf-8") as stream:
        stream.write(text)


def _say(title: str, lines: list[str]) -> None:
    for index, line in enumerate(lines):
        print(f"{'' if index else title:<10}{printable(line)}")
