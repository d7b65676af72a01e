"""Connections beside the daemon's own, which must leave its session whole.

An id of their own is not enough. A listener may replace it with the user's name, as Mosquitto's
`use_username_as_clientid` does, and a clean session then erases the daemon's queue. No broker says so
beforehand. So a visitor first asks to resume a session, which erases nothing, and leaves if there is one.
"""

import secrets

import aiomqtt

from tropostream.records.errors import TropostreamError
from tropostream.service.connections.mqtt import Client, VersionRefused, connect
from tropostream.settings.service import MqttSettings


class SessionInUse(TropostreamError):
    """The broker gave a visitor a session that was there before."""


def visitor_id(settings: MqttSettings, purpose: str) -> str:
    return f"{settings.client_id}-{purpose}-{secrets.token_hex(3)}"


def has_login(settings: MqttSettings) -> bool:
    """Whether the broker has a name that it could put in place of a client's id."""
    return bool(settings.username or settings.cert_file)


async def visit(settings: MqttSettings, client_id: str, *, look_first: bool = True) -> Client:
    """An entered client with a clean session, on MQTT 5 if the broker has it. The caller must `leave`.

    Raises `SessionInUse`, `aiomqtt.MqttError` or `ConfigError`.
    """
    if look_first and has_login(settings):
        await _require_no_session(settings, client_id)
    # This also erases the empty session that looking has made.
    try:
        return await connect(settings, client_id=client_id, version=aiomqtt.ProtocolVersion.V5).__aenter__()
    except VersionRefused:
        return await connect(settings, client_id=client_id).__aenter__()


async def _require_no_session(settings: MqttSettings, client_id: str) -> None:
    client = connect(settings, client_id=client_id, persistent=True)
    client.leave_messages_queued()
    await client.__aenter__()
    await client.leave()
    if client.has_resumed:
        raise SessionInUse(
            f"{settings.url} gives all connections of this login one session, which is in use and may be the "
            "daemon's; its queue was left as it is. Use another login, or a listener that lets clients "
            "choose their ids (port 1884 of the shipped Mosquitto)"
        )
