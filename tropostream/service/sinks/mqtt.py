"""Station estimates and alerts, published on the broker. A record is the JSON pair `[topic, payload]`."""

import asyncio
import json
import logging
from collections.abc import Callable, Sequence

import aiomqtt

from tropostream.records.errors import ConfigError
from tropostream.records.estimates import EpochResult
from tropostream.records.messages import TOPIC_ROOT
from tropostream.service.connections.mqtt import Client, is_connected
from tropostream.service.connections.visiting import SessionInUse, has_login, visit, visitor_id
from tropostream.service.monitoring.status import Status
from tropostream.service.sinks.sink import Refusal, SinkUnavailable
from tropostream.service.storage.results import strict_json
from tropostream.settings.service import MqttSettings

WINDOW = 20
"""Messages in flight at once. It is Mosquitto's default limit."""

_ANSWER_S = 10.0
_SUBSCRIBING_S = 5.0
_PASSING = (0x80, 0x83, 0x91, 0x97)
"""MQTT 5's reasons that blame the broker's state, such as a quota, and not the message or the login."""

_ESTIMATES = f"{TOPIC_ROOT}/estimates/"
_ALERTS = f"{TOPIC_ROOT}/alerts/"

log = logging.getLogger(__name__)


class MqttSink:
    """Publishes on a connection of its own, so that it never waits behind an incoming backlog.

    Where the broker allows a login only one connection, it uses the subscriber's instead.
    """

    name = "mqtt"

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._client: Client | None = None
        self._subscribed_client: Callable[[], Client | None] | None = None
        self._must_share = False
        self._status = Status()

    def work_beside(self, subscribed_client: Callable[[], Client | None], status: Status) -> None:
        """Make this the sink of a running daemon."""
        self._subscribed_client, self._status = subscribed_client, status

    def encode(self, result: EpochResult) -> list[str]:
        estimates = result.stations if self._settings.publish_estimates else ()
        messages = [(f"{_ESTIMATES}{estimate.station}", estimate.row()) for estimate in estimates]
        messages += [(f"{_ALERTS}{alert.station}", alert.row()) for alert in result.alerts]
        return [json.dumps([topic, strict_json(row)]) for topic, row in messages]

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        """A forbidden message is set aside, since waiting would let estimates hold up the alerts."""
        refusals: list[Refusal] = []
        try:
            client = await self._connected()
            for start in range(0, len(records), WINDOW):
                window = records[start : start + WINDOW]
                async with asyncio.timeout(_ANSWER_S):
                    refusals += filter(None, await asyncio.gather(*(_send(client, each) for each in window)))
        except (aiomqtt.MqttError, ConfigError, TimeoutError) as error:
            await self.close()
            raise SinkUnavailable(str(error) or "the broker does not answer") from None
        if refusals:
            remedy = "let the daemon's user write there, and retry the refused records"
            self._status.report("rights", f"{refusals[0].reason}; {remedy}")
        else:
            self._status.clear("rights")
        return refusals

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await client.leave()

    async def _connected(self) -> Client:
        if self._client and is_connected(self._client):
            return self._client
        await self.close()
        if not self._must_share:
            if self._subscribed_client and has_login(self._settings):
                # Only a session that exists can show whether the broker would hand it to this connection.
                await self._subscriber()
            try:
                self._client = await self._visit()
            except SessionInUse:
                self._must_share = True
                log.warning("the broker allows this login one connection, so refusals cannot be seen")
            else:
                if not self._client.tells_refusals:
                    log.info("the broker lacks MQTT 5, so refusals cannot be seen")
                return self._client
        return await self._subscriber()

    async def _visit(self) -> Client:
        client_id = f"{self._settings.client_id}-out"
        try:
            return await visit(self._settings, client_id)
        except SessionInUse:
            # An attempt that broke off may have left it. An id that was never used settles that.
            await (await visit(self._settings, visitor_id(self._settings, "out"))).leave()
            return await visit(self._settings, client_id, look_first=False)

    async def _subscriber(self) -> Client:
        for _ in range(round(_SUBSCRIBING_S / 0.1)):
            if self._subscribed_client and (client := self._subscribed_client()) and is_connected(client):
                return client
            await asyncio.sleep(0.1)
        raise aiomqtt.MqttError("the daemon is not connected to the broker")


async def _send(client: Client, record: str) -> Refusal | None:
    topic, payload = json.loads(record)
    # A station's rules share one topic, so a retained alert would hide the others that are firing.
    answer = await client.send(topic, payload, retain=topic.startswith(_ESTIMATES))
    if answer.value in _PASSING:
        raise aiomqtt.MqttError(f"the broker answered: {answer}")
    return Refusal(record, f"the broker refused {topic}: {answer}") if answer.is_failure else None
