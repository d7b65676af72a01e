"""Whether the session that the broker offers is the one that this daemon left there."""

import asyncio
import json
import logging
import time
from sqlite3 import Connection
from typing import NamedTuple

import aiomqtt

from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.errors import ConfigError
from tropostream.service.connections.mqtt import Client
from tropostream.service.monitoring.metrics import Metrics
from tropostream.service.monitoring.status import Status
from tropostream.service.storage.database import Database
from tropostream.settings.service import MqttSettings

REPORTED_S = 86_400
"""How long a lost session stays a fault."""
CLAIM_S = 3.0
"""How long an unknown session's owner has to take it back. A daemon reconnects within a second."""

_NOTE_S = 60.0

log = logging.getLogger(__name__)


class _Record(NamedTuple):
    identity: str = ""
    connected_s: float = 0.0
    lost_from_s: float = 0.0
    lost_until_s: float = 0.0


class SessionWatch:
    """Reports a session that the broker has forgotten, and gives way to a daemon that has it already."""

    def __init__(self, settings: MqttSettings, database: Database, metrics: Metrics, status: Status) -> None:
        self._settings = settings
        self._database = database
        self._metrics = metrics
        self._status = status
        # Some brokers keep the session under the user's name.
        self._identity = json.dumps([*settings.address, settings.client_id, settings.username])
        self._record = _Record()
        self._was_displaced = False

    async def resume(self) -> None:
        self._record = await self._database.transact(_read)
        self._report()

    async def greet(self, client: Client) -> None:
        """Judge a new connection, before it subscribes or acknowledges anything."""
        record, now_s = self._record, time.time()
        if record.identity != self._identity:
            if client.has_resumed:
                await self._claim(client)
        elif not client.has_resumed:
            is_reported = now_s - record.lost_until_s < REPORTED_S
            from_s = record.lost_from_s if is_reported else record.connected_s
            record = record._replace(lost_from_s=from_s, lost_until_s=now_s)
        await self._keep(record._replace(identity=self._identity, connected_s=now_s))

    async def note_connected(self) -> None:
        if abs(time.time() - self._record.connected_s) >= _NOTE_S:
            await self._keep(self._record._replace(connected_s=time.time()))
        self._report()

    async def _claim(self, client: Client) -> None:
        """A session that this storage does not know is ours after an upgrade or a move, or another's."""
        if await client.stays_connected(CLAIM_S):
            log.info("took up an existing session", extra={"client_id": self._settings.client_id})
            return
        # Once could be the network.
        if self._was_displaced:
            raise ConfigError(
                f"{self._settings.url}: another daemon is using the session {self._settings.client_id!r}; "
                "stop that one, or give this one its own mqtt.client_id and mqtt.username"
            )
        self._was_displaced = True
        raise aiomqtt.MqttError("the connection was lost")

    async def _keep(self, record: _Record) -> None:
        self._record = record
        self._report()
        # The broker tells of a loss only once, so a stop must not drop the note.
        await asyncio.shield(self._database.transact(_write, record))

    def _report(self) -> None:
        _, _, from_s, until_s = self._record
        self._metrics.session_lost.set(until_s)
        if time.time() - until_s >= REPORTED_S:
            self._status.clear("session")
            return
        self._status.report(
            "session",
            "the broker had forgotten the daemon's session, so what it had queued is lost, and so is what "
            f"was published from about {rfc3339(utc(int(from_s)))} to {rfc3339(utc(int(until_s)))}; send "
            "that data again, and make the broker keep sessions on disk and for longer",
        )


def _read(db: Connection) -> _Record:
    row = db.execute("SELECT identity, connected_s, lost_from_s, lost_until_s FROM session").fetchone()
    return _Record(*row) if row else _Record()


def _write(db: Connection, record: _Record) -> None:
    db.execute("INSERT OR REPLACE INTO session VALUES (1, ?, ?, ?, ?)", record)
