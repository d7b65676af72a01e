"""Write a configuration and a station list that fit your files, or add what they lack."""

import argparse
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.text import printable

if TYPE_CHECKING:
    from tropostream.onboarding.setup import Setup

CONFIG_NAME = "tropostream.toml"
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
    from tropostream.onboarding.setup import Setup

    setup = Setup(arguments.out / CONFIG_NAME, arguments.inputs, _given(arguments.set))
    write(setup)
    config = shlex.quote(str(setup.config))
    say("Next", [f"tropostream run --config {config} --follow FOLDER"])
    say("", [f"tropostream replay --config {config} --out results OBSERVATIONS..."])
    return 0


def write(setup: "Setup", follow: Sequence[Path] = ()) -> None:
    """Write what is lacking, and tell the operator."""
    from tropostream.onboarding import drafts

    found, network = setup.found, setup.network
    say("Read", [f"{count} × {name}" for name, count in found.formats.items()])
    say_faults(setup)
    if not (network.stations or network.unplaced):
        hint = "; give a setting with --set" if any("input." in fault.cause for fault in found.faults) else ""
        raise TropostreamError(f"found no station in the files, and wrote nothing{hint}")
    done = setup.write(follow)
    pace = f", for delays every {found.step_s} s" if found.step_s else ""
    say("Stations", [f"{done.listed} listed"])
    say("Epochs", [f"{done.interval_s} s{pace}"])
    say("Wrote", list(map(str, done.written)))
    say("Added", done.added)
    say("Kept", [f"{path}, as it was" for path in done.kept])
    say("Check", list(dict.fromkeys(network.doubts)))
    say("Missing", list(drafts.missing(found, network)))
    if not done.listed:
        raise TropostreamError(f"no station has coordinates yet; fill in {setup.station_list}")


def say_faults(setup: "Setup") -> None:
    say("Faults", list(map(str, setup.found.faults[:MAX_FAULTS])))
    if rest := setup.found.faults[MAX_FAULTS:]:
        say("", [f"and in {len(rest)} more files"])


def _given(assignments: list[str]) -> dict[str, Any]:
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
        return InputSettings.model_validate(table).model_dump(mode="json", exclude_unset=True)
    except ValidationError as error:
        raise ConfigError(f"--set input.{explain(error)}") from None


def say(title: str, lines: list[str]) -> None:
    for index, line in enumerate(lines):
        print(f"{'' if index else title:<10}{printable(line)}", flush=True)
