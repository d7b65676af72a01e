"""Run the daemon: observations in from folders and MQTT, estimates out to the page and InfluxDB."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tropostream.cli import init
from tropostream.records.errors import ConfigError

if TYPE_CHECKING:
    from tropostream.service.daemon import Daemon

POLL_S = 1.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help=f"the TOML configuration (default: {init.CONFIG_NAME}, which --follow writes if it is missing)",
    )
    parser.add_argument(
        "--follow",
        nargs="+",
        action="extend",
        default=[],
        type=Path,
        metavar="PATH",
        help="read these folders and files as they grow",
    )
    parser.add_argument(
        "--log-level", choices=("debug", "info", "warning", "error"), default="info", help="default: info"
    )
    parser.add_argument(
        "--log-format", choices=("json", "text"), help="default: text on a terminal, else json"
    )


def execute(arguments: argparse.Namespace) -> int:
    import asyncio

    # Until it has a handler, a SIGHUP would end the process. Blocked, it waits.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})

    from tropostream.formats.station_list import load_stations
    from tropostream.service.daemon import Daemon
    from tropostream.service.monitoring.logs import configure_logs
    from tropostream.settings import load_settings

    log_format = arguments.log_format or ("text" if sys.stderr.isatty() else "json")
    configure_logs(level=arguments.log_level, as_json=log_format == "json")
    config = arguments.config or _default_config(arguments.follow)
    settings = load_settings(config)
    daemon = Daemon(settings, load_stations(settings), config_path=config, follow=arguments.follow)
    with asyncio.Runner() as runner:
        for number in (signal.SIGTERM, signal.SIGINT):
            runner.get_loop().add_signal_handler(number, daemon.stop)
        runner.get_loop().add_signal_handler(signal.SIGHUP, daemon.reload)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})
        telling = runner.get_loop().create_task(_tell_address(daemon))
        if arguments.config and not arguments.follow:
            telling.cancel()
        runner.run(daemon.run())
    return 0


async def _tell_address(daemon: "Daemon") -> None:
    await daemon.serving.wait()
    init.say("Page", [f"{daemon.http_url}/"])


def _default_config(follow: Sequence[Path]) -> Path:
    config = Path(init.CONFIG_NAME)
    if os.path.lexists(config):
        init.say("Using", [str(config)])
    elif follow:
        init.say("Setup", [f"there is no {config} here, so one is written to fit the files"])
        _set_up(config, follow)
    else:
        raise ConfigError(f"there is no {config} here; give --config FILE, or --follow FOLDER to write one")
    return config


def _set_up(config: Path, follow: Sequence[Path]) -> None:
    """The epochs and the grid follow from the first delays, so it waits for some."""
    from tropostream.formats.observations.finding import files_in
    from tropostream.onboarding import drafts
    from tropostream.onboarding.setup import Setup

    def listing() -> list[tuple[Path, int]]:
        with suppress(FileNotFoundError):
            return [(path, path.stat().st_size) for path in files_in(follow, lambda _: None)]
        return []

    said = None
    while True:
        surveyed = listing()
        setup = Setup(config, follow, {})
        if setup.can_estimate:
            return init.write(setup, follow)
        network = setup.network
        lack = f"coordinates of {drafts.some(network.unplaced)}: add a CRD, SINEX or CSV file"
        news = (lack if network.with_delays else "a file with delays"), setup.found.faults[-1:]
        if news != said:
            said = news
            init.say_faults(setup)
            init.say("Waiting", [f"for {news[0]}"])
            if any("input." in fault.cause for fault in setup.found.faults):
                init.say(
                    "", ["or stop, and give the setting with `tropostream init --set KEY=VALUE FILE...`"]
                )
        # Files often come several at once, so they get a moment to stop changing.
        before, now = surveyed, surveyed
        while now == surveyed:
            time.sleep(POLL_S)
            now = listing()
        for _ in range(5):
            if now != before:
                time.sleep(POLL_S)
                before, now = now, listing()
