"""The flag that `convert`, `feed` and `replay` share."""

import argparse
from pathlib import Path


def add_orbits_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--orbits",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="FILE",
        help="expand zenith delays to slants with these orbits; put it after the inputs",
    )
