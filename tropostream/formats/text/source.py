"""What every reader shares: decompression, encodings, line numbers and the reporting of faults."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

from tropostream.formats.text.expansion import BoundedExpansion, ExpansionError
from tropostream.records.messages import MAX_MESSAGE_BYTES, Message
from tropostream.records.text import printable
from tropostream.settings.input import InputSettings

HEAD_BYTES = 65_536
MAX_LINE_CHARACTERS = 2 * MAX_MESSAGE_BYTES

_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True, slots=True)
class Fault:
    """A part of a file that could not be used. `text` is the refused record, if it concerns one."""

    path: Path
    line: int | None
    cause: str
    text: str | None = None

    def __str__(self) -> str:
        place = f"{self.path}:{self.line}" if self.line else self.path
        return printable(f"{place}: {self.cause}")


Report = Callable[[Fault], None]


def log_fault(fault: Fault) -> None:
    """The default `Report`: a warning in the log."""
    logging.getLogger("tropostream.formats").warning("%s", fault)


class Source:
    """One input file, whatever its compression and encoding. `options` say what the file does not."""

    is_from_start = True

    def __init__(self, path: Path, report: Report = log_fault, options: InputSettings | None = None) -> None:
        self.path = path
        self.options = options or InputSettings()
        self._report = report

    def warn(self, line: int | None, cause: str, text: str | None = None) -> None:
        """Report a fault and go on."""
        self._report(Fault(self.path, line, cause, text))

    def centred(self, messages: Iterable[Message], code: str = "") -> Iterator[Message]:
        """Messages that name no centre get the entry of `input.centres` that fits this file or its `code`."""
        centre = self.options.centre_of(self.path, code) if self.options.centres else None
        for message in messages:
            yield message.stamped(centre=centre) if centre and not message.payload.centre else message

    def quietly(self) -> "Source":
        """The same file, for a look ahead that must not report its faults a second time."""
        return Source(self.path, lambda fault: None, self.options)

    @contextmanager
    def open(self) -> Iterator["io.BufferedReader[Any]"]:
        """The decompressed bytes."""
        with self.path.open("rb") as stream:
            start = stream.peek(8)
            unpack = next((way for magic, way in _DECOMPRESSORS.items() if start.startswith(magic)), None)
            with io.BufferedReader(BoundedExpansion(stream, unpack(stream))) if unpack else stream as content:
                yield content

    @cached_property
    def head(self) -> bytes:
        """The first decompressed bytes, by which a format is recognised."""
        head = b""
        # Damage is reported when the reader gets there, with its line.
        with self.open() as stream, suppress(*_DAMAGE):
            while len(head) < HEAD_BYTES and (block := stream.read1(4096)):
                head += block
        return head

    @cached_property
    def head_text(self) -> str:
        """The head as text, with the line ends of `lines`."""
        text = self.head.decode(_encoding(self.head), errors="replace")
        return _tidy(text.replace("\r\n", "\n").replace("\r", "\n"))

    @property
    def has_code_page(self) -> bool:
        """Whether the head is not Unicode, so that letters beyond ASCII are a guess."""
        return "\N{REPLACEMENT CHARACTER}" in self.head_text[:-1]

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number and text. The text ends in a line feed, unless the file ends without one."""
        encoding = _encoding(self.head)
        errors = "tropostream.windows" if encoding == "utf-8-sig" else "replace"
        number = 1
        with self.open() as stream, io.TextIOWrapper(stream, encoding, errors) as text:
            try:
                while line := text.readline(MAX_LINE_CHARACTERS):
                    if len(line) < MAX_LINE_CHARACTERS:
                        yield number, _tidy(line)
                    else:
                        self.warn(number, f"the line exceeds {MAX_LINE_CHARACTERS} characters", line[:200])
                        while line and not line.endswith("\n"):
                            line = text.readline(MAX_LINE_CHARACTERS)
                    number += 1
            except ExpansionError as error:
                self.warn(number, str(error))
            except _DAMAGE as error:
                self.warn(number, f"the file is cut off or damaged here ({error})")


def _tidy(text: str) -> str:
    """Joined files have byte-order marks in the middle, and text from web pages has no-break spaces."""
    return text.removeprefix("\ufeff").replace("\N{NO-BREAK SPACE}", " ")


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8-sig"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 most often come from a Western Windows."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("tropostream.windows", _as_windows_1252)
