"""The message log: JSON Lines of `{"topic": ..., "payload": {...}}`."""

import json
import re
from collections.abc import Iterator

from tropostream.formats.text.source import Source
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message, decode

_RECORD_START = re.compile(r'^[^\S\n]*\{.*?"(topic|payload)"\s*:', re.MULTILINE)
_ARRAY = re.compile(r"\s*\[\s*\{")


def to_line(message: Message) -> str:
    """A message as one line of a log, without the line feed."""
    return f'{{"topic":{json.dumps(message.topic)},"payload":{message.to_json()}}}'


def from_line(line: str) -> Message:
    """The message on one line of a log. Raises `MessageError` and nothing else."""
    try:
        record = json.loads(line)
    except json.JSONDecodeError as error:
        raise MessageError(f"not JSON, or cut off: {error.msg} (column {error.pos + 1})") from None
    except (ValueError, RecursionError):
        raise MessageError("not usable JSON: a number is too long or the nesting too deep") from None
    match record:
        # Broker clients such as `mosquitto_sub -F %j` record the payload as text.
        case {"topic": str(topic), "payload": dict(payload) | str(payload)}:
            return decode(topic, payload)
    raise MessageError('a line must be {"topic": "...", "payload": {...}}')


def recognises(source: Source) -> bool:
    text = source.head_text
    return bool(_RECORD_START.search(text)) and not _ARRAY.match(text)


def read(source: Source) -> Iterator[Message]:
    for number, line in source.lines():
        if text := line.strip():
            try:
                yield from_line(text)
            except MessageError as error:
                source.warn(number, str(error), text)
