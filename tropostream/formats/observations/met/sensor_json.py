"""Met sensors' own JSON, turned into messages as the `[sensors]` tables say."""

import json
from collections.abc import Mapping
from datetime import datetime

from paho.mqtt.client import topic_matches_sub

from tropostream.formats.text.dates import Clock
from tropostream.formats.text.quantities import readings
from tropostream.physics.timescales import utc
from tropostream.records.errors import MessageError
from tropostream.records.messages import MAX_MESSAGE_BYTES, TOPIC_ROOT, Message, decode
from tropostream.settings.sensors import STATION_LEVEL, SensorSettings

# From 2001 to 2096, so that seconds and milliseconds cannot be taken for each other.
_POSIX_TIMES_S = 1e9, 4e9


def decode_mapped(
    sensors: Mapping[str, SensorSettings], topic: str, payload: bytes, arrival_s: float
) -> Message:
    """Like `decode`, but by the first table whose topic matches, if there is one."""
    for name, sensor in sensors.items():
        if topic_matches_sub(sensor.topic_filter, topic):
            try:
                return _message(sensor, topic, _document(payload), arrival_s)
            except (ValueError, OverflowError, MessageError) as error:
                cause = str(error).replace("set input.", f"set sensors.{name}.")
                raise MessageError(f"sensors.{name}: {cause}") from None
    return decode(topic, payload)


def _document(payload: bytes) -> object:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise ValueError(f"the payload has {len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    try:
        return json.loads(payload)
    except UnicodeDecodeError:
        # Small devices write the degree sign in Latin-1.
        return _document(payload.decode("latin-1").encode().replace(b"\0", b" "))
    except (ValueError, RecursionError):
        raise ValueError("the payload is not JSON, or is cut off") from None


def _message(sensor: SensorSettings, topic: str, document: object, arrival_s: float) -> Message:
    cells: dict[str, str] = {name: _cell(document, path) for name, path in sensor.fields.items()}
    station = sensor.station or cells.get("station")
    if station is None:
        station = topic.split("/")[sensor.topic.split("/").index(STATION_LEVEL)]
    values = readings(cells, {str(name): unit for name, unit in sensor.units.items()}, sensor.missing)
    if not values:
        raise ValueError(f"no reading at {', '.join(sensor.fields[name] for name in sensor.units)}")
    time = utc(round(arrival_s, 3)) if sensor.time == "arrival" else _time(sensor, cells["time"])
    return decode(f"{TOPIC_ROOT}/met/{station}", {"time": time, **values})


def _cell(value: object, path: str) -> str:
    """The text at a path, or nothing. A key may have dots of its own."""
    while path and isinstance(value, dict | list):
        members = value if isinstance(value, dict) else {str(index): each for index, each in enumerate(value)}
        key, _, path = (path, "", "") if path in members else path.partition(".")
        value = members.get(key)
    if isinstance(value, dict | list):
        raise ValueError("a path in fields leads to an object or a list, not to a value")
    return "" if path or value is None else str(value).strip()


def _time(sensor: SensorSettings, text: str) -> datetime:
    if not text:
        raise ValueError(f"no time at {sensor.fields['time']}")
    is_number = text.replace(".", "", 1).isdecimal()
    if sensor.time == "text" and not (is_number and len(text.partition(".")[0]) in (10, 13)):
        return Clock(sensor.options).instant(text)
    if sensor.time != "text" and is_number:
        time_s = float(text) / (1000 if sensor.time == "unix_ms" else 1)
        if _POSIX_TIMES_S[0] < time_s < _POSIX_TIMES_S[1]:
            return utc(time_s)
    raise ValueError(f'{text[:40]!r} does not fit time = "{sensor.time}"; there are text, unix_s and unix_ms')
