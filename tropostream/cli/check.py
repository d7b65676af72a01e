"""Test the configuration, the stations and each connection, and say how to mend what is wrong."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.text import printable_lines


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the TOML configuration")


def execute(arguments: argparse.Namespace) -> int:
    import asyncio
    import logging

    from tropostream.formats.station_list import load_stations
    from tropostream.records.stations import Station
    from tropostream.service import checks
    from tropostream.service.ingest.subscriber import subscribed_topics
    from tropostream.settings import load_settings

    # The MQTT library would log again, less clearly, what the report says.
    logging.getLogger("mqtt").disabled = True
    settings = load_settings(arguments.config)
    stations: list[Station] = []

    def check_stations() -> str:
        stations.extend(load_stations(settings))
        return checks.describe_stations(stations)

    def check_target(name: str) -> str:
        return asyncio.run(checks.check_target(name, settings.notify[name]))

    statuses = [_report("config", lambda: str(arguments.config)), _report("stations", check_stations)]
    if stations:
        statuses.append(_report("grid", lambda: checks.check_grid(settings, stations)))
        statuses.append(_report("background", lambda: checks.check_backgrounds(settings, stations)))
    statuses.append(_report("storage", lambda: checks.check_storage(settings.storage)))
    if settings.export.formats:
        statuses.append(_report("export", lambda: checks.check_export(settings)))
    statuses += [
        _report(
            "broker", lambda: asyncio.run(checks.check_broker(settings.mqtt, subscribed_topics(settings)))
        ),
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
    head = f"{'FAIL' if status else 'ok':5} {subject:10} "
    print(head + printable_lines(finding).replace("\n", "\n" + " " * len(head)), flush=True)
    return status
