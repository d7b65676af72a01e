"""Compare two sources of ZTD, gradients or PWV, site by site."""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from tropostream.cli.arguments import between
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", type=Path, metavar="FIRST", help="a replay's folder, delays, soundings or a weather model")
    add("second", type=Path, metavar="SECOND", help="the same; it is subtracted from the first")
    add("--out", type=Path, metavar="FILE", help="write an HTML report with plots")
    add("--config", type=Path, metavar="FILE", help="for its station list and [input] table")
    add(
        "--within-km",
        type=between(float, 0, 1000),
        metavar="KM",
        help="pair other sites this near (1; sondes 30)",
    )


def execute(arguments: argparse.Namespace) -> int:
    if arguments.out and find_spec("matplotlib") is None:
        raise ConfigError("the report needs matplotlib: install tropostream's extra `plot`")

    from tropostream.formats.observations.reader import Reader
    from tropostream.formats.station_list import load_stations
    from tropostream.settings import load_settings
    from tropostream.studies.compare.agreement import agreements
    from tropostream.studies.compare.model_sites import model_sites, model_times
    from tropostream.studies.compare.report import HEADINGS, cells, write_report
    from tropostream.studies.compare.sites import Site, read_sites

    settings = load_settings(arguments.config) if arguments.config else None
    listed = load_stations(settings) if settings else []
    reader = Reader(lambda fault: print(fault, file=sys.stderr), settings.input if settings else None)
    paths = arguments.first, arguments.second
    times = [model_times(path) for path in paths]
    sites = [[] if its else read_sites(path, reader, listed) for path, its in zip(paths, times, strict=True)]
    targets = sites[0] or sites[1] or [Site(station.id, station) for station in listed]
    first, second = (model_sites(its, targets) if its else own for its, own in zip(times, sites, strict=True))
    if not (found := agreements(first, second, arguments.within_km)):
        raise TropostreamError(
            f"{paths[0]} ({len(first)} sites) and {paths[1]} ({len(second)} sites) have no site, quantity "
            "and epoch in common; sites pair by id, or by position (see --config and --within-km)"
        )
    table = [HEADINGS, *([printable(text) for text in cells(one)] for one in found)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print(*(f"{text:{'<' if n < 2 else '>'}{widths[n]}}" for n, text in enumerate(row)), sep="  ")
    if any(one.rise_m is None for one in found):
        print(
            "Where Rise is a dash, a height is unknown and no tie was made; --config can give it.",
            file=sys.stderr,
        )
    if arguments.out:
        arguments.out.parent.mkdir(parents=True, exist_ok=True)
        write_report(arguments.out, found, (paths[0].resolve().name, paths[1].resolve().name))
    return 0
