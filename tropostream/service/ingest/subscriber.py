"""From the broker to the gate."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import NoReturn

import aiomqtt

from tropostream.records.errors import ConfigError
from tropostream.records.messages import TOPIC_ROOT
from tropostream.records.payloads import PAYLOADS
from tropostream.service.connections.backoff import Backoff, honour_cancellation
from tropostream.service.connections.mqtt import Client, Subscription, subscription
from tropostream.service.ingest.gate import TICK_S, Gate
from tropostream.service.ingest.session import SessionWatch
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.settings import Settings

TOPICS = tuple(f"{TOPIC_ROOT}/{kind}/#" for kind in PAYLOADS)

log = logging.getLogger(__name__)


def subscribed_topics(settings: Settings) -> tuple[str, ...]:
    """Those of the four message kinds, and those of the mapped sensors."""
    return (*TOPICS, *(sensor.topic_filter for sensor in settings.sensors.values()))


class Subscriber:
    """Acknowledges what the gate has committed. Sets `subscribed` at the first connection.

    While it `is_listening`, it tells the gate of silence, unless another source `has_backlog`.
    `client` is its connection, while it has one.
    """

    def __init__(
        self,
        settings: Settings,
        gate: Gate,
        metrics: Metrics,
        status: Status,
        subscribed: asyncio.Event,
        has_backlog: Callable[[], bool] = lambda: False,
        session: SessionWatch | None = None,
    ) -> None:
        self.is_listening = False
        self.client: Client | None = None
        self._session = session
        self._has_backlog = has_backlog
        self._settings = settings
        self._gate = gate
        self._metrics = metrics
        self._status = status
        self._subscribed = subscribed
        self._backoff = Backoff(first_s=0.25, limit_s=10)

    async def run(self) -> NoReturn:
        """Consume until cancelled, connecting again whenever the broker is lost."""
        broker = self._settings.mqtt
        topics = subscribed_topics(self._settings)
        greet = None
        if self._session:
            await self._session.resume()
            greet = self._session.greet
        while True:
            try:
                async with subscription(broker, topics, greet) as messages:
                    log.info("subscribed", extra={"broker": broker.url, "client_id": broker.client_id})
                    await self._consume(messages)
            except (aiomqtt.MqttError, ConfigError) as error:
                honour_cancellation()
                # A password or certificate file that worked before may be in the middle of its renewal.
                if isinstance(error, ConfigError) and not self._subscribed.is_set():
                    raise
                self._status.report("broker", str(error))
            await asyncio.sleep(self._backoff.next_s())

    async def _consume(self, messages: Subscription) -> NoReturn:
        self._status.clear("broker")
        self._metrics.connected.set(1)
        self._subscribed.set()
        self.client = messages.client
        try:
            while True:
                honour_cancellation()
                began_s = time.monotonic()
                batch = await messages.receive(TICK_S)
                self.is_listening = messages.is_answering() or bool(batch)
                if self.is_listening and not self._has_backlog():
                    self._gate.listened(began_s)
                if batch:
                    await self._gate.admit(batch)
                    messages.acknowledge(batch)
                await self._gate.advance(has_backlog=self._has_backlog())
                if self._session and self.is_listening:
                    await self._session.note_connected()
                self._backoff.reset()
        finally:
            self.is_listening, self.client = False, None
            self._metrics.connected.set(0)
