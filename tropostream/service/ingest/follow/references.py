"""The orbits and the leap seconds, which other programs renew while a follower runs."""

from collections.abc import Callable, Sequence
from pathlib import Path

from tropostream.formats.merge import slant_expansion
from tropostream.formats.orbits import orbit_files
from tropostream.formats.text.leap_seconds import read_leap_seconds
from tropostream.formats.text.source import Fault, Report
from tropostream.physics.timescales import use_leap_seconds
from tropostream.records.errors import ConfigError
from tropostream.records.messages import Message
from tropostream.settings import Settings


class References:
    """A fault at the start is an error. Later it is a warning, and what was read before stays in use."""

    expand: Callable[[Message], Message]

    def __init__(self, settings: Settings, orbits: Sequence[Path], report: Report) -> None:
        self._settings, self._orbits, self._report = settings, orbits, report
        self._paths = [*orbits, *filter(None, [settings.input.leap_seconds])]
        self._versions: list[tuple[Path, int, int]] | None = None
        self._load()

    def refresh(self) -> None:
        try:
            self._load()
        except (ConfigError, OSError) as error:
            self._report(Fault(self._paths[0], None, f"not renewed: {error}"))

    def _load(self) -> None:
        versions = [(path, path.stat().st_size, path.stat().st_mtime_ns) for path in orbit_files(self._paths)]
        if versions != self._versions:
            self._versions = versions
            self.expand = slant_expansion(self._orbits, self._settings, self._report)
            if self._settings.input.leap_seconds:
                use_leap_seconds(read_leap_seconds(self._settings.input.leap_seconds))
