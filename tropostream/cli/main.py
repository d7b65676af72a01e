"""The `tropostream` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from tropostream import __version__
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.text import printable_lines

COMMANDS = (
    "demo",
    "init",
    "run",
    "check",
    "storage",
    "recompute",
    "replay",
    "view",
    "feed",
    "convert",
    "delay",
    "simulate",
    "plot",
    "calibrate",
    "design",
    "compare",
)
"""Modules of this package. Each has a one-line docstring, `configure(parser)` and `execute(arguments)`."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when done, 1 when it failed, 2 for a wrong call or configuration."""
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.execute(arguments))
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Keep Python from flushing into the closed pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (TropostreamError, OSError) as error:
        print(printable_lines(f"tropostream: {error}"), file=sys.stderr)
        return 2 if isinstance(error, ConfigError) else 1
    except KeyboardInterrupt:
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tropostream", description="Live water vapour from GNSS delays.")
    parser.add_argument("--version", action="version", version=f"tropostream {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"tropostream.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser
