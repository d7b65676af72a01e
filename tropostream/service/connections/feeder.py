"""Publish messages in order, and see each one acknowledged by the broker."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Iterable

import aiomqtt

from tropostream.records.errors import TropostreamError
from tropostream.records.messages import Message
from tropostream.service.connections.mqtt import connect, is_connected
from tropostream.settings.service import MqttSettings

WINDOW = 200
"""How many messages may await their acknowledgement."""

_POLL_S = 0.25
_RETRY_S = 0.5
_log = logging.getLogger(__name__)


async def publish(
    settings: MqttSettings,
    messages: Iterable[Message] | AsyncIterable[Message],
    *,
    patience_s: float = 120.0,
) -> int:
    """Publish at QoS 1 and return the number of messages, once the broker has acknowledged them all.

    After a lost connection the unacknowledged ones go again, so the broker may get some twice. Raises
    `TropostreamError` if the first connection fails, or if the broker stays away for `patience_s`.
    """
    feeder = Feeder(settings, patience_s)
    try:
        await feeder.connect()
        async for message in _each(messages):
            await feeder.send(message)
        await feeder.settle(leave=0)
    finally:
        await feeder.disconnect()
    return feeder.acknowledged


class Feeder:
    """A window of unacknowledged messages, carried over from each connection to the next."""

    def __init__(self, settings: MqttSettings, patience_s: float) -> None:
        self.acknowledged = 0
        self._settings = settings
        self._patience_s = patience_s
        # The daemon's own id would throw the daemon off the broker.
        self._client_id = f"{settings.client_id}-feed-{secrets.token_hex(3)}"
        self._client: aiomqtt.Client | None = None
        self._window: deque[tuple[Message, asyncio.Task[bool]]] = deque()

    async def connect(self) -> None:
        try:
            self._client = await connect(self._settings, client_id=self._client_id).__aenter__()
        except aiomqtt.MqttError as error:
            raise TropostreamError(
                f"cannot connect to the broker at {self._settings.url}: {error}; "
                "see that it runs, and that [mqtt] has its address and credentials"
            ) from None
        self._window = deque((message, self._start(message)) for message, _ in self._window)

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        for _, sending in self._window:
            sending.cancel()
        if client and is_connected(client):
            try:
                await client.__aexit__(None, None, None)
            except aiomqtt.MqttError as error:
                _log.debug("no clean disconnection: %s", error)

    async def send(self, message: Message) -> None:
        self._window.append((message, self._start(message)))
        await self.settle(leave=WINDOW - 1)

    async def settle(self, *, leave: int) -> None:
        """Wait until no more than `leave` messages are unacknowledged, and the connection stands."""
        while self._window and (len(self._window) > leave or not self._is_connected):
            try:
                async with asyncio.timeout(self._patience_s):
                    while not await self._oldest_arrives():
                        await self._reconnect()
            except TimeoutError:
                raise TropostreamError(
                    f"the broker at {self._settings.url} has not answered for {self._patience_s:g} s; "
                    f"it acknowledged the first {self.acknowledged} messages, and feeding them again is safe"
                ) from None
            self._window.popleft()
            self.acknowledged += 1

    @property
    def _is_connected(self) -> bool:
        return self._client is not None and is_connected(self._client)

    async def _oldest_arrives(self) -> bool:
        # aiomqtt leaves a publication waiting when its connection is lost.
        _, sending = self._window[0]
        while not sending.done() and self._is_connected:
            await asyncio.wait([sending], timeout=_POLL_S)
        return sending.done() and sending.result()

    async def _reconnect(self) -> None:
        _log.warning("lost the broker at %s; reconnecting", self._settings.url)
        await self.disconnect()
        while self._client is None:
            await asyncio.sleep(_RETRY_S)
            try:
                await self.connect()
            except TropostreamError as error:
                _log.debug("%s", error)

    def _start(self, message: Message) -> asyncio.Task[bool]:
        assert self._client
        return asyncio.create_task(_deliver(self._client, message))


async def _deliver(client: aiomqtt.Client, message: Message) -> bool:
    try:
        await client.publish(message.topic, message.to_json(), qos=1, timeout=float("inf"))
    except aiomqtt.MqttError:
        return False
    return True


async def _each(messages: Iterable[Message] | AsyncIterable[Message]) -> AsyncIterator[Message]:
    if isinstance(messages, AsyncIterable):
        async for message in messages:
            yield message
    else:
        for message in messages:
            yield message
