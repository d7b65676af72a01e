"""Publish observation files to the broker as messages."""

import argparse
import asyncio
import shlex
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tropostream.cli.orbits_flag import add_orbits_flag
from tropostream.records.errors import ConfigError, TropostreamError

if TYPE_CHECKING:
    from tropostream.records.messages import Message
    from tropostream.settings import Settings

STATE_NAME = "follow.sqlite"
SUMMARY_S = 60.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, type=Path, metavar="FILE", help="the configuration")
    parser.add_argument("--follow", action="store_true", help="go on with new files and lines until stopped")
    parser.add_argument(
        "--state",
        type=Path,
        metavar="FILE",
        help=f"--follow's progress (default: {STATE_NAME} in the storage)",
    )
    add_orbits_flag(parser)
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")


def execute(arguments: argparse.Namespace) -> int:
    from tropostream.formats.merge import MergedMessages
    from tropostream.service.connections.feeder import publish
    from tropostream.service.storage.lateness import command
    from tropostream.settings import load_settings, uses_broker

    settings = load_settings(arguments.config)
    if not uses_broker(settings):
        why = "mqtt.enabled is false" if settings.mqtt.enabled is False else "it has no key in [mqtt]"
        raise ConfigError(
            f"{arguments.config}: {why}, so the daemon uses no broker and `feed` cannot reach it; "
            "put the files in a followed folder, give older ones to `tropostream recompute`, "
            "or set mqtt.enabled = true"
        )
    if arguments.follow:
        with suppress(asyncio.CancelledError):
            asyncio.run(_follow(settings, arguments))
        return 0
    if arguments.state:
        raise ConfigError("--state needs --follow")
    with MergedMessages(arguments.inputs, _warn, settings, arguments.orbits) as messages:
        if not messages:
            raise TropostreamError("the input holds no usable message")
        old_s = _too_old_s(settings, messages)
        count = asyncio.run(publish(settings.mqtt, messages, warn=_warn))
    print(f"{settings.mqtt.url} acknowledged {count:,} message{'s' * (count != 1)}")
    if old_s:
        remedy = command(old_s[0], old_s[-1], shlex.quote(str(arguments.config)))
        _warn(
            f"tropostream: {len(old_s):,} of them came too late for the daemon to correct its results; "
            f"once it has received them, take them in with `{remedy}`"
        )
    return 0


def _too_old_s(settings: "Settings", messages: "Iterable[Message]") -> list[float]:
    """The times of the messages that are news for frozen epochs. None are known without the database."""
    from tropostream.estimation.epochs.grouping import epoch_end_s
    from tropostream.service.connections.mqtt import Delivery
    from tropostream.service.storage import journal, progress
    from tropostream.service.storage.backup import visiting

    found, epochs = [], settings.epochs
    with suppress(TropostreamError, OSError), visiting(settings.storage.directory) as db:
        frozen_s = progress.mark_s(db, "frozen")
        for message in messages:
            if epoch_end_s(time_s := message.time.timestamp(), epochs.interval_s) > frozen_s:
                break
            digest = journal.digest(Delivery(message.topic, message.to_json().encode()))
            if (message.is_delay or epochs.horizon_s) and not journal.contains(db, time_s, digest):
                found.append(time_s)
    return found


async def _follow(settings: "Settings", arguments: argparse.Namespace) -> None:
    from tropostream.service.ingest.follow import follow

    unreported, next_summary_s = Counter[str](), 0.0

    def summarise(counts: Counter[str]) -> None:
        nonlocal next_summary_s
        unreported.update(counts)
        if unreported and time.monotonic() >= next_summary_s:
            _print_and_clear(unreported)
            next_summary_s = time.monotonic() + SUMMARY_S

    state = arguments.state or settings.storage.directory / STATE_NAME
    work = asyncio.create_task(
        follow(settings, arguments.inputs, state, orbits=arguments.orbits, report=_warn, on_round=summarise)
    )
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, work.cancel)
    try:
        await work
    finally:
        _print_and_clear(unreported)


def _print_and_clear(counts: Counter[str]) -> None:
    if counts:
        print(", ".join(f"{count:,} {fate}" for fate, count in counts.most_common()), flush=True)
    counts.clear()


def _warn(fault: object) -> None:
    print(fault, file=sys.stderr)
