"""Structured logs. A record is a short event, and its facts are passed by name in `extra`."""

import json
import logging
from typing import Any

from tropostream.physics.timescales import rfc3339, utc
from tropostream.records.text import printable, printable_lines

_NOT_FACTS = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class JsonFormatter(logging.Formatter):
    """One JSON object on each line."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": rfc3339(utc(record.created)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage(),
            **_facts(record),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


class TextFormatter(logging.Formatter):
    """For a terminal. Outside text is escaped, so that it can neither forge a line nor move the cursor."""

    def format(self, record: logging.LogRecord) -> str:
        words = [rfc3339(utc(int(record.created))), f"{record.levelname.lower():7}", record.getMessage()]
        words += [
            f"{name}={json.dumps(value, default=str, ensure_ascii=False)}"
            for name, value in _facts(record).items()
        ]
        traceback = self.formatException(record.exc_info) if record.exc_info else ""
        return "\n    ".join([printable(" ".join(words)), *printable_lines(traceback).splitlines()])


def configure_logs(*, level: str, as_json: bool) -> None:
    """Send the logs to standard error. Libraries are heard from warnings up."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if as_json else TextFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("tropostream").setLevel(level.upper())
    logging.captureWarnings(True)


def _facts(record: logging.LogRecord) -> dict[str, Any]:
    return {name: value for name, value in vars(record).items() if name not in _NOT_FACTS}
