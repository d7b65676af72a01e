"""Show what a model gives: mapping factors, zenith delays, Tm, refractivity or a traced ray."""

import argparse
import json
import sys
from pathlib import Path

from tropostream.cli.arguments import between, instant
from tropostream.records.stations import HIGHEST_M, LOWEST_M


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--list", action="store_true", help="list the models' names")
    parser.add_argument("--json", action="store_true", help="print one JSON object")

    show = parser.add_argument_group("what to show; any number of these")
    for flag, text in (
        ("--mapping", "mapping factors"),
        ("--gradient-mapping", "the slant delay of a unit gradient"),
        ("--zenith-hydrostatic", "the zenith hydrostatic delay"),
        ("--zenith-wet", "the zenith wet delay"),
        ("--tm", "Tm, and the water for each unit of wet delay"),
        ("--refractivity", "the refractivity at the ground; the other results use these constants too"),
    ):
        show.add_argument(flag, type=str.lower, metavar="NAME", help=text)
    show.add_argument("--config", type=Path, metavar="FILE", help="the models of its [models] table")
    show.add_argument("--sounding", type=Path, metavar="FILE", help="trace the sounding nearest to --time")
    show.add_argument("--refraction", action="store_true", help="the refraction angle")
    show.add_argument(
        "--rise", type=between(float, -2000, 2000), metavar="M", help="ties to a point so far up"
    )
    show.add_argument(
        "--ranges", type=between(float, 0, 1e9), nargs=2, metavar="M",
        help="the ionosphere-free range and TEC from GPS L1 and L2 code ranges",
    )  # fmt: skip

    given = parser.add_argument_group("the ray, the place and the weather")
    given.add_argument("--time", type=instant(), metavar="ISO", help="UTC unless it has a zone; default now")
    for flag, low, high, unit, text in (
        ("--elevation", 1, 90, "DEG", "geometric, without refraction"),
        ("--latitude", -90, 90, "DEG", "north"),
        ("--longitude", -180, 360, "DEG", "east"),
        ("--height", LOWEST_M, HIGHEST_M, "M", "above sea level"),
        ("--pressure", 300, 1100, "HPA", "at that height; default from the climatology, as are the next two"),
        ("--temperature", -90, 60, "CELSIUS", "at that height"),
        ("--humidity", 0, 100, "PERCENT", "relative, over water"),
        (
            "--ah",
            5e-4,
            2e-3,
            "A",
            "for vmf1, at sea level as in its grids; with a site's own, give --height 0",
        ),
        ("--aw", 0, 2e-3, "A", "for vmf1"),
        ("--vapour-decrease", 0, 10, "LAMBDA", "for askne_nordius; default 3"),
        ("--vapour-scale", 100, 10_000, "M", "for functional; default 2000"),
    ):
        given.add_argument(flag, type=between(float, low, high), metavar=unit, help=text)
    given.add_argument("--abc", type=between(float, 0, 1), nargs=3, metavar="X", help="for marini")


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.cli.delay_values import NAMES, evaluate

    if arguments.list:
        listed = (f"--{option.replace('_', '-'):<20}{' '.join(names)}" for option, names in NAMES.items())
        print(json.dumps(NAMES) if arguments.json else "\n".join(listed))
        return 0
    values, warnings = evaluate(arguments)
    for warning in warnings:
        print(f"tropostream: warning: {warning}", file=sys.stderr)
    lines = (f"{name:<30}{value:11.6f}" for name, value in values.items())
    print(json.dumps(values) if arguments.json else "\n".join(lines))
    return 0
