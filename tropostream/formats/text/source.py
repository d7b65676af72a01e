"""What every reader shares: decompression, encodings, line numbers and the reporting of faults."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO
from zipfile import BadZipFile

from tropostream.formats.text.archive import ZIP_STARTS, Member, open_archive
from tropostream.formats.text.expansion import ANY_RATIO_BYTES, BoundedExpansion, UnpackingError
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
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, BadZipFile)
# No format gives a meaning to a longer run of blanks, and patterns take quadratic time over one.
_MOST_BLANKS = 1000
_LONG_BLANK = re.compile(rf"(\s{{{_MOST_BLANKS // 2}}})\s+(\s{{{_MOST_BLANKS // 2}}})")


@dataclass(frozen=True, slots=True)
class Fault:
    """A part of a file that could not be used. `text` is the refused record, if it concerns one.

    With `is_used`, the line is in doubt but was read.
    """

    path: Path
    line: int | None
    cause: str
    text: str | None = None
    is_used: bool = False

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
    _member: Member | None = None

    def __init__(self, path: Path, report: Report = log_fault, options: InputSettings | None = None) -> None:
        self.path = path
        self.options = options or InputSettings()
        self._report = report

    def warn(self, line: int | None, cause: str, text: str | None = None, *, is_used: bool = False) -> None:
        """Report a fault and go on."""
        self._report(Fault(self.path, line, cause, text, is_used))

    def centred(self, messages: Iterable[Message], code: str = "") -> Iterator[Message]:
        """Messages that name no centre get the entry of `input.centres` that fits this file or its `code`."""
        centre = self.options.centre_of(self.path, code) if self.options.centres else None
        for message in messages:
            yield message.stamped(centre=centre) if centre and not message.payload.centre else message

    def quietly(self) -> "Source":
        """The same file, for a look ahead that must not report its faults a second time."""
        return self._another(self.path, lambda fault: None, self._member)

    def beside(self, names: Iterable[str]) -> list["Source"]:
        """Those files that are in its folder, be that in an archive: the newest first, and read `quietly`."""
        paths = [self.path.with_name(name) for name in names]
        if self._member:
            found = [(path, member) for path in paths if (member := self._member.sibling(path.name))]
            found.sort(key=lambda pair: pair[1].entry.date_time, reverse=True)
            return [self._another(path, lambda fault: None, member) for path, member in found]
        paths = sorted(filter(Path.is_file, paths), key=lambda path: path.stat().st_mtime_ns, reverse=True)
        return [self._another(path, lambda fault: None, None) for path in paths]

    def _another(self, path: Path, report: Report, member: Member | None) -> "Source":
        other = Source(path, report, self.options)
        other._member = member
        return other

    @property
    def is_archive(self) -> bool:
        """Whether it is a zip archive. One that holds a single file can also be read as that file."""
        if self._member:
            return False
        with self.path.open("rb") as stream:
            return stream.read(4).startswith(ZIP_STARTS)

    def members(self) -> Generator["Source", None, None]:
        """An archive's files, with paths as if it were a folder. Each can be read until the last is passed.

        Raises `UnpackingError`.
        """
        with open_archive(self.path) as members:
            for member in members:
                yield self._another(self.path / member.name, self._report, member)

    @contextmanager
    def open(self) -> Iterator["io.BufferedReader[Any]"]:
        """The decompressed bytes. Raises `OSError`."""
        with ExitStack() as stack:
            member = self._member
            if self.is_archive:
                member, *others = stack.enter_context(open_archive(self.path))
                if others:
                    raise UnpackingError(
                        f"the zip archive holds {len(others) + 1} files, where one is needed"
                    )
            stream: Any = stack.enter_context(member.open() if member else self.path.open("rb"))
            start = stream.peek(8)
            if unpack := next(
                (way for magic, way in _DECOMPRESSORS.items() if start.startswith(magic)), None
            ):
                share = member.entry.compress_size / member.entry.file_size if member else 1
                free_bytes = member.free_bytes if member else ANY_RATIO_BYTES
                bounded = BoundedExpansion(unpack(stream), lambda: share * stream.tell(), free_bytes)
                yield stack.enter_context(io.BufferedReader(bounded))
            else:
                yield stream

    def unpacking_fault(self) -> str | None:
        """What stops the file from being unpacked as far as a small one may go, if anything does."""
        try:
            with self.open() as stream:
                stream.read(2 * ANY_RATIO_BYTES)
        except _DAMAGE as error:
            return getattr(error, "strerror", None) or f"the file is cut off or damaged ({error})"
        return None

    @cached_property
    def head(self) -> bytes:
        """The first decompressed bytes, by which a format is recognised."""
        head = b""
        try:
            with self.open() as stream:
                while len(head) < HEAD_BYTES and (block := stream.read1(4096)):
                    head += block
        except _DAMAGE as error:
            # Damage is reported when the reader gets there, with its line. A system error is no damage.
            if getattr(error, "errno", None):
                raise
        return head

    @cached_property
    def head_text(self) -> str:
        """The head as text, with the line ends of `lines`."""
        text = self.head.decode(_encoding(self.head), errors="replace")
        return _LONG_BLANK.sub(r"\1\2", _tidy(text.replace("\r\n", "\n").replace("\r", "\n")))

    @property
    def has_code_page(self) -> bool:
        """Whether the head is not Unicode, so that letters beyond ASCII are a guess."""
        return "\N{REPLACEMENT CHARACTER}" in self.head_text[:-1]

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number and text. The text ends in a line feed, unless the file ends without one."""
        encoding = _encoding(self.head)
        errors = "tropostream.windows" if encoding == "utf-8-sig" else "replace"
        number, blanks = 1, 0
        try:
            with self.open() as stream, io.TextIOWrapper(stream, encoding, errors) as text:
                while line := text.readline(MAX_LINE_CHARACTERS):
                    blanks = blanks + 1 if line.isspace() else 0
                    if len(line) >= MAX_LINE_CHARACTERS:
                        self.warn(number, f"the line exceeds {MAX_LINE_CHARACTERS} characters", line[:200])
                        while line and not line.endswith("\n"):
                            line = text.readline(MAX_LINE_CHARACTERS)
                    elif blanks <= _MOST_BLANKS:
                        yield number, _tidy(line)
                    number += 1
        except UnpackingError as error:
            self.warn(number, str(error))
        except _DAMAGE as error:
            if getattr(error, "filename", None):
                raise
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
