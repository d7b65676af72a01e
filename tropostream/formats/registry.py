"""The observation formats, and the choice among them by a file's content."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from tropostream.formats import bernese_trp, message_log, suominet
from tropostream.formats.soundings import igra, wyoming_csv, wyoming_text
from tropostream.formats.source import Report, Source, log_fault
from tropostream.model.errors import ConfigError, TropostreamError
from tropostream.model.messages import Message

Paths: TypeAlias = str | Path | Iterable[str | Path]


class Format(NamedTuple):
    """`recognises` looks at the source's head. `read` streams, and gives faults to `source.warn`."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Iterator[Message]]


FORMATS = (
    Format("message log", message_log.recognises, message_log.read),
    Format("Bernese TRP", bernese_trp.recognises, bernese_trp.read),
    Format("SuomiNet", suominet.recognises, suominet.read),
    Format("Wyoming text or HTML", wyoming_text.recognises, wyoming_text.read),
    Format("Wyoming CSV", wyoming_csv.recognises, wyoming_csv.read),
    Format("IGRA2", igra.recognises, igra.read),
)


def recognise(source: Source) -> Format | None:
    """The first format that claims a file."""
    return next((candidate for candidate in FORMATS if candidate.recognises(source)), None)


def read_messages(paths: Paths, report: Report = log_fault) -> Iterator[Message]:
    """The messages of files and folders in the order given, and within a folder by name.

    A file that is named but missing or of no known format is an error, raised before anything is read.
    In a folder it is reported and skipped.
    """
    named = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    for path in named:
        _require_readable(path)
    for path in named:
        for file in _files_under(path, report) if path.is_dir() else [path]:
            yield from _read_or_skip(Source(file, report))


def _require_readable(path: Path) -> None:
    if not path.exists():
        raise ConfigError(f"{path}: no such file or folder")
    if path.is_dir():
        return
    if not path.is_file():
        raise ConfigError(f"{path}: not a regular file; save a pipe's output to a file first")
    source = Source(path)
    if path.stat().st_size and not recognise(source):
        raise TropostreamError(f"{path}: {_why_unknown(source)}")


def _read_or_skip(source: Source) -> Iterator[Message]:
    try:
        found = recognise(source)
    except OSError as error:
        source.warn(None, f"skipped: {error.strerror}")
        return
    if found:
        yield from found.read(source)
    else:
        source.warn(None, f"skipped: {_why_unknown(source)}")


def _why_unknown(source: Source) -> str:
    if not source.head.strip():
        return "the file is empty, or damaged from its start"
    if source.head.startswith((b"PK\x03\x04", b"\x1f\x9d")):
        return "a .zip or .Z file must be unpacked first"
    return f"not a known format ({', '.join(known.name for known in FORMATS)})"


def _files_under(folder: Path, report: Report) -> list[Path]:
    """Hidden files and folders are left out: they are drafts or another program's records."""

    def skip(error: OSError) -> None:
        Source(Path(error.filename), report).warn(None, f"skipped: {error.strerror}")

    files: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=skip):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(file for file in files if file.is_file())
