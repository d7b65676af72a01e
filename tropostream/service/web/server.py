"""The daemon's HTTP server: the page, the API and the endpoints for monitoring."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import distribution
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client.aiohttp import make_aiohttp_handler

from tropostream.records.errors import TropostreamError
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.web.access import guard
from tropostream.service.web.api.events import Events
from tropostream.service.web.api.routes import add_api
from tropostream.service.web.api.source import Source

_WEB = Path(__file__).with_name("page")
_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css", ".svg": "image/svg+xml"}

log = logging.getLogger(__name__)
# The parser's complaint quotes the malformed line, which may be the one with the token.
log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))


@asynccontextmanager
async def serve(source: Source, metrics: Metrics, events: Events) -> AsyncIterator[str]:
    """Serve for the length of the block, which is given the URL."""
    settings, application = source.settings.http, _application(source, metrics, events)
    runner = web.AppRunner(
        application, access_log=None, logger=log, shutdown_timeout=1, handler_cancellation=True
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, *settings.address).start()
        except OSError as error:
            raise TropostreamError(
                f"http.listen: cannot listen on {settings.listen}: {error.strerror}"
            ) from None
        host, port = runner.addresses[0][:2]
        yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    finally:
        await runner.cleanup()


def _application(source: Source, metrics: Metrics, events: Events) -> web.Application:
    status, html, assets = source.status, (_WEB / "index.html").read_text(encoding="utf-8"), _assets()

    async def page(_: web.Request) -> web.Response:
        return web.Response(text=html, content_type="text/html")

    async def asset(request: web.Request) -> web.FileResponse:
        if (path := assets.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        return web.FileResponse(path, headers={"Content-Type": _TYPES[path.suffix]})

    async def alive(_: web.Request) -> web.Response:
        return web.json_response({"alive": True})

    async def ready(_: web.Request) -> web.Response:
        return web.json_response(
            {"ready": status.is_ready, "faults": status.faults}, status=200 if status.is_ready else 503
        )

    application = web.Application()
    guard(application, source.settings.http, html)
    application.router.add_get("/", page)
    application.router.add_get("/static/{name:.+}", asset, name="asset")
    application.router.add_get("/healthz", alive)
    application.router.add_get("/readyz", ready)
    application.router.add_get("/metrics", make_aiohttp_handler(metrics.registry))
    add_api(application, source, events)
    return application


def _assets() -> dict[str, Path]:
    """Every file that is served, by name; no path is ever made from a request."""
    own = {path.relative_to(_WEB).as_posix(): path for path in _WEB.rglob("*") if path.suffix in _TYPES}
    plotly = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return own | {"plotly.min.js": Path(str(plotly))}
