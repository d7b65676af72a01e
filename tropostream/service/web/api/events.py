"""Server-sent events: a nudge for each open page when an epoch is stored."""

import asyncio
import json
from contextlib import suppress

from aiohttp import web

from tropostream.physics.timescales import rfc3339
from tropostream.records.estimates import EpochResult

MAX_LISTENERS = 200
_CHANGE = b"event: change\ndata: {}\n\n"
_HEARTBEAT_S = 15.0
"""Keeps proxies from closing the stream, and finds the listeners that have gone."""


class Events:
    """Nothing is queued: a slow listener skips to the newest epoch, and holds up no one."""

    def __init__(self) -> None:
        self._listeners: set[asyncio.Event] = set()
        self._epoch = b""
        self._changes = 0
        self._is_closed = False

    def announce(self, result: EpochResult | None = None) -> None:
        """Say that there is a new epoch, or without one, that earlier results have changed or settled."""
        if result:
            self._epoch = f"event: epoch\ndata: {json.dumps({'time': rfc3339(result.time)})}\n\n".encode()
        else:
            self._changes += 1
        self._wake()

    async def close(self, _: web.Application) -> None:
        self._is_closed = True
        self._wake()

    async def stream(self, request: web.Request) -> web.StreamResponse:
        if len(self._listeners) >= MAX_LISTENERS:
            return web.json_response({"error": f"{MAX_LISTENERS} streams are open already"}, status=503)
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        self._listeners.add(news := asyncio.Event())
        epoch, changes = self._epoch, self._changes
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                await response.write(b"retry: 2000\n\n")
                while not self._is_closed:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_HEARTBEAT_S):
                            await news.wait()
                    message = self._epoch * (self._epoch is not epoch) + _CHANGE * (self._changes != changes)
                    epoch, changes = self._epoch, self._changes
                    news.clear()
                    await response.write(message or b":\n\n")
        finally:
            self._listeners.remove(news)
        return response

    def _wake(self) -> None:
        for news in self._listeners:
            news.set()
