"""A message is a station and a payload. This module turns topics and JSON into them, and back."""

import reprlib
from collections.abc import Container, Mapping
from dataclasses import dataclass
from datetime import datetime

from pydantic import ValidationError

from tropostream.records.errors import MessageError
from tropostream.records.payloads import MAX_DOUBT_CHARACTERS, PAYLOADS, Payload, Profile, Slants, Zenith

TOPIC_ROOT = "tropostream/v1"
MAX_MESSAGE_BYTES = 2_000_000


@dataclass(frozen=True, slots=True)
class Message:
    """One observation. For a profile, `station` names the launch site, which need not be listed."""

    station: str
    payload: Payload

    @property
    def time(self) -> datetime:
        return self.payload.time

    @property
    def topic(self) -> str:
        return f"{TOPIC_ROOT}/{self.payload.kind}/{self.station}"

    @property
    def is_delay(self) -> bool:
        return isinstance(self.payload, Slants | Zenith)

    def stamped(self, **keys: str | datetime | None) -> "Message":
        """The same observation with another `centre` or `issued`."""
        return Message(self.station, self.payload.model_copy(update=keys))

    def doubted(self, why: str | None) -> "Message":
        """A delay with this `doubt`, unless it has one. Any other message stays as it is."""
        if why and isinstance(self.payload, Slants | Zenith) and not self.payload.doubt:
            return self.stamped(doubt=why[:MAX_DOUBT_CHARACTERS])
        return self

    def to_json(self) -> str:
        """The payload as it goes on the wire."""
        return self.payload.model_dump_json(exclude_none=True)


def decode(topic: str, payload: bytes | str | Mapping[str, object]) -> Message:
    """The message on a topic, from JSON text or its parsed form. Raises `MessageError` and nothing else."""
    kind, _, station = topic.removeprefix(f"{TOPIC_ROOT}/").partition("/")
    if not topic.startswith(f"{TOPIC_ROOT}/") or kind not in PAYLOADS:
        raise MessageError(f"the topic must be {TOPIC_ROOT}/<{'|'.join(PAYLOADS)}>/<station>")
    if fault := station_id_fault(station):
        raise MessageError(fault)
    try:
        if not isinstance(payload, bytes | str):
            return Message(station, PAYLOADS[kind].model_validate(payload))
        if len(payload) > MAX_MESSAGE_BYTES:
            raise MessageError(f"the payload has {len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        return Message(station, PAYLOADS[kind].model_validate_json(payload))
    except ValidationError as error:
        raise MessageError(explain(error)) from None


def require_listed(message: Message, station_ids: Container[str]) -> None:
    """Refuse a message whose station has no coordinates."""
    if not isinstance(message.payload, Profile) and message.station not in station_ids:
        raise MessageError(f"station {message.station!r} is not in the station list")


def station_id_fault(station: str) -> str | None:
    """Why this text cannot name a station, if it cannot. An id is one level of an MQTT topic."""
    if not 0 < len(station) <= 64:
        return "a station id has 1 to 64 characters"
    if not station.isprintable() or station != station.strip() or set(station) & set("/+#\\"):
        return f"the station id {station!r} has / + # \\, a control character or an outer space"
    return None


def explain(error: ValidationError) -> str:
    """A validation error's first cause, in one line that names the field and the value."""
    first = error.errors(include_url=False)[0]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    cause = first["msg"].removeprefix("Value error, ")
    if not place:
        return cause
    value = first["input"]
    if isinstance(value, str | int | float):
        cause += f", not {reprlib.repr(value)}"
        if place.endswith("_m") and first["type"] == "less_than_equal" and "height" not in place:
            cause += " (the unit is metres)"
    return f"{place.lstrip('.')}: {cause}"
