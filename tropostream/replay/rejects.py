"""The records that a replay refuses."""

import json
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from typing import TextIO

from tropostream.formats.observations.message_log import to_line
from tropostream.formats.text.source import Fault, Report
from tropostream.records.errors import MessageError
from tropostream.records.messages import Message, require_listed

_PARTICULARS = re.compile(r"\[\d+\]|, not .*| \(column \d+\)")


class Rejects:
    """Writes each refused record with its reason, and counts them by cause."""

    def __init__(self, stream: TextIO, report: Report) -> None:
        self.causes = Counter[str]()
        self.unlisted = 0
        self._stream = stream
        self._report = report

    def add_fault(self, fault: Fault) -> None:
        self._report(fault)
        if fault.line is not None and not fault.is_used:
            self._add(fault.cause, fault.text, str(fault.path), fault.line)

    def listed(self, messages: Iterable[Message], station_ids: Container[str]) -> Iterator[Message]:
        for message in messages:
            try:
                require_listed(message, station_ids)
            except MessageError as error:
                self.unlisted += 1
                self._add(str(error), to_line(message))
            else:
                yield message

    def _add(self, reason: str, text: str | None, file: str | None = None, line: int | None = None) -> None:
        self.causes[_PARTICULARS.sub("", reason)] += 1
        print(json.dumps({"reason": reason, "file": file, "line": line, "text": text}), file=self._stream)
