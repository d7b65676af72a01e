"""Station estimates, published on the broker. A record is the JSON pair `[topic, payload]`."""

import asyncio
import json
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress

import aiomqtt

from tropostream.model.errors import ConfigError
from tropostream.model.estimates import EpochResult
from tropostream.model.messages import TOPIC_ROOT
from tropostream.model.settings.service import MqttSettings
from tropostream.service.mqtt import connect, is_connected
from tropostream.service.sinks.sink import Refusal, SinkUnavailable
from tropostream.service.store import strict_json

WINDOW = 20
"""Messages in flight at once. It is Mosquitto's default limit."""


class MqttSink:
    """Publishes on a connection of its own, so that it never waits behind an incoming backlog."""

    name = "mqtt"

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._connection = AsyncExitStack()
        self._client: aiomqtt.Client | None = None

    def encode(self, result: EpochResult) -> list[str]:
        return [
            json.dumps([f"{TOPIC_ROOT}/estimates/{estimate.station}", strict_json(estimate.row())])
            for estimate in result.stations
        ]

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        try:
            client = await self._connected()
            for start in range(0, len(records), WINDOW):
                window = map(json.loads, records[start : start + WINDOW])
                await asyncio.gather(
                    *(client.publish(topic, payload, qos=1, retain=True) for topic, payload in window)
                )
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
