"""Finding the files among some paths, and saying why one cannot be read."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from tropostream.formats.observations.registry import Format, recognise
from tropostream.formats.observations.soundings import wyoming_text
from tropostream.formats.text.source import Report, Source, log_fault
from tropostream.records.errors import ConfigError, TropostreamError


def files_in(paths: Iterable[Path], report: Report = log_fault) -> Iterator[Path]:
    """The files that are named, and those in the folders. Raises `ConfigError` for a missing one."""
    for path in paths:
        _require_present(path)
        yield from _files_under(path, report) if path.is_dir() else [path]


def recognise_or_skip(source: Source) -> Format | None:
    """A file's format, or else a warning that says why it has none."""
    try:
        found = recognise(source)
    except OSError as error:
        source.warn(None, f"skipped: {error.strerror}")
        return None
    if found is None:
        source.warn(None, f"skipped: {_why_unknown(source)}")
    return found


def _require_present(path: Path) -> None:
    if not path.exists():
        raise ConfigError(f"{path}: no such file or folder")
    if not (path.is_dir() or path.is_file()):
        raise ConfigError(f"{path}: not a regular file; save a pipe's output to a file first")


def require_readable(source: Source) -> None:
    path = source.path
    _require_present(path)
    if path.is_file() and path.stat().st_size and not recognise(source):
        raise TropostreamError(f"{path}: {_why_unknown(source)}")


def _why_unknown(source: Source) -> str:
    if not source.head.strip():
        return "the file is empty, or damaged from its start"
    if source.head.startswith((b"PK\x03\x04", b"\x1f\x9d")):
        return "a .zip or .Z file must be unpacked first"
    if wyoming_text.is_refusal(source):
        return "Wyoming's server had no sounding for this station and time"
    return "not a known format; for a CSV file with other headings, set input.columns"


def _files_under(folder: Path, report: Report) -> list[Path]:
    """Hidden files and folders are left out: they are drafts or another program's records."""

    def skip(error: OSError) -> None:
        Source(Path(error.filename), report).warn(None, f"skipped: {error.strerror}")

    files: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=skip):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(file for file in files if file.is_file())
