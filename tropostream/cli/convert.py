"""Print observation files as a message log."""

import argparse
import sys
from pathlib import Path

from tropostream.cli.orbits_flag import add_orbits_flag
from tropostream.records.errors import TropostreamError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="for its [input] table and station ids")
    add_orbits_flag(parser)
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.formats.merge import merge_messages
    from tropostream.formats.observations.message_log import to_line
    from tropostream.settings import load_settings

    settings = load_settings(arguments.config) if arguments.config else None
    count = 0
    for message in merge_messages(
        arguments.inputs, lambda fault: print(fault, file=sys.stderr), settings, arguments.orbits
    ):
        sys.stdout.buffer.write(f"{to_line(message)}\n".encode())
        count += 1
    sys.stdout.flush()
    if not count:
        raise TropostreamError("the input holds no usable message")
    return 0
