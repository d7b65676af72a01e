"""The followed files, without those that the daemon itself writes."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tropostream.formats.text.source import Report
from tropostream.service.ingest.follow.watch import Sighting, Watch, file_id
from tropostream.settings import Settings, own_paths


class Inputs(Watch):
    """Exports would come back as observations, and merely closing the database's file drops its locks."""

    def __init__(
        self,
        settings: Settings,
        paths: Sequence[Path],
        config_path: Path | None,
        report: Report = lambda _: None,
    ) -> None:
        super().__init__(paths, report)
        self._own = own_paths(settings) + ([config_path.resolve()] if config_path else [])
        self._verdicts: dict[Path, bool] = {}
        self._logs = set[str]()
        for descriptor in (1, 2):
            with suppress(OSError):
                self._logs.add(file_id(os.fstat(descriptor)))

    def look(self, now_s: float) -> dict[str, Sighting]:
        seen = super().look(now_s)
        self._verdicts = {file.path: self._is_own(file.path) for file in seen.values()}
        return {
            name: file for name, file in seen.items() if not (self._verdicts[file.path] or name in self._logs)
        }

    def _is_own(self, path: Path) -> bool:
        if path in self._verdicts:
            return self._verdicts[path]
        return any(map(path.resolve().is_relative_to, self._own))


def unreadable(paths: Sequence[Path]) -> str:
    """What is wrong with the followed paths, if anything."""
    faults = []
    for path in paths:
        if not os.access(path, os.F_OK):
            faults.append(
                f"{path}: no such folder or file for this user; mount or make it, or correct follow.paths"
            )
        elif not os.access(path, os.R_OK | (os.X_OK if path.is_dir() else 0)):
            faults.append(f"{path}: not readable; let the daemon's user read it")
    return "\n".join(faults)
