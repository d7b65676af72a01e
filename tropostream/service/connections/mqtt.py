"""The one adapter around aiomqtt.

aiomqtt 2 hides the broker's answers to a connection and to a publication, acknowledges a message as it
arrives, and reads without limit. `Client` and `Subscription` reach through to the paho client beneath to
change that. No other module touches either library's private parts.
"""

import asyncio
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import ConnectFlags, MQTTMessage
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from tropostream.service.connections.tls import tls_context
from tropostream.settings.service import MqttSettings

KEEPALIVE_S = 10
PROBE_S = 1.0
"""A quiet connection is pinged this often, to tell silent stations from a dead link."""
MAX_HELD_MESSAGES = 2000
MAX_HELD_BYTES = 16_000_000

_UNSUPPORTED_VERSION = 0x84


class Delivery(NamedTuple):
    """A message as the broker sent it, not yet acknowledged."""

    topic: str
    payload: bytes
    packet_id: int = 0
    qos: int = 0


class VersionRefused(aiomqtt.MqttError):
    """The broker refused this version of MQTT, or hung up without an answer, as some do instead."""


class Client(aiomqtt.Client):
    """`has_resumed` is whether the broker had a session for this connection."""

    def __init__(self, *address: Any, **options: Any) -> None:
        super().__init__(*address, **options)
        self.has_resumed = False
        self.tells_refusals = options["protocol"] == aiomqtt.ProtocolVersion.V5
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}
        # Publishing many messages at once is intended, and not worth a warning each.
        self.pending_calls_threshold = 65_535
        self._disconnected.add_done_callback(_mark_seen)
        self._disconnected.add_done_callback(self._abandon_answers)

    async def send(self, topic: str, payload: str, *, retain: bool = False) -> ReasonCode:
        """Publish at QoS 1 and return the broker's answer, which under MQTT 3.1.1 is always success."""
        if not is_connected(self) or (sent := self._client.publish(topic, payload, 1, retain)).rc:
            raise aiomqtt.MqttError("the connection was lost")
        self._answers[sent.mid] = answer = asyncio.Future[ReasonCode]()
        return await answer

    def leave_messages_queued(self) -> None:
        """Acknowledge nothing, so that the broker keeps what it sends. Call it before entering."""
        self._client.manual_ack_set(True)
        self._client.on_message = None

    async def stays_connected(self, wait_s: float) -> bool:
        await asyncio.wait([self._disconnected], timeout=wait_s)
        return is_connected(self)

    async def leave(self) -> None:
        with suppress(aiomqtt.MqttError):
            await self.__aexit__(None, None, None)

    def _on_connect(
        self,
        client: Any,
        userdata: Any,
        flags: ConnectFlags,
        reason_code: ReasonCode,
        properties: Properties | None = None,
    ) -> None:
        self.has_resumed = flags.session_present
        # An MQTT 5 broker drops a client that has more in flight than it allows, and paho does not look.
        limit = self._client._max_inflight_messages
        self._client._max_inflight_messages = min(limit, getattr(properties, "ReceiveMaximum", limit))
        if reason_code.value == _UNSUPPORTED_VERSION and not self._connected.done():
            self._connected.set_exception(VersionRefused(str(reason_code)))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        if not self._connected.done():
            self._connected.set_exception(VersionRefused("the broker hung up without an answer"))
            self._connected.add_done_callback(_mark_seen)
        # After a cancelled attempt, aiomqtt's handler would raise the cancellation inside paho.
        if not self._connected.cancelled():
            super()._on_disconnect(*arguments, **options)

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Properties
    ) -> None:
        if (answer := self._answers.pop(mid, None)) and not answer.done():
            answer.set_result(reason_code)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _abandon_answers(self, _: object) -> None:
        for answer in self._answers.values():
            if not answer.done():
                answer.set_exception(aiomqtt.MqttError("the connection was lost"))


def connect(
    settings: MqttSettings,
    *,
    client_id: str,
    persistent: bool = False,
    version: aiomqtt.ProtocolVersion = aiomqtt.ProtocolVersion.V311,
) -> Client:
    """A new client, to be entered once with `async with`. Raises `ConfigError` for an unusable file.

    The broker keeps a `persistent` client's subscriptions and messages while it is away. That is for
    MQTT 3.1.1, which drains a backlog twice as fast as MQTT 5.
    """
    context = None
    if settings.uses_tls:
        context = tls_context(
            "mqtt",
            verify=settings.verify_tls,
            ca_file=settings.ca_file,
            cert_file=settings.cert_file,
            key_file=settings.key_file,
        )
    return Client(
        *settings.address,
        identifier=client_id,
        username=settings.username,
        password=settings.read_password(),
        protocol=version,
        clean_session=None if version == aiomqtt.ProtocolVersion.V5 else not persistent,
        keepalive=KEEPALIVE_S,
        tls_context=context,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


def is_connected(client: aiomqtt.Client) -> bool:
    """Whether an entered client still has its connection."""
    return not client._disconnected.done()


async def subscribe(client: aiomqtt.Client, topics: Sequence[str]) -> None:
    """Subscribe at QoS 1. Raises `aiomqtt.MqttError` if the broker grants less."""
    for topic, granted in zip(topics, await client.subscribe([(topic, 1) for topic in topics]), strict=False):
        if granted != 1:
            raise aiomqtt.MqttError(f"the broker refused a subscription to {topic} at QoS 1")


class Subscription:
    """Batches of messages from one connection, which the broker sends again unless acknowledged."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._paho = client._client
        self._held: list[Delivery] = []
        self._held_bytes = 0
        self._paused = False
        self._probed_s = time.monotonic()
        self.overflowed: asyncio.Future[None] = asyncio.Future()
        self._news = asyncio.Event()
        self._paho.manual_ack_set(True)
        self._paho.on_message = self._hold
        client._disconnected.add_done_callback(lambda _: self._news.set())

    async def receive(self, wait_s: float) -> list[Delivery]:
        """All that has arrived, or nothing after `wait_s`. Raises `aiomqtt.MqttError` once disconnected."""
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await self._news.wait()
        if not is_connected(self.client):
            raise aiomqtt.MqttError("the connection was lost")
        batch, self._held, self._held_bytes = self._held, [], 0
        self._news.clear()
        if self._paused and (stream := self._paho.socket()):
            self._paused = False
            asyncio.get_running_loop().add_reader(stream.fileno(), self._read)
        return batch

    def is_answering(self) -> bool:
        """Whether the broker has answered the last ping. Sends the next when it is due."""
        if self._paho._ping_t:
            return False
        if time.monotonic() - self._probed_s >= PROBE_S:
            self._probed_s = time.monotonic()
            self._paho._send_pingreq()
        return True

    def acknowledge(self, batch: Sequence[Delivery]) -> None:
        """Release a batch, in order of arrival as MQTT requires."""
        for delivery in batch:
            self._paho.ack(delivery.packet_id, delivery.qos)

    def _hold(self, _client: object, _userdata: object, message: MQTTMessage) -> None:
        topic = message._topic.decode(errors="replace")
        self._held.append(Delivery(topic, bytes(message.payload), message.mid, message.qos))
        self._held_bytes += len(message.payload)
        self._probed_s = time.monotonic()
        self._news.set()
        # Mosquitto overshoots its in-flight window, so only a socket left unread bounds our memory.
        full = len(self._held) >= MAX_HELD_MESSAGES or self._held_bytes >= MAX_HELD_BYTES
        if full and (stream := self._paho.socket()):
            self._paused = True
            asyncio.get_running_loop().remove_reader(stream.fileno())
            if not self.overflowed.done():
                self.overflowed.set_result(None)

    def _read(self) -> None:
        self._paho.loop_read()
        # Bytes that TLS has already decrypted do not make the socket readable again.
        while isinstance(stream := self._paho.socket(), ssl.SSLSocket) and stream.pending():
            self._paho.loop_read()


@asynccontextmanager
async def subscription(
    settings: MqttSettings, topics: Sequence[str], greet: Callable[[Client], Awaitable[None]] | None = None
) -> AsyncIterator[Subscription]:
    """One connection of the persistent session under `settings.client_id`. `greet` sees it first."""
    client = connect(settings, client_id=settings.client_id, persistent=True)
    messages = Subscription(client)
    async with client:
        if greet:
            await greet(client)
        # The broker's answer can lie behind a backlog, which must flow first. A backlog shows that
        # the session has its subscriptions already.
        answer = asyncio.create_task(subscribe(client, topics))
        answer.add_done_callback(_mark_seen)
        try:
            await asyncio.wait([answer, messages.overflowed], return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                answer.result()
            yield messages
        finally:
            answer.cancel()


def _mark_seen(future: asyncio.Future[None]) -> None:
    """Keep asyncio from logging a failure that the caller learns of in another way."""
    if not future.cancelled():
        future.exception()
