"""Run the daemon: observations in over MQTT, estimates out to InfluxDB."""

import argparse
import sys
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the TOML configuration")
    parser.add_argument(
        "--log-level", choices=("debug", "info", "warning", "error"), default="info", help="default: info"
    )
    parser.add_argument(
        "--log-format", choices=("json", "text"), help="default: text on a terminal, else json"
    )


def execute(arguments: argparse.Namespace) -> int:
    import asyncio
    import signal

    # Until it has a handler, a SIGHUP would end the process. Blocked, it waits.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})

    from tropostream.formats.station_list import load_stations
    from tropostream.service.daemon import Daemon
    from tropostream.service.monitoring.logs import configure_logs
    from tropostream.settings import load_settings

    log_format = arguments.log_format or ("text" if sys.stderr.isatty() else "json")
    configure_logs(level=arguments.log_level, as_json=log_format == "json")
    settings = load_settings(arguments.config)
    daemon = Daemon(settings, load_stations(settings), config_path=arguments.config)
    with asyncio.Runner() as runner:
        for number in (signal.SIGTERM, signal.SIGINT):
            runner.get_loop().add_signal_handler(number, daemon.stop)
        runner.get_loop().add_signal_handler(signal.SIGHUP, daemon.reload)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})
        runner.run(daemon.run())
    return 0
