"""Publish observation files to the broker as messages."""

import argparse
import asyncio
import sys
from pathlib import Path

from tropostream.model.errors import TropostreamError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, type=Path, metavar="FILE", help="the configuration")
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.formats.merge import MergedMessages
    from tropostream.model.settings import load_settings
    from tropostream.service.feeder import publish

    settings = load_settings(arguments.config)
    with MergedMessages(arguments.inputs, lambda fault: print(fault, file=sys.stderr), settings) as messages:
        if not messages:
            raise TropostreamError("the input holds no usable message")
        count = asyncio.run(publish(settings.mqtt, messages))
    print(f"{settings.mqtt.url} acknowledged {count:,} message{'s' * (count != 1)}")
    return 0
