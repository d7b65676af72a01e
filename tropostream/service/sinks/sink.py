"""What the outbox asks of a sink."""

import time
from collections.abc import Sequence
from email.utils import parsedate_to_datetime
from typing import NamedTuple, Protocol, runtime_checkable

from tropostream.records.alerts import Alert
from tropostream.records.errors import TropostreamError
from tropostream.records.estimates import EpochResult

SLOW_RETRY_S = 15.0
"""The pause after a reply that only an operator can mend."""

MAX_RETRY_AFTER_S = 3600.0


class Refusal(NamedTuple):
    """A record that the sink will never take as it stands."""

    record: str
    reason: str


class SinkUnavailable(TropostreamError):
    """The records are sound, but must be sent again, no sooner than `retry_after_s` from now."""

    def __init__(self, reason: str, *, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class Sink(Protocol):
    name: str
    """The sink's key in the outbox. It is stored, so it never changes."""

    def encode(self, result: EpochResult) -> list[str]:
        """An epoch's records, each one line of text. This runs off the event loop."""

    async def deliver(self, records: Sequence[str]) -> list[Refusal]:
        """Send records, which may have been sent before. Raises `SinkUnavailable`."""

    async def close(self) -> None: ...


@runtime_checkable
class Forgetful(Protocol):
    """A sink that must be told again and again which alerts are firing."""

    def reminders(self, firing: Sequence[Alert]) -> list[str]: ...


def retry_after_s(header: str) -> float:
    """Retry-After holds either seconds or a date."""
    try:
        wait_s = (
            int(header) if header.isdecimal() else parsedate_to_datetime(header).timestamp() - time.time()
        )
    except ValueError:
        return 0.0
    return min(max(wait_s, 0.0), MAX_RETRY_AFTER_S)
