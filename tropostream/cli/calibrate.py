"""Fit the models and the background to a region's soundings."""

import argparse
import sys
from datetime import date
from pathlib import Path

from tropostream.records.errors import ConfigError

_MARK = b"## Written by tropostream"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="FILE", help="the TOML file to write (calibration.toml)")
    add(
        "--held-back-from",
        type=_day,
        metavar="DATE",
        help="score on the data from this UTC day on (the last year of two or more, else the last fifth)",
    )
    network = parser.add_mutually_exclusive_group().add_argument
    network("--stations", type=Path, metavar="FILE", help="the station list, to score PWV")
    network(
        "--config", type=Path, metavar="FILE", help="for its stations, [input] and refractivity constants"
    )
    add(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="soundings and station series: files or folders"
    )
    parser.set_defaults(out=Path("calibration.toml"))


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.formats.atomic import replacing
    from tropostream.settings import Settings, load_settings
    from tropostream.studies.calibrate.fragment import fragment
    from tropostream.studies.calibrate.report import report
    from tropostream.studies.calibrate.study import calibrate

    out = arguments.out
    if not out.parent.is_dir():
        raise ConfigError(f"--out: {out.parent} is not a folder")
    if out.exists() and not (out.is_file() and out.read_bytes().startswith(_MARK)):
        raise ConfigError(f"--out: {out} exists and is not a calibration; name another file")
    settings = Settings(stations=arguments.stations) if arguments.stations else None
    if arguments.config:
        settings = load_settings(arguments.config)
    found = calibrate(
        arguments.inputs, arguments.held_back_from, settings, lambda fault: print(fault, file=sys.stderr)
    )
    with replacing(out) as draft:
        draft.write_text(fragment(found), encoding="utf-8")
    print(report(found))
    print(f'\nWrote {out}. Keep it beside the configuration, and add at its top: calibration = "{out.name}"')
    return 0


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a day like 2016-01-01") from None
