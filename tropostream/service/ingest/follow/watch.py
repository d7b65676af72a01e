"""Which files there are, and how long each has been unchanged. It polls, so network shares work too."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from tropostream.formats.observations.finding import files_in
from tropostream.formats.observations.registry import companion_paths
from tropostream.formats.text.source import Fault, Report
from tropostream.records.errors import ConfigError

_DRAFTS = (".part", ".filepart", ".tmp")


class Sighting(NamedTuple):
    """`version` differs whenever the file or one that completes it may, and has been the same `since_s`."""

    path: Path
    version: str
    since_s: float


def file_id(status: os.stat_result) -> str:
    """What a file keeps when it is renamed."""
    return f"{status.st_dev}:{status.st_ino}"


class Watch:
    def __init__(self, paths: Sequence[Path], report: Report) -> None:
        for path in paths:
            if not path.parent.is_dir():
                raise ConfigError(f"{path.parent}: no such folder")
            if not path.exists():
                report(Fault(path, None, "not there yet; waiting for it"))
            elif not (path.is_dir() or path.is_file()):
                raise ConfigError(f"{path}: not a regular file; send a pipe's output to a file")
        self._paths = paths
        self._report = report
        self._seen: dict[str, Sighting] = {}

    def look(self, now_s: float) -> dict[str, Sighting]:
        """The files that hold something, by id, from the least recently written."""
        found = []
        for path in self._files():
            with suppress(OSError):
                status = path.stat()
                if S_ISREG(status.st_mode) and status.st_size and path.suffix.lower() not in _DRAFTS:
                    found.append((status.st_mtime_ns, path, status))
        seen = {}
        for _, path, status in sorted(found):
            name, version = file_id(status), _version(status)
            for companion in companion_paths(path):
                with suppress(OSError):
                    version += f" {_version(companion.stat())}"
            before = self._seen.get(name)
            since_s = before.since_s if before and before.version == version else now_s
            seen[name] = Sighting(path, version, since_s)
        self._seen = seen
        return seen

    def _files(self) -> Iterator[Path]:
        for path in self._paths:
            # A folder may be away for a while, as when its share is mounted again.
            with suppress(OSError, ConfigError):
                yield from files_in([path], self._report) if path.is_dir() else _with_rotations(path)


def _version(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _with_rotations(path: Path) -> list[Path]:
    """`a.log`, and `a.log.1` or `a.log-20240209.gz`, which hold the lines written just before a rotation."""
    name = re.compile(rf"{re.escape(path.name)}[-._]\d.*")
    return [path, *(other for other in path.parent.iterdir() if name.fullmatch(other.name))]
