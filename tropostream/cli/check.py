"""Test the configuration, the stations, the folders and each connection, and say how to mend faults."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.text import printable_lines

_RIGHTS = (
    "not known: no subscription was refused, but Mosquitto also grants those that may read nothing.\n"
    "Publish a station's message, and see that the running daemon counts it and reports no fault."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the TOML configuration")
    parser.add_argument(
        "--follow", nargs="+", action="extend", default=[], type=Path, metavar="PATH", help="as for run"
    )


def execute(arguments: argparse.Namespace) -> int:
    import asyncio
    import logging

    from tropostream.formats.station_list import load_stations
    from tropostream.records.stations import Station
    from tropostream.service import checks
    from tropostream.service.ingest.sources import require_source
    from tropostream.service.ingest.subscriber import subscribed_topics
    from tropostream.settings import following, load_settings, uses_broker

    # The MQTT library would log again, less clearly, what the report says.
    logging.getLogger("mqtt").disabled = True
    settings = following(load_settings(arguments.config), arguments.follow)
    stations: list[Station] = []

    def check_stations() -> str:
        stations.extend(load_stations(settings))
        return checks.describe_stations(stations)

    def check_broker() -> str:
        if uses_broker(settings):
            return asyncio.run(checks.check_broker(settings.mqtt, subscribed_topics(settings)))
        require_source(settings)
        return "not used: only the folders are read"

    def check_target(name: str) -> str:
        return asyncio.run(checks.check_target(name, settings.notify[name]))

    statuses = [_report("config", lambda: str(arguments.config)), _report("stations", check_stations)]
    if stations:
        statuses.append(_report("grid", lambda: checks.check_grid(settings, stations)))
        statuses.append(_report("background", lambda: checks.check_backgrounds(settings, stations)))
        if settings.background.fetch:
            statuses.append(_report("fetch", lambda: asyncio.run(checks.check_fetching(settings, stations))))
    statuses.append(_report("storage", lambda: checks.check_storage(settings.storage)))
    if settings.export.formats:
        statuses.append(_report("export", lambda: checks.check_export(settings)))
    if settings.follow.paths:
        statuses.append(_report("folders", lambda: checks.check_folders(settings, arguments.config)))
    statuses.append(_report("broker", check_broker))
    if uses_broker(settings) and statuses[-1] == 0:
        _print("?", "rights", _RIGHTS)
    statuses += [
        _report("influxdb", lambda: asyncio.run(checks.check_influxdb(settings.influxdb))),
        _report("http", lambda: asyncio.run(checks.check_listen(settings.http))),
    ]
    statuses += [_report("notify", partial(check_target, name)) for name in settings.notify]
    return max(statuses)


def _report(subject: str, check: Callable[[], str]) -> int:
    """Print one check's line, and return the exit status that it calls for."""
    try:
        finding, status = check(), 0
    except TropostreamError as error:
        finding, status = str(error), 2 if isinstance(error, ConfigError) else 1
    _print("FAIL" if status else "ok", subject, finding)
    return status


def _print(verdict: str, subject: str, finding: str) -> None:
    head = f"{verdict:5} {subject:10} "
    print(head + printable_lines(finding).replace("\n", "\n" + " " * len(head)), flush=True)
