"""Satellite positions from orbit files, which are recognised by their content."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import pymap3d

from tropostream.formats.orbits import broadcast, sp3, yuma
from tropostream.formats.text.source import Report, Source, log_fault
from tropostream.physics.arrays import Array, Floats, as_array
from tropostream.physics.timescales import gps_seconds
from tropostream.records.errors import ConfigError


class Ephemeris(Protocol):
    """All the files of one format. Its length is the number of its satellites."""

    def __len__(self) -> int: ...

    def positions_m(self, gps_s: float) -> dict[str, Array]: ...


class LookAngles(NamedTuple):
    """The last axis of the angles runs over `satellites`, those below the horizon too."""

    satellites: tuple[str, ...]
    azimuth_deg: Array
    elevation_deg: Array


class Orbits:
    """Where two of the `ephemerides` hold a satellite, the later one counts."""

    def __init__(self, ephemerides: Sequence[Ephemeris]) -> None:
        self._ephemerides = ephemerides
        self._last: tuple[datetime, tuple[str, ...], Array] | None = None

    def positions_m(self, time: datetime) -> tuple[tuple[str, ...], Array]:
        """The satellites covered at an instant, perhaps none, and their Earth-fixed x, y and z as rows."""
        if self._last is None or self._last[0] != time:
            found: dict[str, Array] = {}
            for ephemeris in self._ephemerides:
                found |= ephemeris.positions_m(gps_seconds(time))
            satellites = tuple(sorted(found))
            self._last = time, satellites, np.reshape([found[name] for name in satellites], (-1, 3)).T
        return self._last[1:]

    def look_angles(
        self, latitude: Floats, longitude: Floats, height_m: Floats, time: datetime
    ) -> LookAngles:
        """Geometric directions from a place or an array of places, without the signal's travel time."""
        satellites, (x, y, z) = self.positions_m(time)
        place = (as_array(coordinate)[..., None] for coordinate in (latitude, longitude, height_m))
        azimuth, elevation, _ = pymap3d.ecef2aer(x, y, z, *place)
        return LookAngles(satellites, as_array(azimuth), as_array(elevation))


# From the least accurate to the most.
_FORMATS = (
    (yuma.recognises, yuma.Almanacs),
    (broadcast.recognises, broadcast.BroadcastOrbits),
    (sp3.recognises, sp3.PreciseOrbits),
)


def read_orbits(paths: str | Path | Iterable[str | Path], report: Report = log_fault) -> Orbits:
    """The orbits in SP3, RINEX navigation and YUMA files, or folders of them. Raises `ConfigError`."""
    named = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    sources = [Source(path, report) for path in orbit_files(named)]
    for source in sources:
        if not any(recognises(source) for recognises, _ in _FORMATS):
            cause = "not an orbit file (SP3, RINEX navigation, YUMA)"
            if source.path in named:
                raise ConfigError(f"{source.path}: {cause}")
            source.warn(None, f"skipped: {cause}")
    ephemerides: list[Ephemeris] = [
        read(own) for recognises, read in _FORMATS if (own := list(filter(recognises, sources)))
    ]
    if not any(ephemerides):
        raise ConfigError(f"{', '.join(map(str, named))}: no usable orbit")
    return Orbits(ephemerides)


def orbit_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, and by name those in the folders named."""
    files = []
    for path in paths:
        if not path.exists():
            raise ConfigError(f"{path}: no such file or folder")
        files += sorted(filter(Path.is_file, path.rglob("[!.]*"))) if path.is_dir() else [path]
    return files
