"""An MQTT broker inside the process. It never redelivers, so it serves the demo only."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker


@asynccontextmanager
async def embedded_broker() -> AsyncIterator[str]:
    """Serve on a free loopback port for the length of the block, which is given the URL."""
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:0"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    broker.logger.addFilter(_is_news)
    await broker.start()
    try:
        # amqtt has no public way to tell the port, and choosing one beforehand would race for it.
        host, port = broker._servers["default"].instance.sockets[0].getsockname()
        yield f"mqtt://{host}:{port}"
    finally:
        await broker.shutdown()


def _is_news(record: logging.LogRecord) -> bool:
    """Our publishers try MQTT 5 first, which amqtt refuses with two warnings."""
    return not any(
        text in record.getMessage() for text in ("Invalid connection from", "Invalid protocol from")
    )
