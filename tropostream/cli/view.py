"""Serve the dashboard over a replay's results."""

import argparse
from pathlib import Path

from tropostream.cli.arguments import between


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", type=Path, metavar="DIR", help="the folder that replay wrote")
    add("--port", type=between(int, 0, 65_535), default=8080, metavar="N", help="HTTP port (8080; 0 for any)")
    add("--outline", type=Path, metavar="FILE", help="more lines for the map, as GeoJSON")


def execute(arguments: argparse.Namespace) -> int:
    import asyncio

    asyncio.run(_view(arguments.results, arguments.port, arguments.outline))
    return 0


async def _view(folder: Path, port: int, outline: Path | None) -> None:
    from tropostream.cli.desktop import open_browser, require_free, stop_event
    from tropostream.records.errors import ConfigError
    from tropostream.records.text import printable
    from tropostream.service.monitoring.metrics import Metrics
    from tropostream.service.web.api.events import Events
    from tropostream.service.web.outline import read_outline
    from tropostream.service.web.replayed import replayed_source
    from tropostream.service.web.server import serve
    from tropostream.settings.service import HttpSettings

    try:
        lines = read_outline(outline) if outline else None
    except ConfigError as error:
        raise ConfigError(str(error).removeprefix("http.outline: ")) from None
    source = replayed_source(folder, HttpSettings(listen=f"127.0.0.1:{port}"), lines)
    require_free(port)
    stopping = stop_event()
    async with serve(source, Metrics(), Events()) as url:
        print(f"The replay in {printable(str(folder))}. Ctrl-C stops.\nDashboard: {url}/", flush=True)
        open_browser(url)
        await stopping.wait()
