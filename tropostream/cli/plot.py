"""Draw a replay's results as PNG: maps, cuts through the field, stations, alerts and health."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from tropostream.cli.arguments import between, instant
from tropostream.records.errors import ConfigError

if TYPE_CHECKING:
    from tropostream.studies.plots.maps import Outline


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="DIR", help="the folder that replay wrote")
    add("--out", type=Path, metavar="DIR", help="the folder for the pictures (plots, in the results)")
    add("--config", type=Path, metavar="FILE", help="gives the stations' positions and the outline")
    add(
        "--time",
        type=instant(),
        metavar="ISO",
        help="the moment of the maps and the end of the series (the last)",
    )
    add("--hours", type=between(float, 1, 1e6), metavar="H", help="the length of the series (all)")
    add("--station", action="append", default=[], metavar="ID", help="gets a page; may be repeated")
    add("--height", type=between(float, -500, 50_000), metavar="M", help="of the slice, above sea level")
    add(
        "--section",
        type=between(float, -180, 360),
        nargs=4,
        metavar=("LAT", "LON", "LAT", "LON"),
        help="the ends of the cross-section (west to east through the middle)",
    )
    add("--outline", type=Path, metavar="FILE", help="borders or coasts, as GeoJSON")


def execute(arguments: argparse.Namespace) -> int:
    if find_spec("matplotlib") is None:
        raise ConfigError("plot needs matplotlib: pip install '.[plot]' in the clone")

    from tropostream.formats.station_list import load_stations, read_stations
    from tropostream.settings import load_settings
    from tropostream.studies.plots.album import Choices, write_pictures
    from tropostream.studies.plots.results import read_results

    folder, outline = arguments.results, arguments.outline
    results = read_results(folder, end=arguments.time, hours=arguments.hours)
    if arguments.config:
        settings = load_settings(arguments.config)
        network, outline = load_stations(settings), outline or settings.http.outline
    else:
        network = read_stations(folder / "network.csv") if (folder / "network.csv").exists() else []
    if not any(station.id in results.series for station in network):
        print("The stations' positions are not known; give the replay's --config.", file=sys.stderr)
    choices = Choices(network, _lines(outline), arguments.station, arguments.height, arguments.section)
    for path in write_pictures(results, choices, arguments.out or folder / "plots"):
        print(path)
    return 0


def _lines(path: Path | None) -> "Outline":
    from tropostream.service.web.outline import read_outline

    try:
        lines: Outline = read_outline(path)["coordinates"] if path else ()
    except ConfigError as error:
        raise ConfigError(str(error).removeprefix("http.outline: ")) from None
    return lines
