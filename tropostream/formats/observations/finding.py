"""Finding the files among some paths, and in zip archives, and the format of each."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from tropostream.formats.observations.refusals import why_unknown
from tropostream.formats.observations.registry import Format, recognise
from tropostream.formats.text.expansion import UnpackingError
from tropostream.formats.text.source import Report, Source, log_fault
from tropostream.records.errors import ConfigError, TropostreamError
from tropostream.records.messages import Message
from tropostream.records.stations import Station


def files_in(paths: Iterable[Path], report: Report = log_fault) -> Iterator[Path]:
    """The files that are named, and those in the folders. Raises `ConfigError` for a missing one."""
    for path in paths:
        _require_present(path)
        yield from _files_under(path, report) if path.is_dir() else [path]


def recognise_or_skip(source: Source) -> Format | None:
    """A file's format, or else a warning that says why it has none."""
    try:
        found = _format_of(source)
    except OSError as error:
        source.warn(None, f"skipped: {error.strerror}")
        return None
    if found is None:
        source.warn(None, f"skipped: {why_unknown(source)}")
    return found


def _require_present(path: Path) -> None:
    if not path.exists():
        raise ConfigError(f"{path}: no such file or folder")
    if not (path.is_dir() or path.is_file()):
        raise ConfigError(f"{path}: not a regular file; save a pipe's output to a file first")


def require_readable(source: Source) -> None:
    path = source.path
    _require_present(path)
    try:
        if path.is_file() and path.stat().st_size and not _format_of(source):
            raise TropostreamError(f"{path}: {why_unknown(source)}")
    except UnpackingError as error:
        raise TropostreamError(f"{path}: {error}") from None


def _format_of(source: Source) -> Format | None:
    """An archive is read like a folder. Raises `OSError`, also for one that holds nothing to read."""
    if not source.is_archive:
        return recognise(source)
    members = [(member.path, recognise(member)) for member in source.members()]
    # Some formats take the station from the file's name.
    if len(members) == 1 and source.path.name.startswith(members[0][0].stem):
        return members[0][1]
    known = [found for _, found in members if found]
    if not known:
        with closing(source.members()) as again:
            first = next(again)
            raise UnpackingError(f"{why_unknown(first)} ({first.path.name} in the zip archive)")
    name = " and ".join(dict.fromkeys(found.name for found in known))
    # A met file places only its barometer, which must not pass for an antenna.
    is_met = all(found.barometers for found in known)

    def stations(archive: Source) -> Iterator[Station]:
        for member in archive.members():
            if (found := recognise(member)) and found.stations and bool(found.barometers) == is_met:
                yield from found.stations(member)

    return Format(
        name, lambda _: True, _archived_messages, stations, _archived_barometers if is_met else None
    )


def _archived_messages(archive: Source) -> Iterator[Message]:
    for member in archive.members():
        if found := recognise_or_skip(member):
            yield from member.centred(found.read(member))


def _archived_barometers(archive: Source) -> Iterator[tuple[str, float]]:
    for member in archive.members():
        if (found := recognise(member)) and found.barometers:
            yield from found.barometers(member)


def _files_under(folder: Path, report: Report) -> list[Path]:
    """Hidden files and folders are left out: they are drafts or another program's records."""

    def skip(error: OSError) -> None:
        Source(Path(error.filename), report).warn(None, f"skipped: {error.strerror}")

    files: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=skip):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(file for file in files if file.is_file())
