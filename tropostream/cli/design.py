"""Judge a network's geometry, rank its stations, and propose new sites."""

import argparse
import sys
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from tropostream.cli.arguments import between, instant
from tropostream.records.errors import ConfigError

if TYPE_CHECKING:
    from tropostream.studies.design.study import Study

_START = datetime(2025, 6, 21, tzinfo=UTC)
_NETWORK_FLAGS = "add", "candidates", "goal", "orbits", "start", "hours", "kind", "without_met"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--config", type=Path, metavar="FILE", help="this configuration's network, grid and errors")
    add("--stations", type=Path, metavar="FILE", help="a station list, with the default settings")
    add("--paper", action="store_true", help="Rannat's case: 264 equations for 144 voxels")
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="the folder for tables and pictures (none)")
    add("--add", type=between(int, 1, 100), metavar="N", help="how many new sites to propose (none)")
    add("--candidates", type=Path, metavar="FILE", help="a station list to choose them from (anywhere)")
    add("--goal", choices=("pwv", "field"), help="whose error ranks the sites (pwv)")
    add("--orbits", type=Path, nargs="+", metavar="FILE", help="SP3, RINEX navigation or YUMA (nominal)")
    add("--start", type=instant(1980), metavar="ISO", help=f"sets the sky and the season ({_START:%Y-%m-%d})")
    add("--hours", type=between(float, 0.25, 72), metavar="H", help="how long the filter runs (3)")
    add("--kind", choices=("slants", "zenith"), help="the delays that the stations send (slants)")
    add("--without-met", action="store_true", help="the stations have no barometer or hygrometer")


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.records.text import printable_lines
    from tropostream.studies.design.paper import PaperCase, solve_paper_case
    from tropostream.studies.design.report import summary, write_table, write_tables

    if arguments.paper and (given := [name for name in _NETWORK_FLAGS if getattr(arguments, name)]):
        raise ConfigError(f"--paper is a fixed case, so leave out --{given[0].replace('_', '-')}")
    if out := arguments.out:
        out.mkdir(parents=True, exist_ok=True)
    result = solve_paper_case() if arguments.paper else _study(arguments)
    print(printable_lines("\n".join(result.summary() if isinstance(result, PaperCase) else summary(result))))
    if not out:
        return 0
    if isinstance(result, PaperCase):
        paths = [write_table(out / "paper.csv", list(result.rows()))]
    else:
        paths = list(write_tables(result, out))
    if find_spec("matplotlib"):
        from tropostream.studies.design.pictures import write_pictures

        paths += write_pictures(result, out)
    else:
        print("The pictures need matplotlib: pip install '.[plot]' in the clone", file=sys.stderr)
    print(f"Wrote to {out}: {', '.join(path.name for path in paths)}")
    return 0


def _study(arguments: argparse.Namespace) -> "Study":
    from tropostream.formats.station_list import load_stations
    from tropostream.settings import Settings, load_settings
    from tropostream.studies.design.campaign import Campaign, real_orbits, untiled_grid
    from tropostream.studies.design.information import Goal
    from tropostream.studies.design.study import study_network

    if arguments.candidates and not arguments.add:
        raise ConfigError("--candidates needs --add, the number of sites to choose")
    if arguments.orbits and not arguments.start:
        raise ConfigError("--orbits needs --start, a time that the files cover")
    if arguments.config:
        settings = load_settings(arguments.config)
    else:
        settings = Settings.model_construct(stations=arguments.stations)
    stations, candidates = load_stations(settings), None
    if arguments.candidates:
        candidates = load_stations(settings.model_copy(update={"stations": arguments.candidates}))
    choices = {name: value for name in ("hours", "kind") if (value := getattr(arguments, name))}
    if arguments.orbits:
        choices["orbits"] = real_orbits(arguments.orbits)
    grid, start = untiled_grid(settings, stations), arguments.start or _START
    campaign = Campaign(settings, grid, start, met=not arguments.without_met, **choices)
    goal: Goal = arguments.goal or "pwv"
    study = study_network(campaign, stations, add=arguments.add or 0, candidates=candidates, goal=goal)
    for notice in study.notices:
        print(f"tropostream: {notice}", file=sys.stderr)
    return study
