"""Station estimates and alerts, published on the broker. A record is the JSON pair `[topic, payload]`."""

import asyncio
import json
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress

import aiomqtt

from tropostream.records.errors import ConfigError
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import TOPIC_ROOT
from tropostream.service.connections.mqtt import connect, is_connected
from tropostream.service.sinks.sink import Refusal, SinkUnavailable
from tropostream.service.storage.results import strict_json
from tropostream.settings.service import MqttSettings

WINDOW = 20
"""Messages in flight at once. It is Mosquitto's default limit."""

_ESTIMATES = f"{TOPIC_ROOT}/estimates/"
_ALERTS = f"{TOPIC_ROOT}/alerts/"


class MqttSink:
    """Publishes on a connection of its own, so that it never waits behind an incoming backlog."""

    name = "mqtt"

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._connection = AsyncExitStack()
        self._client: aiomqtt.Client | None = None

    def encode(self, result: EpochResult) -> list[str]:
        estimates = result.stations if self._settings.publish_estimates else ()
        messages = [(f"{_ESTIMATES}{estimate.station}", estimate.row()) for estimate in estimates]
        messages += [(f"{_ALERTS}{alert.station}", alert.row()) for alert in result.alerts]
        return [json.dumps([topic, strict_json(row)]) for topic, row in messages]

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        try:
            client = await self._connected()
            for start in range(0, len(records), WINDOW):
                window = map(json.loads, records[start : start + WINDOW])
                await asyncio.gather(*(_publish(client, topic, payload) for topic, payload in window))
        except (aiomqtt.MqttError, ConfigError) as error:
            await self.close()
            raise SinkUnavailable(str(error)) from None
        return []

    async def close(self) -> None:
        self._client = None
        with suppress(aiomqtt.MqttError):
            await self._connection.aclose()

    async def _connected(self) -> aiomqtt.Client:
        if self._client is None or not is_connected(self._client):
            await self.close()
            client = connect(self._settings, client_id=f"{self._settings.client_id}-out")
            self._client = await self._connection.enter_async_context(client)
        return self._client


async def _publish(client: aiomqtt.Client, topic: str, payload: str) -> None:
    # A station's rules share one topic, so a retained alert would hide the others that are firing.
    await client.publish(topic, payload, qos=1, retain=topic.startswith(_ESTIMATES))
