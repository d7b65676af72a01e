"""Publish messages in order, and see each one acknowledged by the broker."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from tropostream.records.errors import TropostreamError
from tropostream.records.messages import Message
from tropostream.service.connections.mqtt import Client, is_connected
from tropostream.service.connections.visiting import SessionInUse, visit, visitor_id
from tropostream.settings.service import MqttSettings

WINDOW = 200
"""How many messages may await their acknowledgement."""

_NO_SUBSCRIBERS = 0x10
_RETRY_S = 0.5
_log = logging.getLogger(__name__)


async def publish(
    settings: MqttSettings,
    messages: Iterable[Message] | AsyncIterable[Message],
    *,
    patience_s: float = 120.0,
    warn: Callable[[str], None] = _log.info,
) -> int:
    """Publish at QoS 1 and return the number of messages, once the broker has acknowledged them all.

    After a lost connection the unacknowledged ones go again, so the broker may get some twice. Raises
    `TropostreamError` if the first connection fails, if the broker refuses a message, or if it stays away
    for `patience_s`. `warn` is told, once each, of the reasons to doubt an acknowledgement.
    """
    feeder = Feeder(settings, patience_s, warn)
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

    def __init__(
        self, settings: MqttSettings, patience_s: float, warn: Callable[[str], None] = _log.warning
    ) -> None:
        self.acknowledged = 0
        self._settings = settings
        self._patience_s = patience_s
        self._warn = warn
        self._doubts: set[str] = set()
        self._client_id = visitor_id(settings, "feed")
        self._client: Client | None = None
        self._window: deque[tuple[Message, asyncio.Task[ReasonCode | None]]] = deque()

    async def connect(self, *, look_first: bool = True) -> None:
        try:
            self._client = await visit(self._settings, self._client_id, look_first=look_first)
        except aiomqtt.MqttError as error:
            raise TropostreamError(
                f"cannot connect to the broker at {self._settings.url}: {error}; "
                "see that it runs, and that [mqtt] has its address and credentials"
            ) from None
        if not self._client.tells_refusals:
            self._doubt("lacks MQTT 5, so it also acknowledges messages that this login may not publish")
        self._window = deque((message, self._start(message)) for message, _ in self._window)

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        for _, sending in self._window:
            sending.cancel()
        if client:
            await client.leave()

    async def send(self, message: Message) -> None:
        self._window.append((message, self._start(message)))
        await self.settle(leave=WINDOW - 1)

    async def settle(self, *, leave: int) -> None:
        """Wait until no more than `leave` messages are unacknowledged, and the connection stands."""
        while self._window and (len(self._window) > leave or not self._is_connected):
            try:
                async with asyncio.timeout(self._patience_s):
                    while (answer := await self._window[0][1]) is None:
                        await self._reconnect()
            except TimeoutError:
                raise TropostreamError(
                    f"the broker at {self._settings.url} has not answered for {self._patience_s:g} s; "
                    f"it acknowledged the first {self.acknowledged} messages, and feeding them again is safe"
                ) from None
            self._judge(self._window[0][0], answer)
            self._window.popleft()
            self.acknowledged += 1

    @property
    def _is_connected(self) -> bool:
        return self._client is not None and is_connected(self._client)

    def _judge(self, message: Message, answer: ReasonCode) -> None:
        if answer.is_failure:
            raise TropostreamError(
                f"the broker at {self._settings.url} refused a message on {message.topic}: {answer}. It took "
                f"the first {self.acknowledged}, and feeding them again is safe. Use a login that may "
                "publish there, such as tropostream-feed with the shipped access list"
            )
        if answer.value == _NO_SUBSCRIBERS:
            self._doubt(
                "says that nobody subscribes to some of the messages, so it dropped them; "
                "start the daemon once, and then send them again"
            )

    def _doubt(self, reason: str) -> None:
        if reason not in self._doubts:
            self._doubts.add(reason)
            self._warn(f"the broker at {self._settings.url} {reason}")

    async def _reconnect(self) -> None:
        _log.warning("lost the broker at %s; reconnecting", self._settings.url)
        await self.disconnect()
        look_first = True
        while self._client is None:
            await asyncio.sleep(_RETRY_S)
            try:
                await self.connect(look_first=look_first)
            except SessionInUse:
                raise
            except TropostreamError as error:
                _log.debug("%s", error)
                # An attempt that broke off may have left an empty session, which would pass for a daemon's.
                look_first = self._settings.username == self._settings.client_id

    def _start(self, message: Message) -> asyncio.Task[ReasonCode | None]:
        assert self._client
        return asyncio.create_task(_deliver(self._client, message))


async def _deliver(client: Client, message: Message) -> ReasonCode | None:
    """The broker's answer, or None if the connection is lost first."""
    try:
        return await client.send(message.topic, message.to_json())
    except aiomqtt.MqttError:
        return None


async def _each(messages: Iterable[Message] | AsyncIterable[Message]) -> AsyncIterator[Message]:
    if isinstance(messages, AsyncIterable):
        async for message in messages:
            yield message
    else:
        for message in messages:
            yield message
