"""Compute a period again into the store and InfluxDB, or load history. The daemon may be running."""

import argparse
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from tropostream.cli.arguments import instant
from tropostream.cli.orbits_flag import add_orbits_flag
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.text import printable

if TYPE_CHECKING:
    from tropostream.records.messages import Message
    from tropostream.service.recomputing.run import Summary
    from tropostream.settings import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, type=Path, metavar="FILE", help="the configuration")
    for flag, end in (("--from", "first"), ("--to", "last")):
        text = f"a time in the {end} epoch (default: the {end} of the files, or else of the journal)"
        parser.add_argument(flag, dest=end, type=instant(1970), metavar="TIME", help=text)
    add_orbits_flag(parser)
    parser.add_argument(
        "inputs", nargs="*", type=Path, metavar="INPUT", help="files or folders, used besides the journal"
    )


def execute(arguments: argparse.Namespace) -> int:
    from rich.console import Console

    from tropostream.formats.merge import MergedMessages
    from tropostream.formats.station_list import load_stations
    from tropostream.service.recomputing.run import recompute
    from tropostream.service.stepping.memory import require_room
    from tropostream.service.storage.database import DATABASE_NAME
    from tropostream.settings import load_settings

    settings = load_settings(arguments.config)
    stations = load_stations(settings)
    if arguments.first and arguments.last and arguments.first > arguments.last:
        raise ConfigError("--from is after --to")
    if arguments.orbits and not arguments.inputs:
        raise ConfigError("--orbits needs an INPUT; put it after the inputs")
    if not arguments.inputs and not (path := settings.storage.directory / DATABASE_NAME).is_file():
        raise TropostreamError(f"{path}: no such database, so there is no journal; name the files to load")
    require_room(settings, stations, resumes=False)
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def warn(fault: object) -> None:
        console.print(printable(str(fault)))

    with ExitStack() as stack:
        status = stack.enter_context(console.status("Reading"))
        files: Iterable[Message] = ()
        if arguments.inputs:
            files = stack.enter_context(MergedMessages(arguments.inputs, warn, settings, arguments.orbits))
            if not files:
                raise TropostreamError("the input holds no usable message")
        first_s, last_s = _period_s(arguments, files, settings.epochs.interval_s)
        summary = recompute(
            settings,
            stations,
            files,
            first_s,
            last_s,
            warn=warn,
            on_epoch=lambda s: status.update(f"{'Warming up' if s < first_s else 'Recomputing'}: {_time(s)}"),
        )
    if summary.written_s:
        print("\n".join(f"{title:<10}{printable(text)}" for title, text in _facts(summary)))
    for caveat in _caveats(summary, settings, has_files=bool(arguments.inputs)):
        print(printable(f"tropostream: {caveat}"), file=sys.stderr)
    if not summary.written_s:
        reason = "" if summary.left_from_s else ": the period holds no usable delay of a listed station"
        raise TropostreamError(f"nothing was recomputed{reason}")
    return int(bool(summary.receipt and (summary.receipt.waiting or summary.receipt.refused)))


def _period_s(
    arguments: argparse.Namespace, files: "Iterable[Message]", interval_s: int
) -> tuple[float, float]:
    from tropostream.estimation.epochs.grouping import epoch_end_s

    first, last = arguments.first, arguments.last
    if not (first and last):
        for message in files:
            first, last = first or message.time, arguments.last or message.time
    return (
        epoch_end_s(first.timestamp(), interval_s) if first else -math.inf,
        epoch_end_s(last.timestamp(), interval_s) if last else math.inf,
    )


def _facts(summary: "Summary") -> Iterator[tuple[str, str]]:
    count = len(summary.written_s)
    yield "Stored", f"{_epochs(count)}, from {_time(summary.written_s[0])} to {_time(summary.written_s[-1])}"
    yield "Warm-up", _epochs(summary.warm_up) if summary.warm_up else "no earlier data was given"
    if summary.newest_s > summary.written_s[-1] and not summary.left_from_s:
        yield (
            "Later",
            f"epochs are as they were; `--to {_time(summary.newest_s)}` carries the change into them",
        )
    if summary.letters:
        kept = summary.letters - summary.moved_letters
        yield "Late", f"dead letters: {summary.moved_letters:,} moved into the journal, {kept:,} kept"
    if (receipt := summary.receipt) is None:
        yield "InfluxDB", "not configured"
    else:
        yield "InfluxDB", f"{_epochs(count - receipt.waiting)} delivered"
        if receipt.waiting:
            yield "", f"{receipt.waiting:,} waiting in the outbox, which a daemon will empty: {receipt.why}"
        if receipt.refused:
            yield (
                "",
                f"points refused: {receipt.refused:,}; see `tropostream storage letters --cause refused`",
            )
    if summary.is_daemons_start:
        yield "Daemon", f"will carry on from {_time(summary.written_s[-1])}"


def _caveats(summary: "Summary", settings: "Settings", *, has_files: bool) -> Iterator[str]:
    if summary.unlisted_messages:
        yield f"messages left out, as their stations are not listed: {summary.unlisted_messages:,}"
    if summary.future_messages:
        yield f"messages left out, as they are ahead of this machine's clock: {summary.future_messages:,}"
    if summary.left_from_s:
        yield (
            f"the epochs from {_time(summary.left_from_s)} on are left to the daemon, which is not through "
            f"with them{'; give it the files in a followed folder, or with `feed`' * has_files}"
        )
    if not summary.written_s:
        return
    if summary.cold_from_s:
        yield (
            f"the filters began afresh at {_time(summary.cold_from_s)}, since the data of the older results "
            "was not at hand; for the values of an unbroken run, name the earlier files too, with --from"
        )
    if summary.mixed:
        yield (
            f"in {_epochs(summary.mixed)}, stored stations had no data at hand: their values stay, "
            "and so does a stored field that rests on more stations"
        )
    if summary.unsettled:
        yield f"the daemon may still revise the last {_epochs(summary.unsettled)}, from its journal alone"
    for what in ("results", "fields"):
        days = getattr(settings.storage, f"{what}_days")
        if old := sum(epoch_s < summary.now_s - days * 86_400 for epoch_s in summary.written_s):
            yield (
                f"the daemon will drop the {what} of {_epochs(old)} from the store, though not from "
                f"InfluxDB: storage.{what}_days is {days:g}"
            )


def _epochs(count: int) -> str:
    return f"{count:,} epoch{'s' * (count != 1)}"


def _time(time_s: float) -> str:
    from tropostream.physics.timescales import rfc3339, utc

    return rfc3339(utc(time_s))
