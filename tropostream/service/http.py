"""The daemon's HTTP endpoints."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client.aiohttp import make_aiohttp_handler

from tropostream.model.errors import TropostreamError
from tropostream.model.settings.service import HttpSettings
from tropostream.service.metrics import Metrics
from tropostream.service.status import Status


@asynccontextmanager
async def serve(settings: HttpSettings, status: Status, metrics: Metrics) -> AsyncIterator[str]:
    """Serve for the length of the block, which is given the URL."""
    runner = web.AppRunner(_application(status, metrics), access_log=None, shutdown_timeout=1)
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


def _application(status: Status, metrics: Metrics) -> web.Application:
    async def alive(_: web.Request) -> web.Response:
        return web.json_response({"alive": True})

    async def ready(_: web.Request) -> web.Response:
        return web.json_response(
            {"ready": status.is_ready, "faults": status.faults}, status=200 if status.is_ready else 503
        )

    application = web.Application()
    application.router.add_get("/healthz", alive)
    application.router.add_get("/readyz", ready)
    application.router.add_get("/metrics", make_aiohttp_handler(metrics.registry))
    return application
