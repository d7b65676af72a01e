"""The part of a file that can be read while another program is still writing it."""

import hashlib
import io
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

from tropostream.formats.text.source import MAX_LINE_CHARACTERS, Source

SETTLED_S = 2.0
"""After this long without a change, a record that ends in a whole line is taken to be whole."""
ABANDONED_S = 300.0
"""After this long, so is a last line without a line feed."""

_BLOCK_BYTES = 1 << 20
_SEAL_BYTES = 256


class Bookmark(NamedTuple):
    """Where reading goes on. `seal` shows whether the bytes before are still the same.

    What was held back can be read once the file has not changed for `wait_s`.
    """

    offset: int = 0
    lines: int = 0
    seal: bytes = b""
    wait_s: float = math.inf


def readable_part(
    source: Source, stream: BinaryIO, mark: Bookmark, *, record_start: bytes | None, quiet_s: float
) -> tuple[Source, Bookmark]:
    """What to read of an open file that has not changed for `quiet_s`, and the bookmark for the next time.

    Only plain text with a `record_start` is resumed. The rest is read from its start, for its header's sake.
    """
    file, size = stream.fileno(), os.fstat(stream.fileno()).st_size
    if b"\0" in source.head[:_SEAL_BYTES] or not source.head.startswith(os.pread(file, 4, 0)):
        return source, Bookmark()
    if mark.seal != _seal(file, mark.offset):
        mark = Bookmark()
    line_end = b"\n" if b"\n" in source.head else b"\r"
    last_line = _after_last(file, line_end, b"", mark.offset, size)
    last_record = _after_last(file, line_end, record_start, mark.offset, size) if record_start else last_line
    wait_s = SETTLED_S if last_line == size else ABANDONED_S
    end, wait_s = (size, math.inf) if quiet_s >= wait_s or last_record == size else (last_record, wait_s)
    part = _Part(source, file, mark, end)
    if record_start is None:
        return part, Bookmark(wait_s=wait_s)
    # The bookmark stays before the last record, which may yet grow.
    lines = mark.lines + sum(
        os.pread(file, min(_BLOCK_BYTES, last_record - start), start).count(line_end)
        for start in range(mark.offset, last_record, _BLOCK_BYTES)
    )
    return part, Bookmark(last_record, lines, _seal(file, last_record), wait_s)


def _after_last(file: int, line_end: bytes, opening: bytes, start: int, end: int) -> int:
    """Where the last line that has this opening begins, or else `start`."""
    first = max(start, end - MAX_LINE_CHARACTERS)
    found = os.pread(file, max(end - first, 0), first).rfind(line_end + opening)
    return start if found < 0 else first + found + 1


def _seal(file: int, offset: int) -> bytes:
    count = min(offset, _SEAL_BYTES)
    ends = os.pread(file, count, 0) + os.pread(file, count, offset - count)
    return hashlib.blake2b(ends, digest_size=16).digest()


class _Part(Source):
    """A stretch of a file, with the head and the line numbers of the whole."""

    def __init__(self, whole: Source, file: int, start: Bookmark, end: int) -> None:
        super().__init__(whole.path, whole._report, whole.options)
        self.head, self.is_from_start = whole.head, not start.offset
        self._file, self._start, self._end = file, start, end

    def warn(self, line: int | None, cause: str, text: str | None = None, *, is_used: bool = False) -> None:
        super().warn(line and line + self._start.lines, cause, text, is_used=is_used)

    @contextmanager
    def open(self) -> Iterator[io.BufferedReader]:
        yield io.BufferedReader(_Stretch(self._file, self._start.offset, self._end))


class _Stretch(io.RawIOBase):
    def __init__(self, file: int, start: int, end: int) -> None:
        self._file, self._next, self._end = file, start, end

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = os.pread(self._file, max(min(len(buffer), self._end - self._next), 0), self._next)
        buffer[: len(block)] = block
        self._next += len(block)
        return len(block)
